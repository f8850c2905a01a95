"""On random data, mle() reaches what an independent optimiser reaches, or says that no maximum exists.

FIELDLIFE_SWEEP=20 runs twenty times as many problems.
"""

import os

import numpy as np
import pandas as pd
import pytest
from robustness import oracle
from robustness.problems import DISTS, KINDS, Problem, draw, estimates
from scipy import stats

import fieldlife as fl

SWEEP = int(os.environ.get("FIELDLIFE_SWEEP", "1"))
COSTLY = ("reported_mixture", "unknown_delay")
# Each distribution is compiled anew for each kind, so a kind gets the Weibull and one of the others in turn.
PROBLEMS = [
    (kind, dist, seed)
    for at, kind in enumerate(KINDS)
    for dist in (DISTS if SWEEP > 1 or kind == "right_censored" else (DISTS[0], DISTS[1 + at % 3]))
    for seed in range(SWEEP * (3 if kind in COSTLY else 5))
    if SWEEP > 1 or kind not in COSTLY or dist == "weibull"
]


@pytest.mark.parametrize(("kind", "dist", "seed"), PROBLEMS)
def test_the_maximum_is_reached_or_does_not_exist(kind, dist, seed):
    problem = draw(kind, [seed, DISTS.index(dist)], dist)
    loglik = problem.loglik()
    peak = oracle.climb(loglik, problem.truth) if problem.truth else None
    try:
        fit = problem.model().mle()
    except fl.DataError as error:
        assert "surveyed survivor" in str(error)
        assert (problem.data["event"] == 0).sum() < 2
        return
    except fl.EstimationError:
        assert peak is None or not peak.is_plain, peak
        return
    found = estimates(fit)
    assert fit.loglik == pytest.approx(loglik(found), abs=1e-4, rel=1e-7)
    # A surface may rise without limit far from its one proper peak, and the peak is then the estimate.
    assert fit.loglik > peak.loglik - 1e-3 or not peak.is_plain, peak
    assert fit.loglik > oracle.climb(loglik, {name: found[name] for name in problem.truth}).loglik - 1e-3
    if "boundary" not in " ".join(fit.diagnose()) and kind != "unknown_delay":
        ages = problem.data["time"].max() * np.array([1e-3, 1, 1e3])
        for table in (fit.summary(), fit.quantile([1e-6, 0.5]), fit.reliability(ages), fit.hazard(ages)):
            assert table["estimate"].between(table["lower"], table["upper"]).all(), table


@pytest.mark.parametrize(
    ("dist", "parameters", "law"),
    [
        ("weibull", {"shape": 1.7, "scale": 40}, stats.weibull_min(1.7, scale=40)),
        ("exponential", {"scale": 40}, stats.expon(scale=40)),
        ("lognormal", {"sigma": 0.6, "scale": 40}, stats.lognorm(0.6, scale=40)),
        ("loglogistic", {"shape": 1.7, "scale": 40}, stats.fisk(1.7, scale=40)),
    ],
)
def test_the_independent_lives_are_those_of_scipy(dist, parameters, law):
    life, ages = oracle.Life(dist, parameters), np.array([0.5, 30, 200])
    np.testing.assert_allclose([life.log_pdf(ages), life.log_sf(ages)], [law.logpdf(ages), law.logsf(ages)])


def table(time, event, count=1, **more):
    return pd.DataFrame({"time": time, "event": event, "count": count, **more})


