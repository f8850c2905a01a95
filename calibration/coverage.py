"""Coverage of 95% intervals at a fixed truth, under the default priors. True B-lives are closed forms."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, stats

import fieldlife as fl
from calibration.setting import Row, Setting, count_failures, percent

METHODS = ("mle", "profile", "nuts")
SAMPLING = {"draws": 1000, "chains": 1}
HAZARD_AT_B10 = -np.log(0.9)

Rng = np.random.Generator


def _run(make_model: Callable, truth: dict | None, options: dict, replicates: int, seed: int) -> tuple[list[Row], str]:
    options = {"methods": ("mle", "nuts"), **SAMPLING, **options}
    table = fl.study(make_model, truth, replicates=replicates, random_seed=seed, **options)
    cells = table["coverage"].dropna().map(percent)
    rows = [
        [f"`{quantity}`", f"{truth[quantity]:.4g}" if truth else "drawn"]
        + [cells.get((method, quantity), "") for method in METHODS]
        for quantity in table.index.unique("quantity")
    ]
    return rows, count_failures(table["failed"].groupby("method", observed=True).max().to_dict())


def _setting(name: str, description: str, make_model: Callable, truth: dict | None, **options: Any) -> Setting:
    seed_name = options.pop("same_data_as", None)
    return Setting(name, "coverage", description, partial(_run, make_model, truth, options), seed_name)


def weibull(scale: float, shape: float) -> dict[str, float]:
    return {"scale": scale, "shape": shape, "B10": scale * HAZARD_AT_B10 ** (1 / shape)}


def lifetime(rng: Rng) -> fl.Lifetime:
    ends = rng.uniform(200, 1000, 200)
    data = fl.simulate.lifetime(200, scale=1000, shape=2, coef={"hot": -0.4}, end=ends, random_seed=rng)
    return fl.Lifetime(data, time="time", event="event", covariates=["hot"])


def five_failures(rng: Rng, shape: float = 2, units: int = 100) -> fl.Lifetime:
    end = 1000 * (-np.log1p(-5 / units)) ** (1 / shape)  # five are expected to have failed by then
    data = fl.simulate.lifetime(units, scale=1000, shape=shape, end=end, random_seed=rng)
    return fl.Lifetime(data, time="time", event="event")


def followup(rng: Rng, fraction: float, adjust: bool = True) -> fl.FollowUp:
    data = fl.simulate.followup(5370, fraction=fraction, random_seed=rng)
    return fl.FollowUp(data, time="time", cause="cause", covariates=["harsh"], units=5370, adjust=adjust)


def followup_truth() -> dict[str, float]:
    """Turn the paper's (beta_0, beta_1, delta) into our parameters, and the B10 in harsh use."""
    paper = {"seal": (-11.98, 0.90, 2), "bearing": (-15.10, 1.30, 3)}
    truth = {}
    for cause, (intercept, slope, shape) in paper.items():
        truth[f"scale[{cause}]"] = np.exp(-intercept / shape)
        truth[f"shape[{cause}]"] = shape
        truth[f"coef[{cause}, harsh]"] = -slope / shape
    truth["B10"] = optimize.brentq(
        lambda age: sum(age**shape * np.exp(a + b) for a, b, shape in paper.values()) - HAZARD_AT_B10, 1, 999
    )
    return truth


def frailty(rng: Rng) -> fl.SharedFrailty:
    return fl.SharedFrailty(fl.simulate.frailty(random_seed=rng), time="time", event="event", repairs="repairs")


FRAILTY_TRUTH = {
    "scale": 0.1 ** (-1 / 0.8),
    "shape": 0.8,
    "repair_rate": 0.2,
    "repair_shape": 2.0,
    "frailty_variance": 3.0,
    "B10": ((0.9**-3 - 1) / (3 * 0.1)) ** (1 / 0.8),
}


def accelerated(rng: Rng, per_unit: bool) -> Any:
    factor = fl.Prior("Uniform", lower=10, upper=20)
    given: dict[str, Any] = {"dist": "exponential", "factor": factor, "per_unit": per_unit}
    data = fl.simulate.accelerated(20, scale=1.5, end=0.17, random_seed=rng, **given)
    model = fl.AcceleratedTest(data, time="time", event="event", **given)
    return model if per_unit else (model, EXPONENTIAL_TRUTH | {"factor": data.attrs["factor"]})


EXPONENTIAL_TRUTH = {"scale": 1.5, "B10": 1.5 * HAZARD_AT_B10}
ARRHENIUS = {"scale": 2e5, "sigma": 1.0, "activation_energy": 0.63}


def arrhenius(rng: Rng) -> fl.AcceleratedTest:
    law: dict[str, Any] = {"stress": {"temp": "arrhenius"}, "use": {"temp": 10}, "temperature_unit": "C"}
    data = fl.simulate.accelerated(
        120, dist="lognormal", end=5000, levels={"temp": [40, 60, 80]}, random_seed=rng, **law, **ARRHENIUS
    )
    return fl.AcceleratedTest(data, time="time", event="event", dist="lognormal", **law)


