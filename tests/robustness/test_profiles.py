"""At each profile limit, an independent likelihood's maximum has fallen by half a chi-square quantile."""

import numpy as np
import pandas as pd
import pytest
from robustness import oracle
from robustness.builders import hard
from robustness.problems import Problem, draw, estimates
from scipy import stats

import fieldlife as fl

DROP = stats.chi2.ppf(0.95, 1) / 2


def assert_on_rim(problem, fit, loglik=None, limits=None, start=None):
    """A limit at an end of its parameter's range need only be inside the region."""
    loglik = loglik or problem.loglik()
    start = start or {name: estimates(fit)[name] for name in problem.truth}
    limits = fit.summary(interval="profile").loc[list(start)] if limits is None else limits
    for name, row in limits.iterrows():
        for limit in row[["lower", "upper"]]:
            at_end = limit in (0, 1)
            assert np.isfinite(limit)
            drop = fit.loglik - oracle.climb(loglik, start, held={name: limit}).loglik
            assert drop < DROP + 0.01 if at_end else drop == pytest.approx(DROP, abs=0.01), (name, limit)


def of_table(model_class, data, likelihood, *names, **settings):
    data = data.rename(columns={"failed": "event", "lower": "time"})
    if "event" not in data:
        data["event"] = data["upper"].notna().astype(int)
    return Problem(model_class, "weibull", data, dict.fromkeys(("shape", "scale", *names)), likelihood, settings)


@pytest.mark.parametrize(
    "kind",
    [
        "right_censored",
        "inspected",
        "late_entry",
        "frailty",
        "stress_test",
        "per_unit_factor",
        "underreporting",
    ],
)
def test_every_parameter(kind):
    problem = draw(kind, 2, tame=True)
    assert_on_rim(problem, problem.model().mle())


@pytest.mark.parametrize("file", ["heavy_censoring", "ties", "wide_intervals"])
def test_few_failures(file):
    problem = of_table(fl.Lifetime, hard(file), oracle.lifetime)
    assert_on_rim(problem, problem.model().mle())


def test_reporting_on_its_boundary():
    def likelihood(parameters, data, dist):
        return oracle.underreporting(parameters, data, dist, {"": 1})

    problem = of_table(fl.UnderReporting, hard("ties"), likelihood, "reporting")
    fit = problem.model().mle()
    assert_on_rim(problem, fit, start={"shape": 2, "scale": 40, "reporting": 0.8})


def test_defect_fraction_on_its_boundary():
    def likelihood(parameters, data, dist):
        return oracle.delayed(parameters | {"delay": 5}, data, dist, 24, 3)

    problem = of_table(fl.DelayedClaims, hard("ties"), likelihood, "defect_fraction", warranty=24, period=3, delay=5)
    assert_on_rim(problem, problem.model().mle(), start={"shape": 1.3, "scale": 60, "defect_fraction": 0.003})


@pytest.mark.parametrize("file", ["heavy_censoring", "ties", "wide_intervals"])
def test_a_b_life(file):
    problem = of_table(fl.Lifetime, hard(file), oracle.lifetime)
    fit, loglik = problem.model().mle(), problem.loglik()

    def of_b10(parameters):
        return loglik(parameters | {"scale": parameters["B10"] / (-np.log(0.9)) ** (1 / parameters["shape"])})

    b10 = fit.quantile(0.1, interval="profile").set_axis(pd.Index(["B10"]))
    assert_on_rim(problem, fit, of_b10, b10, {"shape": estimates(fit)["shape"], "B10": b10["estimate"].item()})
