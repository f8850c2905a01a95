"""Small tables that break life-data software, through every model. The figures are from R's survreg."""

import numpy as np
import pytest
from robustness import oracle
from robustness.builders import MODELS, WITH_COVARIATES, build, hard, said
from scipy import stats

import fieldlife as fl

SURVREG = {
    "heavy_censoring": (1.221213, 84556.8),
    "ties": (2.039694, 46.58365),
    "tiny_times": (2.423989, 5.589247e-6),
}
# With the frailty left out, life and repairs are separate problems, and the life's answer is survreg's.
PLAIN = {name: {"frailty": None} if name == "SharedFrailty" else {} for name in MODELS[:-1]}
ALL_SAMPLED = [(name, {"fraction": 0.5} if name == "FollowUp" else {}) for name in MODELS]


def life(fit):
    return float(fit.estimates["shape"]), float(fit.estimates["scale"])


def assert_whole(fit):
    summary = fit.summary()
    assert summary[["estimate", "sd", "lower", "upper"]].notna().all(axis=None), summary
    assert summary["estimate"].between(summary["lower"], summary["upper"]).all(), summary


@pytest.mark.parametrize("file", SURVREG)
@pytest.mark.parametrize("name", PLAIN)
def test_the_maximum_is_that_of_survreg(name, file):
    assert life(build(name, hard(file), **PLAIN[name]).mle()) == pytest.approx(SURVREG[file], rel=2e-6)


@pytest.mark.parametrize("file", SURVREG)
def test_delayed_claims_reach_the_maximum(file):
    data = hard(file)
    fit, oldest = build("DelayedClaims", data).mle(), data["time"].max()
    arrays = {
        "time": np.ceil(data["time"].to_numpy() / oldest * 10 - 1e-9) * oldest / 10,
        "event": data["failed"].to_numpy(),
        "count": data["count"].to_numpy() if "count" in data else np.ones(len(data)),
    }
    peak = oracle.climb(
        lambda parameters: oracle.delayed(parameters, arrays, "weibull", oldest, oldest / 10),
        {"shape": 1, "scale": SURVREG[file][1], "defect_fraction": 1e-6},
        held={"delay": oldest / 5},
    )
    assert fit.loglik == pytest.approx(peak.loglik, abs=1e-3)


@pytest.mark.parametrize(("name", "settings"), ALL_SAMPLED)
def test_heavy_censoring_is_sampled_without_divergences(name, settings):
    fit = build(name, hard("heavy_censoring"), **settings).sample(random_seed=1)
    assert not fit.idata["sample_stats"]["diverging"].any()
    assert fit.summary()["r_hat"].max() < 1.01


@pytest.mark.parametrize("stretch", [1, 1e15])
@pytest.mark.parametrize("name", MODELS)
def test_tiny_and_huge_ages_are_fitted_and_drawn(name, stretch):
    data = hard("tiny_times")
    usual, fit = (build(name, data.assign(time=data["time"] * each)).mle() for each in (1e6, stretch))
    assert life(fit) == pytest.approx((life(usual)[0], life(usual)[1] * stretch / 1e6), rel=1e-5, abs=0)
    if name == "Lifetime":
        for kind in ("probability", "reliability", "hazard"):
            axes = fit.plot(kind)
            left, right = axes.get_xlim()
            assert left < 3e-6 * stretch < 5e-6 * stretch < right < 1e-3 * stretch


@pytest.mark.parametrize("name", ["Lifetime", "AcceleratedTest", "UnderReporting"])
def test_intervals_over_four_decades(name):
    model = build(name, hard("wide_intervals"), time="lower", upper="upper", event=None)
    assert life(model.mle()) == pytest.approx((0.277181, 3250.19), rel=2e-6)
    assert not model.sample(random_seed=1).idata["sample_stats"]["diverging"].any()


@pytest.mark.parametrize("name", WITH_COVARIATES)
def test_an_uncentred_covariate_overflows_scale_alone(name):
    data, settings = hard("uncentred"), PLAIN[name] | {"covariates": ["build"]}
    fit = build(name, data, **settings).mle()
    centred = build(name, data.assign(build=data["build"] - 20230100), **settings).mle()
    estimates = fit.summary().loc[["shape", "coef[build]"], "estimate"]
    assert tuple(estimates) == pytest.approx((4.761144, -0.142369), abs=2e-6)
    assert "scale overflows" in said(fit)
    far, near = (
        fit.quantile(0.1, at={"build": [20230101, 20230112]}),
        centred.quantile(0.1, at={"build": [1, 12]}),
    )
    np.testing.assert_allclose(far, near, rtol=1e-5)


@pytest.mark.parametrize("name", WITH_COVARIATES)
def test_an_uncentred_covariate_leaves_no_nan_in_a_posterior(name):
    fit = build(name, hard("uncentred"), covariates=["build"]).sample(random_seed=1)
    assert_whole(fit)
    assert "scale overflows" in said(fit)
    assert 150 < fit.quantile(0.5, at={"build": 20230106})["estimate"].item() < 500


@pytest.mark.parametrize(("name", "settings"), ALL_SAMPLED)
@pytest.mark.parametrize(("file", "reason"), [("last_one_fails", "shape"), ("no_failures", "no failure")])
def test_without_a_maximum_mle_says_why_and_the_prior_decides(name, settings, file, reason):
    model = build(name, hard(file), **settings)
    with pytest.raises(fl.EstimationError, match=rf"{reason}.*sample\(\)"):
        model.mle()
    with pytest.warns(fl.FitWarning, match="prior (matters|decides)"):
        assert_whole(model.sample(random_seed=1))


def test_weibayes_is_offered_when_nothing_has_failed():
    model = build("Lifetime", hard("no_failures"), priors={"shape": 2})
    assert model.weibayes() == pytest.approx((2 * 30 * 500**2 / stats.chi2.ppf(0.95, 2)) ** 0.5)
    with pytest.raises(fl.EstimationError, match="Weibayes.*1582"):
        model.mle()
    assert "1582" in said(model.sample(random_seed=1))


@pytest.mark.parametrize("name", WITH_COVARIATES)
def test_a_level_without_failures_is_named(name):
    model = build(name, hard("level_without_failures"), covariates=["supplier"])
    with pytest.raises(fl.EstimationError, match="supplier = B has no failure"):
        model.mle()
    fit = model.sample(random_seed=1)
    assert "supplier = B" in said(fit)
    assert fit.summary().loc["coef[supplier=B]", "estimate"] > 0


@pytest.mark.parametrize("name", MODELS)
def test_impossible_ages_are_refused_by_row(name):
    # A claim at age 0 is what DelayedClaims is for.
    rows = "row 4 holds -4" if name == "DelayedClaims" else "row 1 holds 0, row 4 holds -4"
    with pytest.raises(fl.DataError, match=f"'time'.*: {rows}.*dead on arrival"):
        build(name, hard("impossible_ages"))


def test_a_mode_that_only_the_prior_makes_is_not_passed_off_as_certain():
    model = build("DelayedClaims", hard("ties"))
    mode, posterior = model.map(), model.sample(random_seed=1)
    median = posterior.summary().loc["defect_fraction", "estimate"]
    assert mode.summary().loc["defect_fraction", "upper"] > median or "defect_fraction" in said(mode)
