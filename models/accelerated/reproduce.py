"""Kong and Park: Estimation of Failure Rate and Acceleration Factor in Accelerated Life Testing under
Type-I Censoring."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import fieldlife as fl

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from reproduction import STANDARD_ERRORS, Reproduction, canvas, reproduce, rounds_to

UNITS, END = 20, 0.17
FAILURES = np.array(
    [
        *(0.03626, 0.07360, 0.00393, 0.11549, 0.15724, 0.01966, 0.03838, 0.15127),
        *(0.09061, 0.15429, 0.01115, 0.09447, 0.03133, 0.00478, 0.01754, 0.04437),
    ]
)
DATA = pd.DataFrame({"time": [*FAILURES, END], "event": [1] * 16 + [0], "count": [1] * 16 + [4]})
PRIORS = {
    "Uniform(10, 20)": fl.Prior("Uniform", lower=10, upper=20),
    "1 + Gamma(84, 6)": fl.Prior("Gamma", alpha=84, beta=6, shift=1),
    "1 + Gamma(165, 11)": fl.Prior("Gamma", alpha=165, beta=11, shift=1),
}
PRINTED = pd.DataFrame(
    {
        "lambda": [0.63343, 0.62262, 0.58187],
        "sd": [0.03626, 0.03503, 0.03263],
        "theta": [14.97713, 14.98472, 15.99573],
    },
    index=list(PRIORS),
)


def model(factor, **settings):
    return fl.AcceleratedTest(
        DATA, time="time", event="event", count="count", dist="exponential", factor=factor, **settings
    )


def rate_on_test(run: Reproduction) -> None:
    run.heading("The twenty units: failure rate on test, and Bartlett's test of the exponential")
    rate = model(1).mle().summary(notation="paper").loc["lambda", "estimate"]
    # Under an exponential life, the total times on test between failures are independent and exponential.
    r = FAILURES.size
    spacings = np.diff(np.sort(FAILURES), prepend=0) * (UNITS - np.arange(r))
    statistic = 2 * r * (np.log(spacings.mean()) - np.log(spacings).mean()) / (1 + (r + 1) / (6 * r))
    table = pd.DataFrame(
        {"printed": [9.27875, 0.73545], "ours": [rate, stats.chi2.sf(statistic, r - 1)]},
        index=["lambda * theta", "Bartlett's p"],
    )
    run.show(table, digits=7)
    run.check("Both match to the last printed digit", rounds_to(table["ours"], table["printed"], 5))


def estimates(run: Reproduction) -> None:
    run.heading("Table 2: estimates under three priors, with a factor for each unit")
    ours = pd.DataFrame(index=PRINTED.index, columns=PRINTED.columns, dtype=float)
    for name, prior in PRIORS.items():
        summary = model(prior, per_unit=True).mle().summary(notation="paper")
        ours.loc[name] = [*summary.loc["lambda", ["estimate", "sd"]], summary.loc["theta", "estimate"]]
    table = pd.concat({"printed": PRINTED, "ours": ours}, axis=1).swaplevel(axis=1)[PRINTED.columns]
    run.show(table, digits=7)
    run.check("lambda matches to the last printed digit", rounds_to(ours["lambda"], PRINTED["lambda"], 5))
    run.check("The first two theta match to four decimals", rounds_to(ours["theta"], PRINTED["theta"], 4)[:2])
    run.check("Erratum: the third theta matches to three only", rounds_to(ours["theta"], PRINTED["theta"], 3)[2])
    run.check(
        "Erratum: each printed sd is ours divided by the root of 20",
        rounds_to(ours["sd"] / np.sqrt(UNITS), PRINTED["sd"], 5),
    )


def posteriors(run: Reproduction) -> None:
    run.heading("The posterior of lambda, under both readings of the prior")
    rows = {}
    for name, prior in PRIORS.items():
        for reading, per_unit in {"per unit": True, "shared": False}.items():
            summary = model(prior, per_unit=per_unit).sample(random_seed=run.seed).summary(notation="paper")
            rows[name, reading] = summary.loc["lambda", ["estimate", "mean", "sd", "lower", "upper"]]
    run.show(pd.DataFrame(rows).T.rename(columns={"estimate": "median"}), digits=3)

    # With ln(lambda) flat, lambda * theta is Gamma(r, T) whatever theta is, so E[lambda] = r/T * E[1/theta].
    limit = FAILURES.size / (DATA["time"] @ DATA["count"]) * np.log(20 / 10) / (20 - 10)
    wide = {"scale": fl.Prior("LogNormal", mu=0, sigma=30)}
    fit = model(PRIORS["Uniform(10, 20)"], priors=wide).sample(random_seed=run.seed)
    mean, sd, ess = fit.summary(notation="paper").loc["lambda", ["mean", "sd", "ess_bulk"]]
    run.check(
        f"With a shared factor and a nearly flat prior, the mean {mean:.3f} is the exact {limit:.6f}",
        abs(mean - limit) < STANDARD_ERRORS * sd / np.sqrt(ess),
    )


def three_priors(run: Reproduction) -> None:
    run.heading("Figure 1: the three priors")
    densities = stats.uniform(10, 10), stats.gamma(84, 1, 1 / 6), stats.gamma(165, 1, 1 / 11)
    factor = np.linspace(8, 22, 1401)
    figure, ax = canvas()
    for name, density in zip(PRIORS, densities, strict=True):
        ax.plot(factor, density.pdf(factor), label=name)
    ax.set(xlabel="Acceleration factor θ", ylabel="Prior density", ylim=0, title="Figure 1: the three priors")
    ax.legend(frameon=False)
    run.save(figure, "priors.png")


if __name__ == "__main__":
    reproduce(__file__, __doc__, rate_on_test, estimates, posteriors, three_priors)
