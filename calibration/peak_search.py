"""Random problems with weak units or a threshold, and a search for their peaks that shares no code with fieldlife."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

import fieldlife as fl

KINDS = "limited", "mixture", "bathtub", "threshold"
_MEDIAN_Z = {"weibull": np.log(np.log(2)), "lognormal": 0.0, "loglogistic": 0.0}
_STEP = 1e-5


@dataclass(frozen=True)
class Problem:
    kind: str
    dist: str
    data: pd.DataFrame

    def model(self) -> fl.Lifetime:
        columns: dict[str, Any] = {name: name for name in ("time", "event", "upper", "entry") if name in self.data}
        columns |= {"covariates": "x"} if "x" in self.data else {}
        flaw: dict[str, Any] = {"threshold": True} if self.kind == "threshold" else {"population": self.kind}
        return fl.Lifetime(self.data, **columns, **flaw, dist=self.dist)


def random_problem(kind: str, rng: np.random.Generator) -> Problem:
    """Any family, from 60 to 400 units, and at times late entry, inspections or a covariate."""
    dist, spread = str(rng.choice(list(_MEDIAN_Z))), np.exp(rng.uniform(np.log([1.5, 0.6]), np.log([6, 3])))
    truth: dict[str, Any] = {"sigma": 1 / spread[0]} if dist == "lognormal" else {"shape": spread[0]}
    start = 0.0
    if kind == "threshold":
        truth["threshold"] = start = rng.uniform(100, 1500)
    else:
        truth |= {"population": kind, "weak_fraction": rng.uniform(0.1, 0.5)}
    if kind in ("mixture", "bathtub"):
        truth |= {"weak_sigma": 1 / spread[1]} if dist == "lognormal" else {"weak_shape": spread[1]}
        truth["weak_scale"] = 1000 * np.exp(-rng.uniform(0.7, 4))
    units, end, design = int(rng.integers(60, 400)), start + rng.uniform(800, 2500), rng.integers(6)
    if design == 0:
        truth["entry"] = rng.uniform(0, 0.3 * end, units) * (rng.random(units) < 0.6)
    elif design == 1:
        truth["inspections"] = np.unique([*np.geomspace(end / 500, end, 12), *np.linspace(end / 15, end, 15)])
    elif design == 2:
        truth["coef"] = {"x": rng.normal(0, 0.7)}
    ends = end if design == 1 else end * rng.uniform(0.6, 1, units)
    return Problem(kind, dist, fl.simulate.lifetime(units, dist=dist, end=ends, **truth, random_seed=rng))


class Likelihood:
    """A point holds the main life's log median and log sigma, the covariate's effect, then the flaw's own numbers.

    Those are logit(threshold / first failure); or logit p, and for two lives the log of the gap between the log
    medians and the weak log sigma.
    """

    def __init__(self, problem: Problem) -> None:
        data, self.kind, self.dist = problem.data, problem.kind, problem.dist
        rows = data.assign(upper=data.get("upper", data["time"]), entry=data.get("entry", 0.0), x=data.get("x", 0.0))
        rows = rows.fillna({"upper": rows["time"]}).groupby(["time", "upper", "entry", "event", "x"]).size()
        self.time, self.upper, self.entry, self.event, self.x = (
            np.array(each, float) for each in zip(*rows.index, strict=True)
        )
        self.count, self.first = rows.to_numpy(), self.upper[self.event == 1].min()
        self.free = np.array([True, True, "x" in data, True, *[self.kind in ("mixture", "bathtub")] * 2])

    def life(self, age: np.ndarray, log_median: np.ndarray, log_sigma: np.ndarray) -> np.ndarray:
        """The survival function and the density."""
        safe = np.where(age > 0, age, 1.0)
        z = (np.log(safe) - log_median) / np.exp(log_sigma) + _MEDIAN_Z[self.dist]
        if self.dist == "weibull":
            sf, pdf = np.exp(-np.exp(z)), np.exp(z - np.exp(z))
        elif self.dist == "lognormal":
            sf, pdf = special.ndtr(-z), np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        else:
            sf, pdf = special.expit(-z), special.expit(z) * special.expit(-z)
        return np.array([np.where(age > 0, sf, 1.0), np.where(age > 0, pdf / safe / np.exp(log_sigma), 0.0)])

    def parts(self, points: np.ndarray, age: np.ndarray) -> np.ndarray:
        """By weak or not, survival or density, point and row. Each is multiplied by its share of the units."""
        median, sigma, effect, logit, log_gap, weak_sigma = points.T[..., None]
        median, p = median + effect * self.x, special.expit(logit)
        main = self.life(age - p * self.first if self.kind == "threshold" else age, median, sigma)
        if self.kind == "threshold":
            return np.array([0 * main, main])
        if self.kind == "limited":
            return np.array([p * main, (1 - p) * np.array([1 + 0 * main[0], 0 * main[1]])])
        weak = self.life(age, median - np.exp(log_gap), weak_sigma)
        if self.kind == "bathtub":
            weak = np.array([weak[0] * main[0], weak[1] * main[0] + weak[0] * main[1]])
        return np.array([p * weak, (1 - p) * main])

    def fates(self, points: np.ndarray) -> np.ndarray:
        sf, pdf = self.parts(points, self.time).swapaxes(0, 1)
        if (self.upper > self.time).any():
            pdf = sf - self.parts(points, self.upper)[:, 0]
        return np.where(self.event == 1, pdf, sf)

    def hazard(self, point: np.ndarray) -> np.ndarray:
        """At each row's age, or summed over its interval."""
        (sf, pdf), (sf_after, _) = (self.parts(point[None], age).sum(axis=0)[:, 0] for age in (self.time, self.upper))
        return np.where(self.upper > self.time, np.log(sf / sf_after), pdf / sf)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        entered = self.parts(points, self.entry)[:, 0].sum(axis=0) if self.entry.any() else 1.0
        return np.nan_to_num(
            np.log(self.fates(points).sum(axis=0).clip(1e-300) / np.maximum(entered, 1e-100)) @ self.count, nan=-1e9
        )

    def loss(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        steps = _STEP * np.diag(self.free)
        values = self(point + np.vstack([0 * point, steps, -steps])).clip(-1e9, 1e9)
        return -values[0], (values[7:] - values[1:7]) / (2 * _STEP)

    def is_disowned(self, point: np.ndarray) -> bool:
        """By docs/how-to/weak-units.md: a spike, a bathtub in reverse, or the unbounded side of a threshold."""
        if self.kind in ("limited", "threshold"):
            is_exact = (self.time == self.first)[self.event == 1].any()
            return (
                self.kind == "threshold" and is_exact and (point[3] > 18 or (point[1] > 0 and self.dist != "lognormal"))
            )
        failed, fates, sigmas = self.event == 1, self.fates(point[None])[:, 0], np.exp(point[[5, 1]])
        of_main = fates[1] / fates.sum(axis=0)
        if self.kind == "bathtub":
            of_main = self.hazard(np.where(np.arange(6) == 3, -np.inf, point)) / self.hazard(point)
        counts = (np.nan_to_num([1 - of_main, of_main]) * self.count)[:, failed]
        log_age = (np.log(self.upper) - point[2] * self.x)[failed]
        is_exact = (self.time == self.upper)[failed]
        for sigma, own in zip(sigmas, counts, strict=True):
            ages = pd.Series(own[is_exact]).groupby(log_age[is_exact]).sum().clip(0, 1).sum() + own[~is_exact].sum()
            if sigma <= 0.05 and 0.5 < ages < (10 if sigma <= sigmas.max() / 4 else 2.5):
                return True
        if self.kind == "mixture":
            return bool(point[4] < -8)
        of_weak, of_main = counts @ log_age / counts.sum(axis=1)
        return bool(of_weak > of_main and sigmas[0] < sigmas[1])

    def is_peak(self, point: np.ndarray) -> bool:
        """Whether the slope is 0 and the surface falls in every direction, but for a range's end that is allowed."""
        inside = self.free.copy()
        inside[3] = point[3] > -10 if self.kind == "threshold" else point[3] < 10 or self.kind == "mixture"
        inside[4] &= point[4] > -8
        steps = 1e-4 * np.eye(6)[inside]
        curvature = (
            np.array([self.loss(point + step)[1] - self.loss(point - step)[1] for step in steps])[:, inside] / 2e-4
        )
        slope = self.loss(point)[1][inside]
        is_curved = np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature + curvature.T).min() > 0.02
        return bool(is_curved and slope @ np.linalg.solve(curvature, slope) < 1e-3)


