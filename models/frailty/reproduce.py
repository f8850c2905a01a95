"""Park and Lee: Joint Modeling of Death Times and Number of Failures for Repairable Systems using a Shared
Frailty Model. The paper's data were not printed. Ours are simulated."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import fieldlife as fl

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from reproduction import STANDARD_ERRORS, Reproduction, both_ways, canvas, reproduce, rounds_to

STATED = {"lambda": 0.1, "mu": 0.2, "alpha": 0.8, "beta": 2.0, "theta": 3.0}
TABLE_1 = pd.DataFrame(
    {"printed": [0.129, 1.761, 0.336, 0.048, 0.382], "printed sd": [0.0186, 0.1287, 0.0365, 0.0238, 0.0892]},
    index=list(STATED),
)
TABLE_2 = pd.DataFrame(
    {"printed": [0.125, 1.984, 0.318, -0.036], "printed sd": [0.0171, 0.0973, 0.0348, 0.0198]},
    index=list(STATED)[:4],
)
ESTIMATED = TABLE_1["printed"].to_dict()
LOGLIK, LOGLIK_INDEPENDENT = -689.32, -817.38
QUICK, FULL = 60, 1000


def in_our_names(paper: dict) -> dict:
    return {
        "scale": paper["lambda"] ** (-1 / paper["alpha"]),
        "shape": paper["alpha"],
        "repair_rate": paper["mu"],
        "repair_shape": paper["beta"],
        "frailty_variance": paper["theta"],
    }


def simulated(truth: dict, rng, **settings):
    data = fl.simulate.frailty(300, **in_our_names(truth), random_seed=rng)
    return fl.SharedFrailty(data, time="time", event="event", repairs="repairs", **settings)


def fixed_at(values: dict):
    """The quantities of a fit with every parameter fixed, so that the data play no part."""
    return simulated(ESTIMATED, 0, priors=in_our_names(values)).mle().quantities


def scatter(run: Reproduction, truth: dict, rows: pd.Index, **settings) -> pd.DataFrame:
    """Return the mean, spread and middle 98% of the MLE over many fleets of 300."""
    count = run.replicates(QUICK, FULL)
    estimates = run.estimates(partial(simulated, truth, **settings), {row: truth[row] for row in rows}, count)
    run.note(f"Mean, sd and percentiles are of the MLE over {estimates.count().min()} of {count} fleets.")
    return estimates.describe([0.01, 0.99]).T[["mean", "std", "1%", "99%"]].rename(columns={"std": "sd"})


def printed_arithmetic(run: Reproduction) -> None:
    run.heading("Figures that follow from the printed estimates")
    survival = fixed_at(ESTIMATED).survival_given_repairs(15, repairs=[0, 15], by=10)["estimate"].to_numpy()
    table = pd.DataFrame(
        {
            "Wald statistic": (18.34, (ESTIMATED["theta"] / TABLE_1.loc["theta", "printed sd"]) ** 2),
            "Likelihood ratio": (256.12, 2 * (LOGLIK - LOGLIK_INDEPENDENT)),
            "% lasting to 15 months, no repair by 10": (97.8, 100 * survival[0]),
            "% lasting to 15 months, 15 repairs by 10": (85.8, 100 * survival[1]),
        },
        index=["printed", "ours"],
    ).T
    run.show(table)
    run.check("Both statistics match to the last printed digit", rounds_to(table["ours"], table["printed"], 2)[:2])
    matches = rounds_to(table["ours"], table["printed"], 1)
    run.check("Survival with no repair matches to the last printed digit", matches[2])
    run.check("Erratum: survival with 15 repairs does not follow from Table 1", not matches[3])


def stated_generator(run: Reproduction) -> None:
    run.heading("Table 1 against the paper's stated generator")
    table = pd.DataFrame({"stated": STATED, "printed": ESTIMATED}).join(scatter(run, STATED, TABLE_1.index))
    table = table.join(both_ways(simulated(STATED, run.seed), run.seed).add_prefix("one fleet: "))
    run.show(table, digits=3)
    run.check("The MLE centres on the stated values", (table["mean"] - table["stated"]).abs() < table["sd"])
    miss = (table["one fleet: posterior"] - table["stated"]).abs()
    run.check("So does the posterior", miss < STANDARD_ERRORS * table["one fleet: posterior sd"])
    far = (table["printed"] - table["mean"]).abs() > STANDARD_ERRORS * table["sd"]
    run.check("Erratum: that generator cannot have given the printed mu and beta", far[["mu", "beta"]])


def printed_generator(run: Reproduction) -> None:
    for title, printed, settings in (
        ("Table 1, the shared frailty model", TABLE_1, {}),
        ("Table 2, the independent model", TABLE_2, {"frailty": None}),
    ):
        run.heading(f"{title}, on fleets simulated from Table 1")
        table = printed.join(scatter(run, ESTIMATED, printed.index, **settings))
        table = table.join(both_ways(simulated(ESTIMATED, run.seed, **settings), run.seed).add_prefix("one fleet: "))
        run.show(table, digits=3)
        # Table 1 made these data. Table 2 is one draw, from data that we do not have.
        limit = table["sd"] * (STANDARD_ERRORS if settings else 1)
        run.check("The printed estimates lie within our scatter", (table["mean"] - table["printed"]).abs() < limit)


def tests_of_independence(run: Reproduction) -> None:
    count = run.replicates(10, 300)
    run.heading(f"Tests of independence, on {count} fleets simulated from Table 1")
    fits = [simulated(ESTIMATED, rng).mle() for rng in run.generators(count)]
    tests = pd.concat(fit.quantities.independence_tests() for fit in fits)
    ours = tests["statistic"].groupby("test").agg(["median", "min", "max"])
    ours.insert(0, "printed", pd.Series({"wald": 18.34, "likelihood_ratio": 256.12}))
    run.show(ours, digits=4)
    run.check(
        "All three tests reject independence, as the paper's do",
        tests["p_value"].groupby("test").median() < 0.01,
    )
    run.note(
        "The statistics belong to one data set, so only their verdict can be matched. The printed Wald "
        "statistic is typical of Table 1's model. The printed likelihood ratio is far above ours."
    )


def three_figures(run: Reproduction) -> None:
    run.heading("Figures 1 to 3, from the estimates of Table 1")
    quantities, months = fixed_at(ESTIMATED), np.linspace(10, 15, 21)
    figure, (first, second, third) = canvas(3, sharex=True)
    for repairs in 0, 1, 2, 5, 10, 15:
        survival = quantities.survival_given_repairs(months, repairs=repairs, by=10)
        first.plot(months, survival["estimate"], label=repairs)
    first.plot([15, 15], [0.978, 0.858], "kx", label="printed")
    first.legend(title="Repairs by month 10", frameon=False, ncols=2, loc="lower left")
    first.set(title="Figure 1: survival after repairs", ylabel="Probability of lasting to t")
    second.plot(months, quantities.repair_mean(10, survived=months)["estimate"])
    second.set(title="Figure 2: systems that last to t", ylabel="Mean repairs by month 10")
    third.plot(months, quantities.repair_probability(0, by=10, survived=months)["estimate"])
    third.set(title="Figure 3: systems that last to t", ylabel="Probability of no repair by month 10")
    figure.supxlabel("Age t, months", fontsize="medium")
    run.save(figure, "repairs.png")


if __name__ == "__main__":
    reproduce(
        __file__,
        __doc__,
        printed_arithmetic,
        stated_generator,
        printed_generator,
        tests_of_independence,
        three_figures,
    )