EXTREMES = {
    "ages that differ in the sixth digit": (table(1e5 + np.array([0.1, 0.3, 0.4, 0.7]), 1), 1e5 + 0.5, 4e5),
    "ages over sixty decades": (table([1e-30, 1e-8, 3, 1e12, 1e30], [1, 1, 1, 1, 0]), 1e10, 0.02),
    "one age mistyped": (table([*np.linspace(90, 110, 50), 1e9], 1), 300, 0.3),
    "one survivor far beyond": (table([*np.linspace(90, 110, 50), 1e9], [1] * 50 + [0]), 300, 0.3),
    "a trillion survivors": (table([2, 3, 7, 9, 10], [1, 1, 1, 1, 0], [1, 1, 1, 1, 10**12]), 1e10, 1.2),
    "billions of failures": (table([2, 3, 7, 9], [1, 1, 1, 0], 10**9), 7, 1.5),
    "survivors all younger": (table([1e-3, 50, 51, 53], [0, 1, 1, 1], [10**6, 1, 1, 1]), 52, 40),
    "narrow intervals": (table([2, 3, 7, 9], 1, upper=np.array([2, 3, 7, 9]) + 1e-7), 6, 2),
    "an interval far in the tail": (table([0, 1, 2, 900], 1, [900, 9000, 90, 1], upper=[1, 2, 3, 901]), 2, 1),
    "entry just before failure": (table([101, 103, 104, 108, 109], 1, entry=100), 105, 30),
}


@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
@pytest.mark.parametrize("name", EXTREMES)
def test_a_plain_maximum_is_found_in_extreme_data(name, dist):
    data, scale, shape = EXTREMES[name]
    start = {"scale": scale} | ({"shape": shape} if dist == "weibull" else {"sigma": 1 / shape})
    problem = Problem(fl.Lifetime, dist, data, start, oracle.lifetime)
    fit, loglik = problem.model().mle(), problem.loglik()
    assert fit.loglik == pytest.approx(loglik(estimates(fit)), abs=1e-5, rel=1e-9)
    assert fit.loglik > oracle.climb(loglik, start).loglik - 1e-5 - 1e-12 * abs(fit.loglik)


@pytest.mark.parametrize(
    "data",
    [
        table([0, 10], [1, 0], [5, 20], upper=[10, np.nan]),
        table([0, 0, 0], 1, upper=[10, 20, 30]),
        table([10, 20], 1, [3, 4], upper=[20, 30]),
        table([5, 10, 12], 1, upper=[20, 15, 40]),
        table([0, 0, 10, 20], [1, 1, 0, 0], [6, 2, 4, 8], upper=[10, 20, np.nan, np.nan]),
        table([10, 20, 40, 80], 1, x=[0, 1, 2, 3]),
        table([10, 20, 30, 30, 30], [1, 1, 0, 0, 0], x=[0.5, 0.5, 0.5, 1.1, 2.7]),
    ],
    ids=[
        "one inspection",
        "all failed before their first inspection",
        "two adjoining intervals",
        "intervals that share an age",
        "fewer found failed at the later age",
        "a covariate that fits exactly",
        "all failures at a covariate's least value",
    ],
)
def test_a_ridge_or_an_endless_slope_is_not_passed_off_as_a_maximum(data):
    with pytest.raises(fl.EstimationError, match=r"sample\(\)"):
        Problem(fl.Lifetime, "weibull", data, {}, oracle.lifetime).model().mle()


@pytest.mark.parametrize("name", ["shape", "scale"])
@pytest.mark.parametrize("kind", ["late_entry", "frailty", "underreporting", "known_delay"])
def test_a_fixed_value_binds_and_the_rest_is_maximised(kind, name):
    problem = draw(kind, 3, tame=True)
    held = {name: 1.3 * problem.truth[name]}
    fit = problem.model(priors=held).mle()
    assert estimates(fit)[name] == pytest.approx(held[name])
    assert fit.loglik == pytest.approx(oracle.climb(problem.loglik(), problem.truth, held).loglik, abs=1e-3)


@pytest.mark.parametrize("seed", [56, 60, 83])
def test_a_factor_that_explains_all_the_scatter_leaves_no_false_peak(seed):
    """A very steep life makes any fixed quadrature ripple, and a ripple is not a maximum."""
    problem = draw("per_unit_factor", seed)
    try:
        fit = problem.model().mle()
    except fl.EstimationError as error:
        assert "scatter" in str(error)
    else:
        assert fit.loglik == pytest.approx(problem.loglik()(estimates(fit)), abs=0.01)