class Found(NamedTuple):
    peak: float
    """The log-likelihood of the highest proper peak; minus infinity if there is none."""
    highest: float
    """That of the highest point that is not disowned, be it a peak or a slope that levels off."""


def search(problem: Problem, starts: int, rng: np.random.Generator) -> Found:
    """L-BFGS-B from random starts."""
    likelihood, peak, highest = Likelihood(problem), -np.inf, -np.inf
    log_ages = np.log(likelihood.upper[likelihood.event == 1])
    with np.errstate(all="ignore"):
        for _ in range(starts):
            early, late = np.sort(rng.choice(log_ages, 2)) + np.array([0, rng.exponential(0.4)])
            sigmas = rng.uniform(-2.5, 0.7, 2)
            start = np.array([late, sigmas[0], 0, rng.normal(-0.5, 2), np.log(late - early), sigmas[1]])
            options = {"ftol": 1e-13, "gtol": 1e-5, "maxiter": 300}
            bounds = [(-30, 50), (-7, 4), (-10, 10), (-25, 25), (-20, 5), (-7, 4)]
            end = optimize.minimize(likelihood.loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
            if -end.fun > peak and not likelihood.is_disowned(end.x):
                highest = max(highest, -end.fun)
                peak = -end.fun if likelihood.is_peak(end.x) else peak
    return Found(peak, highest)
