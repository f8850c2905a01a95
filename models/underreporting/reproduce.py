"""Park, Kim and Lie: estimating a field life distribution with a failure reporting probability P.
All data are simulated. The paper states neither N nor its number of replicates; N = 1,000 gives its MSEs."""

import sys
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import printed

import fieldlife as fl

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from reproduction import STANDARD_ERRORS, Reproduction, both_ways, canvas, reproduce

SHARES = {"valve": 0.3, "filter": 0.7}
ALPHA, BETA = {"valve": 0.05, "filter": 0.1}, 3.0
UNEQUAL = {"valve": 0.2, "filter": 0.8}
QUICK, FULL = 10, 200


def mixture_data(rng, reporting) -> pd.DataFrame:
    scale = {cause: alpha ** (-1 / BETA) for cause, alpha in ALPHA.items()}
    return fl.simulate.underreporting(shares=SHARES, scale=scale, reporting=reporting, random_seed=rng)


def model_of(data: pd.DataFrame, **settings):
    mixture = {"cause": "cause", "shares": SHARES} if "cause" in data else {}
    return fl.UnderReporting(data, time="time", event="event", count="count", **mixture, **settings)


def simulated(mixture: bool, p: float, treatment: str, rng):
    data = mixture_data(rng, p) if mixture else fl.simulate.underreporting(reporting=p, random_seed=rng)
    return model_of(data, reporting={"ignored": 1, "known": p, "estimated": None}[treatment])


@cache
def scores(run: Reproduction, mixture: bool, p: float, treatment: str, method: str = "mle") -> pd.DataFrame:
    """Return the mean and MSE of each estimate, with their Monte Carlo errors."""
    values = [value for alpha in ALPHA.values() for value in (alpha, BETA, p)]
    truth = dict(zip(printed.MIXTURE if mixture else printed.ONE_CAUSE, values, strict=False))
    if treatment != "estimated":
        truth = {name: value for name, value in truth.items() if not name.startswith("P")}
    count = run.replicates(QUICK, FULL) if method == "mle" else run.replicates(3, 50)
    table = run.study(partial(simulated, mixture, p, treatment), truth, count, method, chains=2).loc[method]
    if failed := table["failed"].max():
        run.note(f"P = {p}, {treatment}: {failed} of {count} fits failed, and are left out.")
    return table


def paper_em(data: pd.DataFrame) -> pd.Series:
    """Return the P at which equations 9 and 12 settle. They split the unreported failures by share alone."""
    shares = pd.Series(SHARES)
    reports = data.groupby("cause")["count"].sum()[shares.index]
    unreported = data["count"].sum() - reports.sum()
    for _ in range(100):
        reporting = reports / (reports + shares * unreported)
        fit = model_of(data, reporting=reporting.to_dict()).mle()
        previous, unreported = unreported, float(fit.estimates["unreported"].sum())
        if abs(unreported - previous) < 0.1:
            return reporting
    raise RuntimeError("The paper's EM did not settle in 100 steps.")


def compare(run: Reproduction, title: str, theirs: pd.DataFrame, mixture: bool, treatment: str) -> None:
    run.heading(f"{title}, over {run.replicates(QUICK, FULL)} data sets")
    ours = pd.concat({p: scores(run, mixture, p, treatment) for p in theirs.index}, names=["P"])
    # Unlike .loc, reindex takes over the index itself, with the level names and types that pandas 2 aligns by.
    theirs = pd.concat({p: row.unstack(0) for p, row in theirs.iterrows()}).reindex(ours.index)
    table = pd.concat({"printed": theirs, "MLE": ours[["mean", "mse"]]}, axis=1)
    if treatment == "estimated":
        posterior = pd.concat({p: scores(run, mixture, p, treatment, "nuts") for p in ours.index.unique("P")})
        for column in "mean", "mse":
            table[f"posterior ({posterior['fits'].min()} sets)", column] = posterior[column]
    run.show(table, digits=4)
    gap = (ours["mean"] - theirs["mean"]).abs() - STANDARD_ERRORS * ours["bias_mcse"]
    run.check(
        "Means agree, to Monte Carlo error and half the error of one estimate",
        gap < np.sqrt(theirs["mse"]) / 2,
    )
    # The printed MSEs carry an unstated error of their own: Tables 1 and 6 differ twofold on one experiment.
    ratio = ours["mse"] / theirs["mse"]
    slack = np.log(2) + STANDARD_ERRORS * np.sqrt(2 / ours["fits"])
    comparable = np.array([not name.startswith("P[") for _, name in ours.index])
    claim = "MSEs agree, to Monte Carlo error and a factor of 2" + (
        "" if comparable.all() else ", but for the two P: see below"
    )
    run.check(claim, (np.abs(np.log(ratio)) < slack)[comparable])


