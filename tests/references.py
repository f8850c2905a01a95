"""Each model on its reference data, with one shared fit per method, and SciPy's versions of the distributions."""

import os
import warnings
from functools import cache

import numpy as np
import pandas as pd
from datasets import SAMPLES
from scipy import stats

import fieldlife as fl

DISTS = ["weibull", "exponential", "lognormal", "loglogistic"]

# Kong and Park's example: twenty units, stopped at 0.17.
_TEST_FAILURES = [0.03626, 0.07360, 0.00393, 0.11549, 0.15724, 0.01966, 0.03838, 0.15127]
_TEST_FAILURES += [0.09061, 0.15429, 0.01115, 0.09447, 0.03133, 0.00478, 0.01754, 0.04437]
ACCELERATED = pd.DataFrame({"time": _TEST_FAILURES + [0.17] * 4, "failed": [1] * 16 + [0] * 4})
UNIFORM_FACTOR = fl.Prior("Uniform", lower=10, upper=20)


def lifetime(**options):
    return fl.Lifetime(SAMPLES / "warranty/compressor.csv", time="lower", upper="upper", count="count", **options)


def followup(**options):
    columns = {"time": "months", "cause": "mode", "covariates": ["harsh"]}
    return fl.FollowUp(SAMPLES / "simulated/followup.csv", **columns, **{"units": 5370, **options})


def frailty(**options):
    columns = {"time": "years", "event": "scrapped", "repairs": "repairs"}
    return fl.SharedFrailty(SAMPLES / "simulated/frailty.csv", **columns, **options)


def accelerated(**options):
    options = {"factor": UNIFORM_FACTOR, "per_unit": True, "dist": "exponential", **options}
    return fl.AcceleratedTest(ACCELERATED, time="time", event="failed", **options)


def underreporting(**options):
    settings = {"units": 1000, "end": 5, "shares": {"valve": 0.3, "filter": 0.7}}
    return fl.UnderReporting(
        SAMPLES / "simulated/underreporting.csv", time="years", cause="mode", **settings, **options
    )


def delayed(**options):
    settings = {"units": 62478, "warranty": 157, "delay": 10, **options}
    return fl.DelayedClaims(SAMPLES / "simulated/delayed_claims.csv", time="week", count="claims", **settings)


MODELS = {each.__name__: each for each in (lifetime, followup, frailty, accelerated, underreporting, delayed)}


def quietly(fit, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fl.FitWarning)
        return fit(*args, **options)


@cache
def _fitted(name, method, backend):
    return MODELS[name]().mle() if method == "mle" else MODELS[name]().sample(random_seed=1)


def mle(name):
    return _fitted(name, "mle", os.environ.get("FIELDLIFE_BACKEND"))


def posterior(name):
    return _fitted(name, "nuts", os.environ.get("FIELDLIFE_BACKEND"))


def in_python():
    """For a few evaluations, which do not repay compiling. PyTensor 2 runs parts of fused loops in single precision."""
    import pytensor

    return pytensor.config.change_flags(mode=pytensor.compile.Mode("py", "fast_run").excluding("fusion"), cxx="")


def scipy_life(dist, scale, spread=1.0):
    """``spread`` is the shape, or the lognormal's sigma."""
    family = {"lognormal": stats.lognorm, "loglogistic": stats.fisk}.get(dist, stats.weibull_min)
    return family(1.0 if dist == "exponential" else spread, scale=scale)


def fixed_life(dist, scale, spread):
    """Priors that fix the life at the values given to ``scipy_life``."""
    return {"scale": scale} | ({} if dist == "exponential" else {"sigma" if dist == "lognormal" else "shape": spread})


def estimates(fit, notation=None):
    return fit.summary(notation=notation)["estimate"]


def assert_same_distribution(one, other, ess):
    """Two sets of draws agree at their deciles and quartiles, to 4.5 Monte Carlo errors for that joint ESS."""
    levels = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
    cuts = np.quantile(other, levels)
    below = [(np.ravel(draws)[:, None] <= cuts).mean(axis=0) for draws in (one, other)]
    assert (np.abs(below[0] - below[1]) < 4.5 * np.sqrt(levels * (1 - levels) / ess)).all(), below


def assert_healthy(fit):
    table = fit.summary().dropna(subset="r_hat")
    assert table["r_hat"].max() < 1.01
    assert table["ess_bulk"].min() > 1000
    assert table["ess_tail"].min() > 1000
    assert not fit.idata["sample_stats"]["diverging"].any()
