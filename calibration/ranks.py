"""Simulation-based calibration: with the truth drawn from the prior, its rank in the posterior is uniform."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import fieldlife as fl
from calibration.coverage import SAMPLING
from calibration.setting import Row, Setting, count_failures, percent

BINS = 10
between = fl.Prior.between


def histogram(ranks: Any) -> tuple[np.ndarray, float]:
    """Return the ranks' counts by tenth, and the p-value of a chi-squared test that they are uniform."""
    counts = np.histogram(ranks, BINS, (0, 1))[0]
    return counts, float(stats.chisquare(counts).pvalue)


def _run(build: Callable, priors: dict[str, fl.Prior], replicates: int, seed: int) -> tuple[list[Row], str]:
    def make_model(rng: np.random.Generator) -> tuple[Any, dict[str, float]]:
        truth = {name: float(prior.draw(1, random_seed=rng)[0]) for name, prior in priors.items()}
        return build(rng, truth, priors), truth

    table = fl.study(make_model, replicates=replicates, methods="nuts", random_seed=seed, detail=True, **SAMPLING).loc[
        "nuts"
    ]
    rows = []
    for name in priors:
        fits = table.loc[name].dropna(subset="estimate")
        counts, p = histogram(fits["rank"])
        held = fits["truth"].between(fits["lower"], fits["upper"]).mean()
        rows.append([f"`{name}`", " ".join(map(str, counts)), f"{p:.3f}", percent(held)])
    return rows, count_failures({"nuts": table.dropna(subset="error").index.unique("replicate").size})


def _setting(name: str, description: str, build: Callable, **priors: fl.Prior) -> Setting:
    return Setting(f"ranks-{name}", "ranks", description, partial(_run, build, priors))


def lifetime(rng: np.random.Generator, truth: dict, priors: dict) -> fl.Lifetime:
    entry = rng.uniform(0, 200, 30)
    data = fl.simulate.lifetime(30, entry=entry, end=600, inspections=[200, 400, 600], random_seed=rng, **truth)
    return fl.Lifetime(data, time="time", upper="upper", entry="entry", priors=priors)


def frailty(rng: np.random.Generator, truth: dict, priors: dict) -> fl.SharedFrailty:
    data = fl.simulate.frailty(60, random_seed=rng, **truth)
    return fl.SharedFrailty(data, time="time", event="event", repairs="repairs", priors=priors)


def shared_factor(rng: np.random.Generator, truth: dict, priors: dict) -> fl.AcceleratedTest:
    data = fl.simulate.accelerated(20, random_seed=rng, **truth)
    return fl.AcceleratedTest(data, time="time", event="event", priors=priors)


def factor_per_unit(rng: np.random.Generator, truth: dict, priors: dict) -> fl.AcceleratedTest:
    given: dict[str, Any] = {"factor": fl.Prior("Gamma", alpha=7, beta=0.5, shift=1), "per_unit": True}
    data = fl.simulate.accelerated(20, random_seed=rng, **truth, **given)
    return fl.AcceleratedTest(data, time="time", event="event", priors=priors, **given)


def underreporting(rng: np.random.Generator, truth: dict, priors: dict) -> fl.UnderReporting:
    data = fl.simulate.underreporting(300, end=3, random_seed=rng, **truth)
    return fl.UnderReporting(data, time="time", event="event", count="count", priors=priors)


def delayed(rng: np.random.Generator, truth: dict, priors: dict) -> fl.DelayedClaims:
    data = fl.simulate.delayed(3000, warranty=8, random_seed=rng, **truth)
    return fl.DelayedClaims(data, time="time", event="event", count="count", warranty=8, priors=priors)


SETTINGS = [
    _setting(
        "lifetime",
        "`Lifetime`: 30 units with late entry and three inspections.",
        lifetime,
        scale=between(400, 2000),
        shape=between(0.8, 3),
    ),
    _setting(
        "frailty",
        "`SharedFrailty`: 60 systems.",
        frailty,
        scale=between(1, 8),
        shape=between(0.7, 2.5),
        repair_rate=between(0.3, 3),
        repair_shape=between(0.7, 2),
        frailty_variance=between(0.2, 3),
    ),
    _setting(
        "factor-shared",
        "`AcceleratedTest`: 20 Weibull lives and one factor.",
        shared_factor,
        scale=between(0.7, 4),
        shape=between(0.8, 3),
        factor=fl.Prior("Uniform", lower=10, upper=20),
    ),
    _setting(
        "factor-per-unit",
        "`AcceleratedTest`: 20 Weibull lives, each with a factor from 1 + Gamma(7, 0.5).",
        factor_per_unit,
        scale=between(0.7, 4),
        shape=between(0.8, 3),
    ),
    _setting(
        "underreporting",
        "`UnderReporting`: 300 parts, watched to about a third to twice their scale.",
        underreporting,
        scale=between(1.5, 8),
        shape=between(1, 4),
        reporting=fl.Prior("Beta", alpha=3, beta=4),
    ),
    _setting(
        "delayed",
        "`DelayedClaims`: 3,000 units under a warranty of 8 periods, with the delay estimated.",
        delayed,
        scale=between(30, 100),
        shape=between(1, 2.5),
        defect_fraction=fl.Prior("Beta", alpha=4, beta=400),
        delay=fl.Prior("Uniform", lower=0.5, upper=4),
    ),
]
