"""In large simulated samples the plotted points lie on the true curve, and so on a correct fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import fieldlife as fl

N = 40_000
PLAIN = {"time": "time", "event": "event"}


def weibull(scale, shape):
    return stats.weibull_min(shape, scale=scale).cdf


def check(ax, *truths, surviving=False):
    """Past the first failures, each set of points is within 8% of its truth and of its line."""
    sets = [at for at, line in enumerate(ax.lines) if line.get_gid() == "points"]
    assert len(sets) == len(truths)
    for at, truth in zip(sets, truths, strict=True):
        (age, seen), (grid, fitted) = ax.lines[at].get_data(), ax.lines[at - 1].get_data()
        seen, fitted = (1 - seen, 1 - fitted) if surviving else (seen, fitted)
        firm = seen > min(seen.max() / 4, 0.1)
        assert firm.sum() >= 3
        np.testing.assert_allclose(seen[firm], truth(age[firm]), rtol=0.08)
        np.testing.assert_allclose(seen[firm], np.interp(age[firm], grid, fitted), rtol=0.08)


@pytest.mark.parametrize(
    ("dist", "truth"),
    [
        ("weibull", weibull(1000, 2)),
        ("exponential", weibull(1000, 1)),
        ("lognormal", stats.lognorm(0.5, scale=1000).cdf),
        ("loglogistic", stats.fisk(2, scale=1000).cdf),
    ],
)
def test_censored_ages_on_paper_that_makes_the_family_straight(dist, truth):
    spread = {"lognormal": {"sigma": 0.5}, "exponential": {}}.get(dist, {"shape": 2})
    end = np.linspace(100, 2000, N)
    data = fl.simulate.lifetime(N, dist=dist, end=end, random_seed=1, **spread)
    ax = fl.Lifetime(data, **PLAIN, dist=dist).mle().plot("probability")
    check(ax, truth)
    ages = np.geomspace(200, 1500, 5)
    steps = np.diff(ax.transData.transform(np.column_stack([ages, truth(ages)])), axis=0)
    np.testing.assert_allclose(steps, steps[[0] * 4], rtol=1e-6)


def test_late_entry_with_ages_that_nobody_was_watched_through():
    rng = np.random.default_rng(1)
    life, entry = 1000 * rng.weibull(2, N), rng.choice([400.0, 1000.0], N) + rng.uniform(0, 50, N)
    data = pd.DataFrame({"time": np.minimum(life, entry + 300), "event": life < entry + 300, "entry": entry})
    ax = fl.Lifetime(data[life > entry], **PLAIN, entry="entry").mle().plot("probability")
    check(ax, weibull(1000, 2))
    assert "borrow" in ax.texts[-1].get_text()


def test_every_unit_inspected_on_its_own_schedule():
    rng = np.random.default_rng(1)
    life, first = 1000 * rng.weibull(2, N), rng.uniform(0, 400, N)
    upper = first + 400 * np.ceil((life - first) / 400)
    data = pd.DataFrame({"time": (upper - 400).clip(0), "upper": upper})
    check(fl.Lifetime(data, time="time", upper="upper").mle().plot("probability"), weibull(1000, 2))


def test_competing_causes_with_a_covariate_that_acts_on_each_differently():
    data = fl.simulate.lifetime(
        N,
        scale={"a": 1000, "b": 1500},
        shape={"a": 3, "b": 1.2},
        coef={"load": {"a": -0.5, "b": 0.3}},
        covariates={"load": np.random.default_rng(1).normal(size=N)},
        end=1500,
        random_seed=1,
    )
    fit = fl.Lifetime(data, time="time", cause="cause", covariates="load").mle()
    a, b = weibull(1000 * np.exp(-0.5), 3), weibull(1500 * np.exp(0.3), 1.2)
    check(fit.plot("probability", at={"load": 1}), a, b)
    check(fit.plot("reliability", at={"load": 1}), lambda t: 1 - (1 - a(t)) * (1 - b(t)), surviving=True)


def test_a_survey_of_survivors_with_a_line_for_each_level():
    units = 5 * N
    truth = {"scale": 100, "shape": 2, "coef": {"harsh": -0.4}, "covariates": {"harsh": np.arange(units) % 2}}
    data = fl.simulate.followup(units, fraction=0.05, random_seed=1, **truth)
    ax = fl.FollowUp(data, **PLAIN, covariates="harsh", units=units).mle().plot("probability")
    check(ax, weibull(100, 2), weibull(100 * np.exp(-0.4), 2))
    assert [text.get_text() for text in ax.get_legend().texts] == ["harsh = 0", "harsh = 1"]


def test_frailty_averages_over_the_systems():
    data = fl.simulate.frailty(N, scale=5, shape=1.5, frailty_variance=2, end=8, random_seed=1)
    ax = fl.SharedFrailty(data, **PLAIN, repairs="repairs").mle().plot("probability")
    check(ax, lambda t: 1 - (1 + 2 * (t / 5) ** 1.5) ** -0.5)


def test_a_known_factor_stretches_test_ages_to_use():
    data = fl.simulate.accelerated(N, scale=1.5, shape=2, factor=12, random_seed=1)
    check(fl.AcceleratedTest(data, **PLAIN, factor=12).mle().plot("probability"), weibull(1.5, 2))


def test_a_factor_for_each_unit_is_compared_on_test():
    factor = fl.Prior("Uniform", lower=5, upper=25)
    data = fl.simulate.accelerated(N // 2, scale=1.5, shape=2, factor=factor, per_unit=True, random_seed=1)
    model = fl.AcceleratedTest(data, **PLAIN, factor=factor, per_unit=True, priors={"scale": 1.5, "shape": 2})
    factors = np.linspace(5, 25, 2001)
    check(model.mle().plot("probability"), lambda t: weibull(1.5, 2)(t[:, None] * factors).mean(axis=1))


def test_stress_levels_and_the_conditions_of_use():
    law = {"stress": {"volts": "power"}, "use": {"volts": 10}}
    data = fl.simulate.accelerated(
        N, scale=800, shape=2, exponent=3, levels={"volts": [20, 40]}, end=100, random_seed=1, **law
    )
    fit = fl.AcceleratedTest(data, **PLAIN, **law).mle()
    ax = fit.plot("probability")
    check(ax, weibull(100, 2), weibull(12.5, 2))
    names = [text.get_text() for text in ax.get_legend().texts]
    assert names == ["volts = 20", "volts = 40", "volts = 10 (in use)"]
    check(fit.plot("probability", at={"volts": 10}), weibull(800, 2))


def test_a_mixture_reported_in_part():
    shares, units = {"a": 0.3, "b": 0.7}, 3 * N
    truth = {"scale": {"a": 3, "b": 1.5}, "shape": {"a": 3, "b": 1.5}, "reporting": {"a": 0.5, "b": 0.8}}
    data = fl.simulate.underreporting(units, shares=shares, end=6, random_seed=1, **truth)
    fit = fl.UnderReporting(data, time="time", cause="cause", count="count", shares=shares).mle()
    a, b = weibull(3, 3), weibull(1.5, 1.5)
    check(fit.plot("probability"), a, b)
    check(fit.plot("reliability"), lambda t: 0.3 * a(t) + 0.7 * b(t), surviving=True)


def test_delayed_claims_are_compared_as_claims():
    truth = {"warranty": 40, "delay": 8}
    data = fl.simulate.delayed(5 * N, scale=150, shape=2, defect_fraction=0.03, random_seed=1, **truth)
    ax = fl.DelayedClaims(data, **PLAIN, count="count", **truth).mle().plot("probability")

    def claimed(age):
        def density(failure):
            brought = min((age - failure) / min(8, 40 - failure), 1)
            return stats.weibull_min.pdf(failure, 2, scale=150) * brought

        return 0.03 * min(age / 8, 1) + 0.97 * integrate.fixed_quad(np.vectorize(density), 0, age, n=30)[0]

    check(ax, np.vectorize(claimed))


def test_a_wrong_model_is_seen_to_be_wrong():
    data = fl.simulate.lifetime(N, shape=3, random_seed=1)
    ax = fl.Lifetime(data, **PLAIN, dist="exponential").mle().plot("probability")
    age, seen = ax.lines[1].get_data()
    np.testing.assert_allclose(seen, weibull(1000, 3)(age), atol=0.01)
    assert np.abs(seen - np.interp(age, *ax.lines[0].get_data())).max() > 0.2
