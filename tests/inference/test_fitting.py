import logging

import numpy as np
import pandas as pd
import pytest
import references
from references import MODELS, assert_healthy, assert_same_distribution, estimates
from scipy import optimize, stats

import fieldlife as fl

every_model = pytest.mark.parametrize("name", MODELS)
FEW = pd.DataFrame({"age": [230.0, 334, 423, 990, 1200], "failed": [1, 1, 1, 1, 0], "n": [1, 1, 1, 1, 60]})


def few(**priors):
    return fl.Lifetime(FEW, time="age", event="failed", count="n", priors=priors)


def few_loglik(scale, shape):
    ages = FEW["age"].to_numpy()
    return sum(stats.weibull_min.logpdf(age, shape, scale=scale) for age in ages[:4]) - 60 * (ages[4] / scale) ** shape


@every_model
def test_default_sampling_is_healthy(name):
    assert_healthy(references.posterior(name))
    assert references.posterior(name).diagnose() == []


@every_model
def test_map_with_flat_priors_is_the_mle(name):
    fit = MODELS[name]().with_priors("flat").map()
    assert fit.method == "map"
    pd.testing.assert_frame_equal(fit.summary(), references.mle(name).summary())


@pytest.mark.parametrize("name", ["followup", "underreporting", "delayed"])
def test_default_priors_yield_to_many_failures(name):
    table = references.posterior(name).summary()
    assert ((table["estimate"] - estimates(references.mle(name))).abs() <= 0.5 * table["sd"]).all()


def test_the_seed_fixes_the_draws_whatever_the_cores():
    one, same, other = (
        references.underreporting().sample(draws=400, random_seed=seed, cores=cores).idata["posterior"]
        for seed, cores in ((4, 1), (4, 2), (5, 2))
    )
    assert one.equals(same)
    assert not one.equals(other)


def test_new_data_and_new_prior_values_need_no_compilation(caplog):
    few(B10=fl.Prior.between(100, 5000)).map()
    with caplog.at_level(logging.INFO, "fieldlife"):
        references.quietly(few(B10=fl.Prior.between(1500, 1510), shape=fl.Prior.between(1, 2)).sample, random_seed=1)
        data = fl.simulate.lifetime(500, end=900, random_seed=1)
        fl.Lifetime(data, time="time", event="event", priors={"B10": fl.Prior.between(1, 900)}).map()
    assert not caplog.records


@pytest.mark.parametrize(
    ("name", "fraction", "limits"),
    [("scale", 1 - np.exp(-1), (2000, 40000)), ("B10", 0.1, (500, 5000)), ("B10", 0.1, (1790, 1810))],
)
def test_a_prior_is_on_the_parameter_as_named(name, fraction, limits):
    """Against a grid in that parameter and the shape, which needs no Jacobian."""
    model = few(**{name: fl.Prior.between(*limits), "shape": fl.Prior("Gamma", alpha=4, beta=2)})
    life_prior = stats.lognorm(np.log(limits[1] / limits[0]) / 2 / 1.959964, scale=np.sqrt(np.prod(limits)))

    def log_posterior(life, shape):
        scale = life / (-np.log1p(-fraction)) ** (1 / shape)
        return few_loglik(scale, shape) + life_prior.logpdf(life) + stats.gamma.logpdf(shape, 4, scale=0.5)

    lives, shapes = np.meshgrid(np.linspace(*life_prior.ppf([1e-5, 1 - 1e-5]), 1500), np.linspace(0.1, 6, 400))
    weights = np.exp(log_posterior(lives, shapes)).ravel()
    chosen = np.random.default_rng(0).choice(weights.size, 200_000, p=weights / weights.sum())
    fit = references.quietly(model.sample, random_seed=1)
    assert_healthy(fit)
    scale, shape = (fit.idata["posterior"][each].to_numpy() for each in ("scale", "shape"))
    assert_same_distribution(shape, shapes.ravel()[chosen], ess=1000)
    assert_same_distribution(scale * (-np.log1p(-fraction)) ** (1 / shape), lives.ravel()[chosen], ess=1000)

    start = np.log([life_prior.median(), 1.5])
    mode = optimize.minimize(lambda x: -log_posterior(*np.exp(x)), start, method="Nelder-Mead", tol=1e-10).x
    fit = model.map()
    assert [fit.quantile(fraction).iloc[0, 0], float(fit.estimates["shape"])] == pytest.approx(np.exp(mode), rel=1e-5)


def test_profile_limits_are_where_the_likelihood_drops_by_the_chi_square():
    fit = few().mle()
    floor = fit.loglik - stats.chi2.ppf(0.9, 1) / 2
    for b10 in fit.quantile(0.1, prob=0.9, interval="profile").iloc[0][["lower", "upper"]]:
        best = optimize.minimize_scalar(
            lambda shape, b10=b10: -few_loglik(b10 / (-np.log(0.9)) ** (1 / shape), shape), bounds=(0.1, 9)
        )
        assert -best.fun == pytest.approx(floor, abs=1e-5)
    for shape in fit.summary(0.9, interval="profile").loc["shape", ["lower", "upper"]]:
        best = optimize.minimize_scalar(lambda x, shape=shape: -few_loglik(np.exp(x), shape), bounds=(6, 20))
        assert -best.fun == pytest.approx(floor, abs=1e-5)


def test_a_model_with_every_parameter_fixed_is_evaluated_not_sampled():
    model = few(scale=5000, shape=2)
    assert model.mle().loglik == pytest.approx(few_loglik(5000, 2))
    with pytest.raises(fl.EstimationError, match="Every parameter is fixed"):
        model.sample()


@pytest.mark.parametrize("option", [{"draws": 0}, {"chains": 1.5}, {"target_accept": 2}, {"random_seed": -1}])
def test_bad_sampler_settings(option):
    with pytest.raises(fl.DataError, match=next(iter(option))):
        few().sample(**option)
