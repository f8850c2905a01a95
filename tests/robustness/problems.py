"""Seeded random problems for every model: simulated data, their model, and an independent likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from robustness import oracle
from robustness.oracle import row

import fieldlife as fl

DISTS = ("weibull", "lognormal", "loglogistic", "exponential")
_AGE_COLUMNS = ("time", "upper", "entry")
_AGE_SETTINGS = ("warranty", "period", "delay")


@dataclass(frozen=True)
class Problem:
    model_class: type
    dist: str
    data: pd.DataFrame
    truth: dict
    likelihood: Callable
    settings: dict = field(default_factory=dict)

    def model(self, data=None, *, stretch=1.0, priors=None):
        """The model of these or other data, with every age multiplied by ``stretch``."""
        data = self.data if data is None else data
        data = data.assign(**{name: data[name] * stretch for name in _AGE_COLUMNS if name in data})
        settings = {name: value * stretch if name in _AGE_SETTINGS else value for name, value in self.settings.items()}
        columns = {name: name for name in (*_AGE_COLUMNS, "event", "cause", "count", "repairs") if name in data}
        covariates = {"covariates": ["x"]} if "x" in data else {}
        return self.model_class(data, **columns, **covariates, **settings, dist=self.dist, priors=priors)

    def loglik(self):
        arrays = {name: self.data[name].to_numpy() for name in self.data}
        return np.errstate(all="ignore")(partial(self.likelihood, data=arrays, dist=self.dist))


class Source:
    """Draws a problem. A ``tame`` one has data enough for every parameter, and the others have anything."""

    def __init__(self, seed, dist, tame):
        self.rng, self.dist, self.tame, self.truth = np.random.default_rng(seed), dist, tame, {}
        self.unit = self.between(1e-7, 1e9, tame=(10, 100))
        self.size = round(self.between(3, 1500, tame=(150, 300)))

    def between(self, *limits, tame=None):
        return float(np.exp(self.rng.uniform(*np.log(tame if self.tame and tame else limits))))

    def life(self, cause="", shapes=(0.25, 15)):
        """Adds a cause's parameters to the truth, and gives its location and sigma."""
        sigma = 1.0 if self.dist == "exponential" else 1 / self.between(*shapes, tame=(1, 3))
        if self.dist != "exponential":
            self.truth |= {row("sigma", cause): sigma} if self.dist == "lognormal" else {row("shape", cause): 1 / sigma}
        self.truth[row("scale", cause)] = self.unit * self.between(0.5, 2) ** sigma
        return np.log(self.truth[row("scale", cause)]), sigma

    def ages(self, cause="", x=None, frailty=1.0, shapes=(0.25, 15)):
        location, sigma = self.life(cause, shapes)
        if x is not None:
            self.truth[row("coef", cause, "x")] = coef = self.rng.normal(0, 0.7 * sigma)
            location = location + coef * x
        hazard = np.minimum(self.rng.exponential(size=self.size) / frailty, 600)
        return np.exp(location + np.minimum(sigma * oracle.STANDARD[self.dist].isf(np.exp(-hazard)), 100))

    def covariate(self):
        two_valued = self.rng.random() < 0.5
        return self.rng.permutation(np.arange(self.size) % 2.0) if two_valued else self.rng.normal(size=self.size)

    def censored(self, ages, failing=(0.02, 1.0), tame=(0.4, 0.8)):
        """Stops the watch at one age for all units, or at a different one for each."""
        end = np.quantile(ages, self.between(*failing, tame=tame))
        end = end * (self.rng.uniform(0.3, 1.7, self.size) if self.rng.random() < 0.5 else 1)
        return pd.DataFrame({"time": np.minimum(ages, end), "event": (ages <= end).astype(int), "count": 1})

    def inspected(self, data):
        """Failures are known only to lie between two inspections."""
        edges = np.linspace(0, data["time"].max() * 1.001, self.rng.integers(4, 14))
        at, failed = np.searchsorted(edges, data["time"]), data["event"] == 1
        return data.assign(
            time=np.where(failed, edges[at - 1], data["time"]), upper=np.where(failed, edges[at], np.nan)
        )

    def competing(self):
        x = self.covariate()
        ages = np.array([self.ages(cause, x) for cause in "ab"])
        data = self.censored(ages.min(axis=0), (0.1, 1.0)).assign(x=x)
        data["cause"] = np.where(data["event"], np.array(["a", "b"])[ages.argmin(axis=0)], "none")
        causes = [cause for cause in "ab" if (data["cause"] == cause).any()]
        self.truth = {name: value for name, value in self.truth.items() if name.split("[")[1][0] in causes}
        return data, causes

    def problem(self, model_class, data, likelihood, **settings):
        return Problem(model_class, self.dist, data, self.truth, likelihood, settings)


def right_censored(source):
    data = source.censored(source.ages())
    crowd = 1 if source.tame or source.rng.random() < 0.5 else round(source.between(1, 1e5))
    return source.problem(fl.Lifetime, data.assign(count=np.where(data["event"], 1, crowd)), oracle.lifetime)


def inspected(source):
    return source.problem(fl.Lifetime, source.inspected(source.censored(source.ages())), oracle.lifetime)


def late_entry(source):
    x = source.covariate()
    data = source.censored(source.ages(x=x)).assign(x=x)
    entry = data["time"].median() * source.rng.uniform(-0.5, 1, source.size).clip(0)
    return source.problem(fl.Lifetime, data.assign(entry=np.where(entry < data["time"], entry, 0)), oracle.lifetime)


def competing(source):
    data, causes = source.competing()
    return source.problem(fl.Lifetime, data, partial(oracle.lifetime, causes=causes))


