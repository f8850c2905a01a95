"""Park, Kim, Baek and Lie: Estimating Failure Rate Using Warranty Claim Data with Delayed Report of
Customers. The car data were not printed. Ours are simulated from its model and estimates, with tau = 10."""

import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import fieldlife as fl

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from reproduction import STANDARD_ERRORS, Reproduction, both_ways, canvas, reproduce

UNITS, WARRANTY, TAU = 62_478, 157, 10
PARAMETERS = ["alpha", "beta", "p"]
COLUMNS = [*PARAMETERS, "MSE"]
TABLE_1 = pd.DataFrame.from_dict(
    {
        3: (1.79e-4, 1.43, 1.65e-4, 2.76),
        10: (1.68e-4, 1.42, 2.92e-4, 2.68),
        17: (1.65e-4, 1.41, 4.08e-4, 2.73),
        23: (1.44e-4, 1.37, 4.96e-4, 2.79),
    },
    orient="index",
    columns=COLUMNS,
)
COMPARISON = pd.DataFrame(
    {
        ("A", "all"): TABLE_1.loc[TAU].to_numpy(),
        ("A", "defects"): (1.12e-4, 1.28, 1.83e-4, 37.6),
        ("B", "all"): (9.41e-7, 0.610, 1.59e-4, 1.75),
        ("B", "defects"): (1.93e-6, 0.675, 2.08e-4, 2.14),
        ("C", "all"): (1.64e-4, 1.58, 3.60e-4, 1.54),
        ("C", "defects"): (4.19e-4, 2.14, 3.55e-4, 1.85),
    },
    index=COLUMNS,
).T
MODEL_NAMES = {"all": "delayed claims", "defects": "Majeske"}
QUICK, FULL = 10, 200


def truth_of(group: str) -> dict:
    alpha, beta, p = COMPARISON.loc[(group, "all"), PARAMETERS]
    return {"scale": 1 / alpha, "shape": beta, "defect_fraction": p}


def simulated(group: str, rng, **settings):
    data = fl.simulate.delayed(UNITS, warranty=WARRANTY, delay=TAU, **truth_of(group), random_seed=rng)
    return fl.DelayedClaims(data, time="time", event="event", count="count", warranty=WARRANTY, **settings)


@cache
def refits(run: Reproduction, group: str, delay: float, delayed: str) -> pd.DataFrame:
    """Return the MLE and its MSE for each simulated data set. Every setting sees the same sets."""
    rows = []
    for rng in run.generators(run.replicates(QUICK, FULL)):
        fit = simulated(group, rng, delay=delay, delayed=delayed).mle()
        estimates = fit.summary(notation="paper").loc[PARAMETERS, "estimate"]
        rows.append([*estimates, fit.quantities.mse()["estimate"].item()])
    return pd.DataFrame(rows, columns=COLUMNS)


def beside(printed: pd.DataFrame, fits: dict) -> pd.DataFrame:
    ours = pd.DataFrame({key: table.median() for key, table in fits.items()}).T
    return pd.concat({"printed": printed, "ours": ours}, axis=1).swaplevel(axis=1)[COLUMNS]


def equation_6(run: Reproduction) -> None:
    run.heading("Equations 5 and 6: the share of group A that has claimed when the warranty ends")
    truth = truth_of("A")
    life, p = stats.weibull_min(truth["shape"], scale=truth["scale"]), truth["defect_fraction"]
    quantities = simulated("A", 0, delay=TAU, priors=truth).mle().quantities
    late = life.expect(lambda x: (WARRANTY - x) / (TAU - x), lb=WARRANTY - TAU, ub=WARRANTY)
    failed, as_printed = (p + (1 - p) * g for g in (life.cdf(WARRANTY), life.cdf(WARRANTY - TAU) + late))
    ours = quantities.claim_probability(WARRANTY)["estimate"].item()
    run.show(pd.Series({"failed by then": failed, "ours": ours, "as printed": as_printed}).to_frame("F(w)"), 8)
    run.check("Every failure is claimed by the warranty's end, as the paper assumes", np.isclose(ours, failed))
    run.check("Erratum: under the printed formula it is not", not np.isclose(as_printed, failed, rtol=0.01))