def tables_1_to_4(run: Reproduction) -> None:
    compare(run, "Table 1: one cause, P known", printed.TABLE_1, False, "known")
    compare(run, "Table 2: a mixture, P known", printed.TABLE_2, True, "known")
    compare(run, "Table 3: one cause, P estimated", printed.TABLE_3, False, "estimated")
    compare(run, "Table 4: a mixture, P estimated", printed.TABLE_4, True, "estimated")


def split_by_share(run: Reproduction) -> None:
    count = run.replicates(QUICK, FULL)
    run.heading(f"Equations 9 and 12 against the MLE, over {count} data sets")
    rows = {}
    for p in printed.TABLE_4.index:
        errors = pd.DataFrame([paper_em(mixture_data(rng, p)) for rng in run.generators(count)]) - p
        for cause in SHARES:
            name = f"P[{cause}]"
            mle = scores(run, True, p, "estimated").loc[name, "mse"]
            rows[p, name] = printed.TABLE_4.loc[p, ("mse", name)], (errors[cause] ** 2).mean(), mle
    table = pd.DataFrame(rows, ["printed", "equations 9 and 12", "MLE"]).T
    run.show(table.rename_axis(["P", "MSE of"]), digits=2)
    ratio = table["equations 9 and 12"] / table["printed"]
    slack = np.log(1.25) + STANDARD_ERRORS * np.sqrt(2 / count)
    run.check(
        "The equations give the printed MSEs, to Monte Carlo error and a quarter",
        np.abs(np.log(ratio)) < slack,
    )

    data = mixture_data(run.seed, UNEQUAL)
    table = pd.DataFrame({"true": UNEQUAL, "equations 9 and 12": paper_em(data)}).rename("P[{}]".format)
    table = table.join(both_ways(model_of(data), run.seed))
    run.show(table.rename_axis("One data set with unequal P"), digits=3)
    limit = STANDARD_ERRORS * table["MLE sd"]
    for method in "MLE", "posterior":
        run.check(f"The {method} finds unequal P", (table[method] - table["true"]).abs() < limit)
    pull = table["equations 9 and 12"] - table["MLE"]
    run.check("Erratum: the equations pull them together", pull * [1, -1] > table["MLE sd"])


def agree(ours: pd.DataFrame, mcse: pd.DataFrame, theirs: pd.DataFrame, share: float) -> pd.DataFrame:
    """Whether ours is within its Monte Carlo error of theirs, allowing a share of theirs for their own."""
    return (ours - theirs).abs() < STANDARD_ERRORS * mcse + share * theirs


def ignoring_p(run: Reproduction) -> None:
    count = run.replicates(QUICK, FULL)
    cells = list(product(printed.TABLE_5.index, ["ignored", "estimated", "known"]))
    studies = pd.concat({cell: scores(run, False, *cell) for cell in cells}).rename(str, level="quantity")
    ours = {score: studies[score].unstack([1, 2])[printed.TABLE_5.columns] for score in studies}
    means, mses = ours["mean"], ours["mse"]
    run.heading(f"Table 5: mean estimates with P ignored, estimated and known, over {count} data sets")
    run.show(pd.concat({"printed": printed.TABLE_5, "ours": means}, axis=1).rename_axis("P"), digits=3)
    run.check(
        "With P ignored, means agree from P = 0.2, to Monte Carlo error and 5%",
        agree(ours["mean"], ours["bias_mcse"], printed.TABLE_5, 0.05).loc[0.2:, "ignored"],
    )
    run.note("Erratum: the printed shape at P = 0.1 is negative.")
    run.heading("Table 6: their mean squared errors")
    run.show(pd.concat({"printed": printed.TABLE_6, "ours": mses}, axis=1).rename_axis("P"), digits=2)
    run.check(
        "With P ignored, MSE(beta) agrees from P = 0.2, to Monte Carlo error and 10%",
        agree(mses, ours["mse_mcse"], printed.TABLE_6, 0.1).loc[0.2:, ("ignored", "beta")],
    )
    run.note("Erratum: a positive alpha with the means of Table 5 cannot plausibly have an MSE of 1.83.")

    figure, axes = canvas(2)
    for number, (ax, name, symbol) in enumerate(zip(axes, ["alpha", "beta"], "αβ", strict=True), start=1):
        for colour, treatment in enumerate(["ignored", "estimated", "known"]):
            ax.semilogy(mses[treatment, name], "o-", color=f"C{colour}", markersize=4, label=f"P {treatment}")
            ax.semilogy(printed.TABLE_6[treatment, name], "--", color=f"C{colour}")
        ax.set(title=f"Figure {number}: MSE of {symbol}", xlabel="Reporting probability P")
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        title=f"Solid: ours, on\n{count} simulated sets\nDashed: printed",
        loc="outside right center",
        frameon=False,
    )
    run.save(figure, "mse.png")


if __name__ == "__main__":
    reproduce(__file__, __doc__, tables_1_to_4, split_by_share, ignoring_p)
