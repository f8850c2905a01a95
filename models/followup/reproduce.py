"""Bai, Choi and Hwang: Field Data Analyses for Products with Multiple-Modes of Failure.
The paper's data were not printed. Ours are simulated, with its causes 1 and 2 named seal and bearing."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import fieldlife as fl

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from reproduction import STANDARD_ERRORS, Reproduction, both_ways, canvas, reproduce, rounds_to

UNITS, WARRANTY, CAUSES, BOTH = 5370, 38, ["seal", "bearing"], {"harsh": [0, 1]}
CELLS = pd.MultiIndex.from_product([CAUSES, [0, 1]], names=["cause", "harsh"])
ROWS = [row for c in CAUSES for row in (f"beta[{c}, intercept]", f"beta[{c}, harsh]", f"delta[{c}]")]
TRUE = pd.Series([-11.98, 0.90, 2, -15.10, 1.30, 3], ROWS)
PRINTED = pd.Series([-12.0097, 0.9003, 1.9872, -15.0841, 1.2794, 3.0126], ROWS)
PRINTED_FAILURES = pd.Series([25, 60, 40, 145], CELLS)
PRINTED_SURVEYED = np.array([262, 248])
PRINTED_COVARIANCE = np.array(
    [
        [3038.88, -542.37, 8.61, 0, 0, 0],
        [-542.37, 158.42, 39.47, 0, 0, 0],
        [8.61, 39.47, 327.03, 0, 0, 0],
        [0, 0, 0, 3260.66, -1264.24, -5.16],
        [0, 0, 0, -2164.24, 221.78, 203.65],
        [0, 0, 0, -5.16, 203.65, 345.29],
    ]
)
PRINTED_EFFICIENCY = {
    0.01: (0.746, 0.701, 0.715, 0.699),
    0.05: (0.790, 0.761, 0.762, 0.783),
    0.1: (0.833, 0.818, 0.813, 0.846),
    0.2: (0.889, 0.874, 0.871, 0.883),
    0.3: (0.932, 0.911, 0.917, 0.907),
    0.4: (0.954, 0.945, 0.938, 0.940),
    0.5: (0.976, 0.969, 0.967, 0.962),
    0.6: (0.985, 0.980, 0.978, 0.976),
    0.7: (0.990, 0.991, 0.989, 0.984),
    0.8: (0.998, 0.997, 0.997, 0.996),
    0.9: (0.999, 0.999, 0.999, 0.999),
    1.0: (1.000, 1.000, 1.000, 1.000),
}


def simulated(rng, units=UNITS, fraction=0.1, cause="cause"):
    data = fl.simulate.followup(units, fraction=fraction, random_seed=rng)
    return fl.FollowUp(data, time="time", event="event", cause=cause, covariates=["harsh"], units=units)


def fixed_at(values: pd.Series):
    """A fit with every parameter fixed at the paper's, so that the data play no part."""
    priors = {}
    for cause, (intercept, slope, delta) in zip(CAUSES, values.to_numpy().reshape(2, 3), strict=True):
        priors[f"scale[{cause}]"] = np.exp(-intercept / delta)
        priors[f"coef[{cause}, harsh]"] = -slope / delta
        priors[f"shape[{cause}]"] = delta
    return simulated(0).with_priors(priors).mle()


def b10(fit, cause=None) -> np.ndarray:
    return fit.quantile(0.10, at=BOTH, cause=cause)["estimate"].to_numpy()


def lives_from_printed_estimates(run: Reproduction) -> None:
    run.heading("B10 in months, from the printed parameters")
    printed, true = fixed_at(PRINTED), fixed_at(TRUE)
    rows = {
        "seal, estimated": ([135.79, 86.32], b10(printed, "seal")),
        "bearing, estimated": ([70.81, 46.31], b10(printed, "bearing")),
        "product, true": ([65.66, 42.43], b10(true)),
        "product, estimated": ([66.51, 42.84], b10(printed)),
    }
    table = pd.concat(
        {name: pd.DataFrame({"printed": theirs, "ours": ours}) for name, (theirs, ours) in rows.items()},
        names=["B10", "harsh"],
    )
    run.show(table, digits=6)
    matches = rounds_to(table["ours"], table["printed"], 2)
    run.check("The B10 by cause and the true B10 match to the last printed digit", matches[:6])
    run.check("Erratum: the product's estimated B10 does not follow from the estimates", ~matches[6:])


def printed_counts(run: Reproduction) -> None:
    run.heading("Can the printed counts give the printed estimates?")
    # At the maximum, a cell's failures equal its weighted cumulative hazard. No age exceeds the warranty.
    fit = fixed_at(PRINTED)
    exposed = 10 * PRINTED_SURVEYED + PRINTED_FAILURES.groupby("harsh").sum().to_numpy()
    survival = [fit.reliability(WARRANTY, at=BOTH, cause=cause)["estimate"] for cause in CAUSES]
    table = PRINTED_FAILURES.to_frame("printed failures")
    table["most that the estimates allow"] = (-np.log(survival) * exposed).ravel()
    run.show(table, digits=4)
    run.check("Erratum: no, the seal has too many failures", (table.iloc[:, 0] > table.iloc[:, 1])["seal"])
    variance = (1 / PRINTED_FAILURES["seal"]).sum() + 0.9 * (1 / PRINTED_SURVEYED).sum()
    run.note(f"The counts also put the variance of beta[seal, harsh] near {variance:.3f}, not 0.0295.")