def example(run: Reproduction) -> None:
    run.heading("Group A: one simulated data set, with tau fixed at 10 and then estimated")
    printed = pd.Series({**TABLE_1.loc[TAU, PARAMETERS], "tau": TAU})
    for delay in {"delay": TAU}, {}:
        ours = both_ways(simulated("A", run.seed, **delay), run.seed)
        table = pd.concat([printed.rename("printed"), ours], axis=1).loc[printed.index[: 3 if delay else 4]]
        run.show(table, digits=3)
        for method in "MLE", "posterior":
            near = (table[method] - table["printed"]).abs() < STANDARD_ERRORS * table[f"{method} sd"]
            run.check(f"The {method} recovers alpha, beta and p", near[PARAMETERS])
    run.note("The likelihood has many peaks in tau, so an sd says little of it. Read its interval instead.")


def table_1(run: Reproduction) -> None:
    run.heading(f"Table 1: group A against tau, medians of {run.replicates(QUICK, FULL)} simulated data sets")
    fits = {tau: refits(run, "A", tau, "all") for tau in TABLE_1.index}
    table = beside(TABLE_1, fits).rename_axis("tau")
    run.show(table, digits=3)
    steps = pd.DataFrame([(fits[longer] - fits[shorter]).median() for shorter, longer in [(10, 17), (17, 23)]])
    run.check("From tau = 10 up, p rises and alpha and beta fall", steps[PARAMETERS] * [-1, -1, 1] > 0)
    run.check(
        "Of the four, tau = 10 has the lowest MSE",
        pd.concat(fits)["MSE"].groupby(level=0).mean().idxmin() == TAU,
    )
    run.note("At tau = 3 the printed alpha and beta go on rising. On simulated data they do not.")


def against_majeske(run: Reproduction) -> None:
    count = run.replicates(QUICK, FULL)
    run.heading(f"The comparison with Majeske's mixture: medians of {count} simulated data sets")
    fits = {(group, form): refits(run, group, TAU, form) for group, form in COMPARISON.index}
    run.show(beside(COMPARISON, fits).rename(index=MODEL_NAMES), digits=3)
    for group in "ABC":
        ours, printed = fits[group, "all"], COMPARISON.loc[group, "all"]
        gain = fits[group, "defects"]["MSE"] - ours["MSE"]
        run.check(
            f"{group}: the MSE is lower than Majeske's, on average and in {(gain > 0).sum()} sets",
            gain.mean() > 0,
        )
        # alpha is a far extrapolation, which scatters over powers of ten.
        logs = np.log(ours[["alpha", "beta"]] / printed[["alpha", "beta"]]).assign(p=ours["p"] - printed["p"])
        run.check(
            f"{group}: the estimates centre on the printed ones",
            logs.mean().abs() < STANDARD_ERRORS * logs.sem() + logs.std() / 4,
        )
    run.note("These data come from the paper's model, so its lower MSE here is no evidence about real cars.")


def two_figures(run: Reproduction) -> None:
    run.heading("The figures, on simulated group A")
    fits = {form: simulated("A", run.seed, delay=TAU, delayed=form).mle() for form in MODEL_NAMES}
    figure, (counts, rates) = canvas(2)
    weekly = fits["all"].quantities.claims_per_period()
    # Counted back from the warranty's end, so that its last four weeks share a bar. The first has five.
    edges = np.append(0, np.arange(5, WARRANTY + 1, 4))
    bars = np.add.reduceat(weekly[["observed", "estimate"]].to_numpy(), edges[:-1]) * 4 / np.diff(edges)[:, None]
    counts.stairs(bars[:, 0], edges, fill=True, color="0.8", label="Simulated claims")
    counts.stairs(bars[:, 1], edges, baseline=None, linewidth=1.5, label="Fit")
    counts.set(title="Claims of group A", ylabel="Claims per four weeks")
    ages = np.arange(0.125, WARRANTY, 0.25)
    for form, fit in fits.items():
        rates.plot(ages, 1e5 * fit.quantities.claim_rate(ages)["estimate"], label=f"Claim rate: {MODEL_NAMES[form]}")
    rates.plot(ages, 1e5 * fits["all"].hazard(ages)["estimate"], "k:", label="Failure hazard, without the spikes")
    rates.set(title="Both models' claim rates", ylabel="Per 100,000 units and week", ylim=0)
    for ax in counts, rates:
        ax.set_xlabel("Age, weeks")
        ax.legend(frameon=False, loc="upper left")
    run.save(figure, "claims.png")


if __name__ == "__main__":
    reproduce(__file__, __doc__, equation_6, example, table_1, against_majeske, two_figures)