def followup(source):
    source.size += 30
    (data, causes), fraction = source.competing(), source.between(0.05, 1, tame=(0.4, 0.8))
    data = data[(data["event"] == 1) | (source.rng.random(source.size) < fraction)]
    likelihood = partial(oracle.followup, causes=causes, fraction=fraction)
    return source.problem(fl.FollowUp, data, likelihood, fraction=fraction)


def frailty(source):
    theta = source.between(0.01, 5, tame=(0.5, 1))
    own = source.rng.gamma(1 / theta, theta, source.size) + 1e-12
    data = source.censored(source.ages(frailty=own, shapes=(0.5, 8)), (0.05, 0.7)).drop(columns="count")
    power, level = source.between(0.3, 3), source.between(0.05, 30, tame=(1, 3))
    rate = level / data["time"].max() ** power
    data["repairs"] = source.rng.poisson(own * rate * data["time"] ** power)
    source.truth |= {"repair_rate": rate, "repair_shape": power, "frailty_variance": theta}
    return source.problem(fl.SharedFrailty, data, oracle.frailty)


def stress_test(source):
    celsius = np.resize([50.0, 75.0, 110.0], source.size)
    source.truth["activation_energy"] = energy = source.between(0.05, 1.2, tame=(0.1, 0.3))
    ages = source.ages() * np.exp(energy * 11604.518 * (1 / (celsius + 273.15) - 1 / 298.15))
    settings = {"stress": {"celsius": "arrhenius"}, "use": {"celsius": 25}, "temperature_unit": "C"}
    data = source.censored(ages, (0.1, 1)).assign(celsius=celsius)
    return source.problem(fl.AcceleratedTest, data, partial(oracle.stress_test, use=25), **settings)


def per_unit_factor(source):
    source.size = min(source.size, 60)
    lower = source.between(2, 100)
    upper = lower * source.between(1.1, 4, tame=(1.2, 1.5))
    data = source.censored(source.ages(shapes=(0.4, 4)) / source.rng.uniform(lower, upper, source.size), (0.2, 1))
    likelihood = partial(oracle.per_unit_factor, lower=lower, upper=upper)
    factor = fl.Prior("Uniform", lower=lower, upper=upper)
    return source.problem(fl.AcceleratedTest, data, likelihood, factor=factor, per_unit=True)


def underreporting(source, shares=None):
    source.size += 40
    causes, ages, seen = list(shares or [""]), [], []
    for cause in causes:
        ages.append(source.ages(cause))
        seen.append(source.between(0.05, 1, tame=(0.5, 0.7)))
        source.truth[row("reporting", cause)] = seen[-1]
    own = source.rng.choice(len(causes), source.size, p=list((shares or {"": 1}).values()))
    ages = np.choose(own, ages)
    end = np.quantile(ages, source.between(0.15, 1, tame=(0.96, 0.99)))
    reported = (ages <= end) & (source.rng.random(source.size) < np.take(seen, own))
    data = pd.DataFrame({"time": np.where(reported, ages, end), "event": reported.astype(int), "count": 1})
    if shares:
        data["cause"] = np.where(reported, np.take(causes, own), "none")
    likelihood = partial(oracle.underreporting, shares=shares or {"": 1})
    return source.problem(fl.UnderReporting, data, likelihood, shares=shares)


def delayed(source, known_delay=True):
    rng, periods = source.rng, int(source.rng.integers(8, 25))
    source.size = round(source.between(100, 1e5, tame=(2e4, 4e4)))
    ages = source.ages(shapes=(0.5, 5))
    warranty = float(np.quantile(ages, source.between(0.003, 0.7, tame=(0.05, 0.2))))
    period, delay = warranty / periods, warranty * source.between(0.03, 0.6, tame=(0.15, 0.3))
    source.truth["defect_fraction"] = defects = source.between(1e-4, 0.05, tame=(0.01, 0.03))
    ages = np.where(rng.random(source.size) < defects, 0, ages)
    ages = ages[ages < warranty]
    claims = ages + rng.random(ages.size) * np.minimum(delay, warranty - ages)
    counts = [*np.histogram(claims, period * np.arange(periods + 1))[0], source.size - ages.size]
    times = [*(period * np.arange(1, periods + 1)), warranty]
    data = pd.DataFrame({"time": times, "event": [1] * periods + [0], "count": counts}).query("count > 0")
    known = {"delay": delay} if known_delay else {}
    source.truth |= {} if known_delay else {"delay": delay}

    def likelihood(parameters, data, dist):
        parameters = parameters | known
        return oracle.delayed(parameters, data, dist, warranty, period) if parameters["delay"] < warranty else -np.inf

    return source.problem(fl.DelayedClaims, data, likelihood, warranty=warranty, period=period, **known)


KINDS = {
    "right_censored": right_censored,
    "inspected": inspected,
    "late_entry": late_entry,
    "competing": competing,
    "followup": followup,
    "frailty": frailty,
    "stress_test": stress_test,
    "per_unit_factor": per_unit_factor,
    "underreporting": underreporting,
    "reported_mixture": partial(underreporting, shares={"a": 0.3, "b": 0.7}),
    "known_delay": delayed,
    "unknown_delay": partial(delayed, known_delay=False),
}


def draw(kind, seed, dist="weibull", *, tame=False):
    return KINDS[kind](Source(seed, dist, tame))


def estimates(fit):
    """The point estimates by row of the summary, without the cost of its intervals."""
    return {
        row(name, *(array[dim].to_numpy()[at] for dim, at in zip(array.dims, index, strict=True))): value
        for name, array in fit.estimates.items()
        for index, value in np.ndenumerate(array.to_numpy())
    }
