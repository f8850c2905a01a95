import numpy as np
import pandas as pd
import pytest
import references
from scipy import optimize, special, stats

import fieldlife as fl
from fieldlife.compatibility import quietly
from fieldlife.priors import prior as priors
from fieldlife.priors.families import PRIOR_FAMILIES

EXAMPLES = [
    ("Normal", {"mu": 2, "tau": 16}),
    ("LogNormal", {"mu": 0.5, "sigma": 0.4}),
    ("LogitNormal", {"mu": 0.5, "sigma": 0.7}),
    ("HalfNormal", {"sigma": 2}),
    ("TruncatedNormal", {"mu": 2, "sigma": 1, "lower": 0.5}),
    ("TruncatedNormal", {"mu": 2, "sigma": 1, "lower": 0.5, "upper": 4}),
    ("Uniform", {"lower": 0.5, "upper": 4}),
    ("Triangular", {"lower": 0.5, "upper": 6, "c": 1}),
    ("Beta", {"mu": 0.6, "sigma": 0.1}),
    ("Gamma", {"mu": 2, "sigma": 0.5}),
    ("InverseGamma", {"mu": 2, "sigma": 0.5}),
    ("Exponential", {"scale": 2}),
    ("Weibull", {"alpha": 3, "beta": 2}),
    ("StudentT", {"nu": 5, "mu": 2, "sigma": 0.3}),
    ("Cauchy", {"alpha": 2, "beta": 0.1}),
    ("HalfCauchy", {"beta": 2}),
    ("Triangular", {"lower": 1.5, "upper": 2.5, "c": 2}),
    ("Logistic", {"mu": 2, "s": 0.2}),
    ("Gumbel", {"mu": 2, "beta": 0.3}),
    ("Pareto", {"alpha": 1.5, "m": 0.5}),
]
AGES = pd.DataFrame({"age": [31.0, 58, 72, 96, 140]})


def test_every_family_has_an_example():
    assert {name for name, _ in EXAMPLES} == set(PRIOR_FAMILIES)


@pytest.mark.parametrize(("name", "arguments"), EXAMPLES)
def test_prior_means_what_it_does_in_pymc(name, arguments):
    pm, prior = quietly("pymc"), fl.Prior(name, **arguments)
    points = prior.quantile([0.1, 0.5, 0.9])
    theirs = pm.logp(getattr(pm, name).dist(**arguments), points).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(priors.log_density(prior, points), theirs, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(("name", "arguments"), EXAMPLES)
def test_mode_under_each_family(name, arguments):
    prior = fl.Prior(name, **arguments)
    fit = references.quietly(fl.Lifetime(AGES, time="age", priors={"scale": 90, "shape": prior}).map)
    best = optimize.minimize_scalar(
        lambda shape: -stats.weibull_min.logpdf(AGES["age"], shape, scale=90).sum() - priors.log_density(prior, shape),
        bounds=np.clip(priors.support(prior), 0.01, 8),
        options={"xatol": 1e-9},
    )
    assert float(fit.estimates["shape"]) == pytest.approx(best.x, rel=1e-5)


def test_between_follows_the_parameters_range():
    model = references.underreporting(
        reporting=fl.Prior.between(0.2, 0.9), priors={"shape": fl.Prior.between(1, 4, 0.8)}
    )
    reporting, shape = model.priors["reporting[valve]"], model.priors["shape[filter]"]
    effect = references.followup(priors={"coef": fl.Prior.between(1, 3)}).priors["coef[seal, harsh]"]
    assert reporting.quantile([0.025, 0.5, 0.975]) == pytest.approx(
        [0.2, special.expit(special.logit([0.2, 0.9]).mean()), 0.9]
    )
    assert shape.quantile([0.1, 0.5, 0.9]) == pytest.approx([1, 2, 4])
    assert effect.quantile([0.025, 0.5, 0.975]) == pytest.approx([1, 2, 3])


def test_shift_moves_the_support():
    assert fl.Prior("Gamma", alpha=84, beta=6, shift=1).quantile(0.3) == pytest.approx(1 + stats.gamma.ppf(0.3, 84) / 6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fl.Prior("Gama", alpha=1, beta=1), "Did you mean 'Gamma'"),
        (lambda: fl.Prior("Gamma", shape=1, rate=1), "takes alpha, beta"),
        (lambda: fl.Prior("Normal", mu=0, sigma=-1), "must be positive"),
        (lambda: fl.Prior("Gamma", alpha=1, beta=0), "must be positive"),
        (lambda: fl.Prior("Uniform", lower=2, upper=1), "lower limit"),
        (lambda: fl.Prior("Normal", mu="a"), "must be a number"),
        (lambda: fl.Prior.between(3, 1), "lower < upper"),
        (lambda: fl.Prior.between(1, 3, prob=95), "between 0 and 1"),
    ],
)
def test_bad_priors(make, message):
    with pytest.raises(fl.DataError, match=message):
        make()


@pytest.mark.parametrize("peak", [1, 4])
def test_a_triangle_may_have_its_peak_at_an_end(peak):
    """The posterior of the scale x is x ** -2 * exp(-5 / x) times the triangle."""
    prior = fl.Prior("Triangular", lower=1, c=peak, upper=4)
    model = fl.Lifetime(pd.DataFrame({"t": [2, 3]}), time="t", dist="exponential", priors={"scale": prior})
    scales = np.linspace(1, 4, 30_001)
    density = scales**-2 * np.exp(-5 / scales) * np.abs(scales - (5 - peak))
    assert float(model.map().estimates["scale"]) == pytest.approx(scales[density.argmax()], abs=1e-3)
    mean = model.sample(random_seed=1).summary().loc["scale", "mean"]
    assert mean == pytest.approx(scales @ density / density.sum(), abs=0.07)