def underreporting(rng: Rng, units: int = 1000, end: float = 5) -> fl.UnderReporting:
    data = fl.simulate.underreporting(units, end=end, reporting=0.2, random_seed=rng)
    return fl.UnderReporting(data, time="time", event="event", count="count")


UNDERREPORTING_TRUTH = weibull(0.05 ** (-1 / 3), 3) | {"reporting": 0.2}
MIXTURE = {
    "scale": {"valve": 0.05 ** (-1 / 3), "filter": 0.1 ** (-1 / 3)},
    "reporting": {"valve": 0.2, "filter": 0.8},
}


def mixture(rng: Rng) -> fl.UnderReporting:
    shares = {"valve": 0.3, "filter": 0.7}
    data = fl.simulate.underreporting(1000, shares=shares, shape=3, random_seed=rng, **MIXTURE)
    return fl.UnderReporting(data, time="time", cause="cause", count="count", shares=shares)


def mixture_truth() -> dict[str, float]:
    return {
        f"{name}[{cause}]": value
        for cause, scale in MIXTURE["scale"].items()
        for name, value in (weibull(scale, 3) | {"reporting": MIXTURE["reporting"][cause]}).items()
    }


def delayed(rng: Rng, **known: float) -> fl.DelayedClaims:
    data = fl.simulate.delayed(20_000, warranty=12, delay=2.5, random_seed=rng, **DELAYED)
    return fl.DelayedClaims(data, time="time", event="event", count="count", warranty=12, **known)


DELAYED = {"scale": 200, "shape": 1.42, "defect_fraction": 0.002}
DELAYED_TRUTH = weibull(200, 1.42) | DELAYED

SETTINGS = [
    _setting(
        "lifetime",
        "`Lifetime`: 200 units, half of them hot, about 80 failures. B10 is for cool units.",
        lifetime,
        weibull(1000, 2) | {"coef[hot]": -0.4},
        at={"hot": 0},
    ),
    _setting(
        "five-failures",
        "`Lifetime`: 100 units, stopped when 5 failures are expected.",
        five_failures,
        weibull(1000, 2),
        methods=METHODS,
    ),
    _setting(
        "five-failures-steep",
        "The same with a shape far from the centre of its default prior.",
        partial(five_failures, shape=6),
        weibull(1000, 6),
        methods=METHODS,
    ),
    _setting(
        "five-failures-steepest",
        "The same with a shape of 20, among 2,000 units.",
        partial(five_failures, shape=20, units=2000),
        weibull(1000, 20),
        methods=METHODS,
    ),
    _setting(
        "followup",
        "`FollowUp`: the paper's 5,370 units, with 10% of the survivors surveyed. B10 is for harsh use.",
        partial(followup, fraction=0.1),
        followup_truth(),
        at={"harsh": 1},
    ),
    _setting(
        "followup-sparse",
        "The same with 1% surveyed, about 51 survivors.",
        partial(followup, fraction=0.01),
        followup_truth(),
        at={"harsh": 1},
    ),
    _setting(
        "followup-sparse-raw",
        "The same data sets with `adjust=False`.",
        partial(followup, fraction=0.01, adjust=False),
        followup_truth(),
        at={"harsh": 1},
        methods="nuts",
        same_data_as="followup-sparse",
    ),
    _setting(
        "frailty",
        "`SharedFrailty`: the paper's 300 systems, about 25 scrapped.",
        frailty,
        FRAILTY_TRUTH,
        methods=METHODS,
    ),
    _setting(
        "factor-per-unit",
        "`AcceleratedTest`: the paper's 20 exponential lives, each with a factor from Uniform(10, 20).",
        partial(accelerated, per_unit=True),
        EXPONENTIAL_TRUTH,
    ),
    _setting(
        "factor-shared",
        "The same with one factor drawn for each data set. No MLE exists.",
        partial(accelerated, per_unit=False),
        None,
        methods="nuts",
    ),
    _setting(
        "arrhenius",
        "`AcceleratedTest`: 120 lognormal lives at 40, 60 and 80 °C, for use at 10 °C.",
        arrhenius,
        ARRHENIUS | {"B10": 2e5 * np.exp(stats.norm.ppf(0.1))},
    ),
    _setting(
        "underreporting",
        "`UnderReporting`: the paper's 1,000 parts, watched until nearly all have failed; about 200 reports.",
        underreporting,
        UNDERREPORTING_TRUTH,
    ),
    _setting(
        "underreporting-mixture",
        "The same with two causes, in shares of 0.3 and 0.7.",
        mixture,
        mixture_truth(),
    ),
    _setting(
        "underreporting-early",
        "12,000 parts, of which 8% have failed; about 200 reports. These data cannot tell `reporting`.",
        partial(underreporting, units=12_000, end=1.2),
        UNDERREPORTING_TRUTH,
    ),
    _setting(
        "delay-known",
        "`DelayedClaims`: 20,000 units, about 400 claims over a warranty of 12 months, with `delay=2.5`.",
        partial(delayed, delay=2.5),
        DELAYED_TRUTH,
    ),
    _setting(
        "delay-estimated",
        "The same data sets with the delay estimated.",
        delayed,
        DELAYED_TRUTH | {"delay": 2.5},
        same_data_as="delay-known",
    ),
]
