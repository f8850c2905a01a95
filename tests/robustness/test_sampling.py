"""On awkward data and under extreme priors, a posterior is right or its fit says that it may not be."""

import numpy as np
import pandas as pd
import pytest
from robustness import oracle
from robustness.builders import MODELS, build, fleet, hard, said
from scipy import stats

import fieldlife as fl

TABLES = {
    "one failure": pd.DataFrame({"time": [40.0], "failed": [1], "count": [1]}),
    "all at one age": pd.DataFrame({"time": [40.0], "failed": [1], "count": [5]}),
    "ten decades": pd.DataFrame({"time": [1e-5, 0.3, 1e5], "failed": [1, 1, 0], "count": 1}),
    "last one fails": hard("last_one_fails").assign(count=1),
    "no failures": hard("no_failures"),
    "heavy censoring": hard("heavy_censoring"),
}
# For shape and scale: the median and the logarithm's sd. The scale's median is a multiple of the oldest age.
PRIORS = {
    "usual": ((1.5, 0.7), (2, 2)),
    "tight": ((1.5, 1e-4), (2, 1e-4)),
    "tight scale": ((1.5, 1), (3, 0.01)),
    "wide": ((1, 1.5), (1, 8)),
}
SAMPLER_TROUBLE = ("diverged", "chains disagree", "effective draws", "BFMI")


def posterior_cdfs(data, laws, shapes, scales):
    """The marginal probabilities below these values, by the midpoint rule in the priors' normal scores."""
    (shape_median, shape_sd), (scale_median, scale_sd) = laws

    def log_density(shape_score, scale_score):
        shape, scale = (
            shape_median * np.exp(shape_sd * shape_score),
            scale_median * np.exp(scale_sd * scale_score),
        )
        life = oracle.Life("weibull", {"shape": shape, "scale": scale})
        rows = data[["time", "failed", "count"]].to_numpy()
        loglik = sum(count * (life.log_pdf(age) if failed else life.log_sf(age)) for age, failed, count in rows)
        return np.nan_to_num(loglik, nan=-np.inf) - (shape_score**2 + scale_score**2) / 2

    def masses(outer):
        # A large shape leaves only a sliver of scales, so each shape narrows a grid of its own.
        inner, step = np.linspace(-25, 25, 101) + 0 * outer[:, None], 0.5
        for _ in range(6):
            heights = log_density(outer[:, None], inner)
            kept = np.ma.array(inner, mask=heights < heights.max(axis=1, keepdims=True) - 15)
            ends = kept.min(axis=1).data - step, kept.max(axis=1).data + step
            inner, step = np.linspace(*ends, 101, retstep=True, axis=1)
        heights = log_density(outer[:, None], inner)
        return np.exp(heights - heights.max()) * step[:, None], inner, step

    with np.errstate(all="ignore"):
        outer = np.linspace(-14, 14, 281)
        margin = masses(outer)[0].sum(axis=1)
        occupied = outer[margin > 1e-7 * margin.max()]
        outer = np.linspace(occupied[0] - 0.1, occupied[-1] + 0.1, 201)
        mass, inner, step = masses(outer)

    def below(scores, grid, width):
        return [(mass * ((score - grid) / width + 0.5).clip(0, 1)).sum() / mass.sum() for score in scores]

    return np.array(
        [
            below(np.log(shapes / shape_median) / shape_sd, outer[:, None], outer[1] - outer[0]),
            below(np.log(scales / scale_median) / scale_sd, inner, step[:, None]),
        ]
    )


@pytest.mark.parametrize("priors", PRIORS)
@pytest.mark.parametrize("table", TABLES)
def test_a_small_posterior_matches_quadrature_or_says_why_not(table, priors):
    data, (shape, (ages, spread)) = TABLES[table], PRIORS[priors]
    laws = shape, (ages * data["time"].max(), spread)
    given = {
        name: fl.Prior("LogNormal", mu=np.log(median), sigma=sd)
        for name, (median, sd) in zip(("shape", "scale"), laws, strict=True)
    }
    fit = build("Lifetime", data, priors=given).sample(random_seed=1)
    summary = fit.summary(prob=0.8)
    assert summary.notna().all(axis=None), summary
    assert ("diverged" in said(fit)) == bool(fit.idata["sample_stats"]["diverging"].any())
    if any(trouble in said(fit) for trouble in SAMPLER_TROUBLE):
        assert priors != "usual" or not data["failed"].any(), said(fit)
        return
    levels = np.array([0.1, 0.5, 0.9])
    found = posterior_cdfs(data, laws, *summary[["lower", "estimate", "upper"]].to_numpy())
    error = np.sqrt(levels * (1 - levels) / summary[["ess_bulk", "ess_tail"]].min(axis=None))
    np.testing.assert_array_less(np.abs(found - levels) / error, stats.norm.isf(1e-5))


@pytest.mark.parametrize(
    "priors",
    [
        {
            "shape": fl.Prior("LogNormal", mu=0.7, sigma=1e-6),
            "scale": fl.Prior("LogNormal", mu=4.6, sigma=1e-6),
        },
        {"shape": fl.Prior("LogNormal", mu=0, sigma=10), "scale": fl.Prior("LogNormal", mu=0, sigma=100)},
    ],
    ids=["tight", "wide"],
)
@pytest.mark.parametrize("name", MODELS)
def test_extreme_priors_in_every_model(name, priors):
    fit = build(name, fleet(), priors=priors).sample(draws=300, chains=2, random_seed=1)
    assert "diverged" in said(fit) or not fit.idata["sample_stats"]["diverging"].any()
    # The ages are the quantiles of a Weibull of shape 2 and scale 100.
    summary = fit.summary(prob=0.99)
    assert summary.loc["shape", "lower"] < 2.02 and summary.loc["shape", "upper"] > 2
    assert summary.loc["scale", "lower"] < 100 and summary.loc["scale", "upper"] > 99


@pytest.mark.parametrize("name", MODELS)
def test_a_prior_in_the_wrong_time_unit_is_pointed_out(name):
    model = build(name, fleet(), priors={"scale": fl.Prior.between(80 * 8766, 120 * 8766)})
    for fit in (model.map(), model.sample(draws=300, chains=2, random_seed=1)):
        assert "at odds with the data" in said(fit), fit