def example(run: Reproduction) -> None:
    run.heading("The example: one simulated fleet of 5,370, with a tenth of its survivors surveyed")
    ours = both_ways(simulated(run.seed), run.seed).loc[ROWS]
    run.show(pd.DataFrame({"true": TRUE, "printed": PRINTED}).join(ours))
    for method in "MLE", "posterior":
        near = (ours[method] - PRINTED).abs() < STANDARD_ERRORS * ours[f"{method} sd"]
        run.check(f"Our {method} is within sampling error of the printed estimates", near)


def covariance(run: Reproduction) -> None:
    count = run.replicates(60, 2000)
    run.heading(f"The covariance matrix, against the scatter of {count} simulated fleets")
    fits = [simulated(rng).mle() for rng in run.generators(count)]
    estimates = pd.DataFrame([fit.summary(notation="paper")["estimate"] for fit in fits])[ROWS].to_numpy()
    ours = np.mean([fit.covariance(notation="paper").loc[ROWS, ROWS] for fit in fits], axis=0)
    deviations = estimates - estimates.mean(axis=0)
    products = deviations[:, :, None] * deviations[:, None, :]
    scatter, error = products.sum(axis=0) / (count - 1), products.std(axis=0) / np.sqrt(count)
    matrices = {"printed / N": PRINTED_COVARIANCE / UNITS, "mean of ours": ours, "scatter": scatter}
    run.show(pd.concat({name: pd.DataFrame(m, ROWS, ROWS).round(4) for name, m in matrices.items()}))
    # The formula is for large samples, and one cell holds only about 23 failures.
    limit = STANDARD_ERRORS * error + 0.1 * np.abs(ours)
    run.check("Ours agrees with the scatter, to Monte Carlo error and 10%", np.abs(ours - scatter) < limit)
    run.check("Erratum: the two causes' effects covary, through the survey that they share", ours[1, 4] > 1e-3)
    run.note("Erratum: the printed matrix is not symmetric, and implies correlations below -1.")


def one_cause_or_two(run: Reproduction) -> None:
    count = run.replicates(20, 1000)
    run.heading(f"The product's B10, with the causes kept apart and pooled: means of {count} fleets")
    table = pd.DataFrame({"true": b10(fixed_at(TRUE))}).rename_axis("harsh")
    lives = {}
    for name, cause, printed in ("two causes", "cause", [66.51, 42.84]), ("one cause", None, [67.72, 42.90]):
        lives[name] = np.array([b10(simulated(rng, cause=cause).mle()) for rng in run.generators(count)])
        table[f"{name}, printed"], table[f"{name}, ours"] = printed, lives[name].mean(axis=0)
    table["sd of one estimate"] = lives["two causes"].std(axis=0)
    run.show(table, digits=4)
    gap = (table["one cause, ours"] - table["two causes, ours"]).abs()
    run.check("Pooling the causes moves B10 by less than its sampling error", gap < table["sd of one estimate"])


def squared_errors_of_b10(estimates: pd.DataFrame) -> np.ndarray:
    """Return replicates by cells."""
    values = np.vstack([TRUE, estimates]).reshape(-1, 2, 3, 1)
    intercept, slope, delta = values.transpose(2, 0, 1, 3)
    lives = ((-np.log(0.9) * np.exp(-intercept - slope * [0, 1])) ** (1 / delta)).reshape(-1, 4)
    return (lives[1:] - lives[0]) ** 2


def efficiency(run: Reproduction) -> None:
    count = run.replicates(40, 1000)
    run.heading(f"Table 1: efficiency of B10 against the share surveyed, over {count} fleets of 1,000")
    errors = {
        p2: squared_errors_of_b10(run.estimates(lambda rng, p2=p2: simulated(rng, 1000, p2), dict(TRUE), count))
        for p2 in PRINTED_EFFICIENCY
    }
    printed = pd.DataFrame.from_dict(PRINTED_EFFICIENCY, orient="index", columns=CELLS).rename_axis("p2")
    ours, mcse, lost = printed * np.nan, printed * np.nan, {}
    for p2, partial in errors.items():
        fitted = np.isfinite(partial + errors[1.0]).all(axis=1)
        partial, complete, lost[p2] = partial[fitted], errors[1.0][fitted], count - fitted.sum()
        ours.loc[p2] = ratio = complete.mean(axis=0) / partial.mean(axis=0)
        mcse.loc[p2] = (complete - ratio * partial).std(axis=0) / partial.mean(axis=0) / np.sqrt(fitted.sum())
    table = pd.concat({"printed": printed, "ours": ours, "Monte Carlo error": mcse}, axis=1).round(3)
    table["no MLE", "", ""] = pd.Series(lost)
    run.show(table)
    run.check(
        "The conclusion holds within Monte Carlo error: 0.80 or more from p2 = 0.1",
        (ours + STANDARD_ERRORS * mcse).loc[0.1:] >= 0.8,
    )
    run.note("The printed cells cannot be matched. A fleet with no failure in some cell has no MLE.")

    figure, axes = canvas(2, sharey=True)
    for ax, cause in zip(axes, CAUSES, strict=True):
        for harsh in 0, 1:
            ax.plot(ours[cause, harsh], "o-", color=f"C{harsh}", markersize=4, label=f"harsh = {harsh}, ours")
            ax.plot(printed[cause, harsh], "--", color=f"C{harsh}", label=f"harsh = {harsh}, printed")
        ax.set(title=f"Table 1: B10 of the {cause}", xlabel="Share of survivors surveyed, p2")
    axes[0].set_ylabel("Efficiency against a full survey")
    axes[0].legend(frameon=False, loc="lower right", title=f"{count:,} simulated fleets")
    run.save(figure, "efficiency.png")


if __name__ == "__main__":
    reproduce(
        __file__,
        __doc__,
        lives_from_printed_estimates,
        printed_counts,
        example,
        covariance,
        one_cause_or_two,
        efficiency,
    )
