"""Each likelihood agrees with its simulator: from a large sample, mle() finds the values that made it."""

import numpy as np
import pytest

import fieldlife as fl

# With some 250 estimates in this file, a correct product exceeds four standard errors in 2% of reseedings.
STANDARD_ERRORS = 4
# The largest standard error, relative to the truth, at which agreement still means something.
PRECISION = 0.1
SPREADS = {
    "weibull": {"shape": 1.6},
    "exponential": {},
    "lognormal": {"sigma": 0.7},
    "loglogistic": {"shape": 2.4},
}
COLUMNS = ("time", "event", "cause", "upper", "entry", "count", "repairs")


@pytest.fixture(params=SPREADS)
def dist(request):
    return request.param


def life(dist, **scale_by_cause):
    """True life parameters; with several causes, each has its own spread."""
    if not scale_by_cause:
        return {"scale": 40.0, **SPREADS[dist]}
    spreads = {
        name: {cause: value * (1 + i / 2) for i, cause in enumerate(scale_by_cause)}
        for name, value in SPREADS[dist].items()
    }
    return {"scale": scale_by_cause, **spreads}


def uniform(low, high):
    return lambda rng, size: rng.uniform(low, high, size)


def summary_rows(name, value, labels=()):
    if not isinstance(value, dict):
        return {f"{name}[{', '.join(labels)}]" if labels else name: value}
    return {row: v for key in value for row, v in summary_rows(name, value[key], (key, *labels)).items()}


def assert_recovers(model_class, data, truth, **settings):
    columns = {name: name for name in COLUMNS if name in data}
    summary = model_class(data, **columns, **settings).mle().summary()
    for name, value in truth.items():
        for row, true in summary_rows(name, value).items():
            estimate, sd = summary.loc[row, ["estimate", "sd"]]
            assert sd < PRECISION * abs(true), row
            assert abs(estimate - true) < STANDARD_ERRORS * sd, row


def test_lifetime_with_causes_covariates_and_late_entry(dist):
    coef = {"hot": {"seal": -0.6, "shaft": 0.5}, "load": {"seal": 0.3, "shaft": -0.4}}
    truth = {**life(dist, seal=40, shaft=50), "coef": coef}
    data = fl.simulate.lifetime(
        20_000,
        dist=dist,
        **truth,
        covariates={"load": uniform(-1, 2)},
        entry=uniform(0, 20),
        end=uniform(30, 90),
        random_seed=0,
    )
    assert_recovers(fl.Lifetime, data, truth, dist=dist, covariates=["hot", "load"])


def test_lifetime_with_inspections(dist):
    data = fl.simulate.lifetime(
        20_000, dist=dist, **life(dist), inspections=[10, 25, 45, 70], end=uniform(20, 90), random_seed=0
    )
    assert_recovers(fl.Lifetime, data, life(dist), dist=dist)


@pytest.mark.parametrize(
    ("usage", "limit"),
    [(1, None), (uniform(0.3, 2), None), (uniform(0.3, 2), 22)],
    ids=["age", "usage", "both"],
)
def test_followup(dist, usage, limit):
    truth = {**life(dist, seal=70, shaft=60), "coef": {"harsh": {"seal": -0.8, "shaft": -0.6}}}
    data = fl.simulate.followup(
        40_000, fraction=0.2, warranty=20, usage=usage, limit=limit, dist=dist, **truth, random_seed=0
    )
    assert_recovers(fl.FollowUp, data, truth, dist=dist, covariates=["harsh"], units=40_000, limit=limit)


@pytest.mark.parametrize("variance", [1.5, 0])
def test_frailty(dist, variance):
    truth = {
        **life(dist),
        "repair_rate": 0.02,
        "repair_shape": 1.3,
        "coef": {"x": -0.7},
        "repair_coef": {"x": 0.5},
    }
    data = fl.simulate.frailty(15_000, dist=dist, **truth, frailty_variance=variance, end=uniform(5, 80), random_seed=0)
    if variance:
        truth["frailty_variance"] = variance
    frailty = "gamma" if variance else None
    assert_recovers(fl.SharedFrailty, data, truth, dist=dist, covariates=["x"], frailty=frailty)


@pytest.mark.parametrize("factor", ["known", "uniform", "gamma"])
def test_accelerated_by_a_factor(dist, factor):
    # Priors this wide would bias scale and spread by many standard errors if they were taken as their mean.
    settings = {
        "known": {"factor": 12},
        "uniform": {"factor": fl.Prior("Uniform", lower=2, upper=30), "per_unit": True},
        "gamma": {"factor": fl.Prior("Gamma", alpha=3, beta=0.25, shift=1), "per_unit": True},
    }[factor]
    data = fl.simulate.accelerated(5000, dist=dist, **life(dist), end=6, **settings, random_seed=0)
    assert_recovers(fl.AcceleratedTest, data, life(dist), dist=dist, **settings)


def test_accelerated_by_stress_laws(dist):
    laws = {
        "stress": {"temp": "arrhenius", "volts": "power"},
        "use": {"temp": 30, "volts": 5},
        "temperature_unit": "C",
    }
    truth = {**life(dist), "activation_energy": 0.5, "exponent": 2}
    data = fl.simulate.accelerated(
        20_000,
        dist=dist,
        **truth,
        **laws,
        levels={"temp": [45, 70], "volts": [6, 9]},
        end=10,
        inspections=[0.5, 1, 2, 5, 10],
        random_seed=0,
    )
    assert_recovers(fl.AcceleratedTest, data, truth, dist=dist, **laws)


@pytest.mark.parametrize("known", [True, False])
def test_underreporting_of_a_mixture(dist, known):
    shares, reporting = {"valve": 0.3, "filter": 0.7}, {"valve": 0.25, "filter": 0.8}
    truth = life(dist, valve=40, filter=25)
    data = fl.simulate.underreporting(
        20_000, end=120, shares=shares, reporting=reporting, dist=dist, **truth, random_seed=0
    )
    if known:
        assert_recovers(fl.UnderReporting, data, truth, dist=dist, shares=shares, reporting=reporting)
    else:
        assert_recovers(fl.UnderReporting, data, {**truth, "reporting": reporting}, dist=dist, shares=shares)


def test_underreporting_of_inspected_parts_of_many_ages(dist):
    truth = {**life(dist), "reporting": 0.4}
    data = fl.simulate.underreporting(
        50_000, end=uniform(20, 160), inspections=np.arange(10, 160, 10), dist=dist, **truth, random_seed=0
    )
    assert_recovers(fl.UnderReporting, data, truth, dist=dist)


@pytest.mark.parametrize(("delayed", "period"), [("all", 1), ("all", 4), ("defects", 1)])
def test_delayed_claims_with_units_under_warranty(dist, delayed, period):
    truth = {**life(dist), "defect_fraction": 0.05}
    settings = {"warranty": 30, "period": period, "delay": 5.5, "delayed": delayed, "dist": dist}
    data = fl.simulate.delayed(300_000, end=uniform(0, 50), **truth, **settings, random_seed=0)
    assert_recovers(fl.DelayedClaims, data, truth, units=300_000, **settings)


def test_delayed_claims_with_the_delay_estimated(dist):
    truth = {**life(dist), "defect_fraction": 0.05, "delay": 5.5}
    data = fl.simulate.delayed(300_000, warranty=30, dist=dist, **truth, random_seed=0)
    assert_recovers(fl.DelayedClaims, data, truth, units=300_000, warranty=30, dist=dist)
