"""Diagnostics, prior sensitivity, cross-validation and predictive checks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import references
from references import MODELS
from scipy import special, stats

import fieldlife as fl
from fieldlife.fit import record_of
from fieldlife.results.diagnostics import diagnose

every_model = pytest.mark.parametrize("name", MODELS)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda e: {"statistics": {**e.statistics, "diverging": np.eye(4, 1000, dtype=bool)}},
            "4 of the draws diverged",
        ),
        (lambda e: {"statistics": {**e.statistics, "energy": np.sort(e.statistics["energy"])}}, "BFMI"),
        (
            lambda e: {"draws": {**e.draws, "sigma": e.draws["sigma"] + 0.1 * (np.arange(4000) < 1000)[:, None]}},
            "disagree about shape",
        ),
        (
            lambda e: {"draws": {**e.draws, "sigma": e.draws["sigma"][:200].repeat(20, axis=0)}},
            "too few effective draws of shape",
        ),
    ],
)
def test_a_bad_sample_is_found_out(spoil, message):
    estimate = record_of(references.posterior("lifetime")).estimate
    assert any(message in finding.text for finding in diagnose(replace(estimate, **spoil(estimate))))


@pytest.mark.parametrize(
    "prior", [fl.Prior.between(3, 4), fl.Prior.between(2.99, 3.01), fl.Prior("Uniform", lower=3, upper=6)]
)
def test_a_prior_at_odds_with_the_data_is_flagged(prior):
    findings = references.quietly(references.lifetime(priors={"shape": prior}).sample, random_seed=1).diagnose()
    assert any("for shape is at odds with the data" in finding for finding in findings)


@pytest.mark.parametrize("method", ["map", "sample"])
def test_a_prior_in_the_wrong_unit_is_flagged_although_the_shape_absorbs_it(method):
    model = references.lifetime(priors={"B1": fl.Prior.between(8 * 730, 14 * 730)})
    assert any("at odds" in finding for finding in references.quietly(getattr(model, method)).diagnose())


@every_model
def test_on_ample_data_nothing_rests_on_the_default_priors(name):
    table = references.posterior(name).prior_sensitivity()
    assert {"B10"} < set(table.index)
    assert not table["rests_on_prior"].any()
    assert (table["likelihood"] > 0.05).all()


def test_power_scaling_sees_a_uniform_prior_on_a_shared_factor():
    fit = references.quietly(references.accelerated(per_unit=False).sample, random_seed=1)
    assert fit.prior_sensitivity().loc["factor", "reading"] == "It rests on the prior: the data say little."
    assert fit.prior_sensitivity()["rests_on_prior"].all()
    with pytest.raises(fl.EstimationError, match="sample"):
        references.mle("lifetime").prior_sensitivity()


def test_loo_leaves_out_one_unit_not_the_row():
    """An exponential life with a conjugate prior has exact leave-one-out predictions."""
    data = pd.DataFrame({"t": [1.0, 2.5, 4, 6, 0], "failed": [1, 1, 1, 0, 0], "n": [6, 3, 4, 40, 5]})
    priors = {"scale": fl.Prior("InverseGamma", alpha=2, beta=30)}
    result = (
        fl.Lifetime(data, time="t", event="failed", count="n", dist="exponential", priors=priors)
        .sample(4000, random_seed=1)
        .loo()
    )
    others = stats.lomax(2 + 13 - data["failed"], scale=30 + data["t"] @ data["n"] - data["t"])
    exact = np.where(data["failed"], others.logpdf(data["t"]), others.logsf(data["t"]))
    assert result.elpd == pytest.approx(data["n"] @ exact, abs=0.1)
    assert result.se == pytest.approx(np.sqrt(58 * np.repeat(exact, data["n"]).var()), rel=0.02)
    assert (result.n_data_points, result.warning) == (58, False)
    assert "elpd_loo" in str(result)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "followup"])
def test_loo_is_near_aic_on_regular_models(name):
    mle = references.mle(name)
    parameters = sum(not isinstance(prior, float) for prior in mle.model.priors.values()) - (name == "accelerated")
    assert references.posterior(name).loo().elpd == pytest.approx(mle.loglik - parameters, abs=1)


def test_a_pseudo_likelihood_has_pointwise_terms_but_no_loo():
    fit = references.posterior("followup")
    terms = fit.log_likelihood()
    assert float((terms["count"] * terms["weight"]).sum()) == pytest.approx(5370)
    with pytest.raises(fl.EstimationError, match="pseudo-likelihood"):
        fit.loo()


def surprise(tree, name="failures"):
    replicated = tree["posterior_predictive"][name].stack(sample=("chain", "draw"))
    observed = tree["observed_data"][name]
    return float(np.minimum((replicated <= observed).mean("sample"), (replicated >= observed).mean("sample")).min())


@every_model
def test_a_right_model_replicates_its_data(name):
    tree = references.posterior(name).posterior_predictive(random_seed=1)
    assert tree["posterior"].sizes["draw"] == tree["posterior_predictive"].sizes["draw"]
    assert all(surprise(tree, each) > 0.001 for each in tree["observed_data"].data_vars)
    observed, total = (
        tree["observed_data"]["failures"].sum(),
        tree["posterior_predictive"]["failures"].sum("band"),
    )
    assert abs(total.mean() - observed) < 0.5 * total.std()


def run_to_failure(rng):
    life, end = 100 * rng.weibull(2, 1000), np.where(np.arange(1000) < 20, rng.uniform(5, 30, 1000), np.inf)
    return pd.DataFrame({"t": np.minimum(life, end), "upper": np.where(life < end, life, np.nan), "entry": 0})


def inspected_once(rng):
    life, age = 45 * rng.weibull(2, 20_000), 4 * rng.integers(1, 12, 20_000)
    return pd.DataFrame({"t": np.where(life < age, 0, age), "upper": np.where(life < age, age, np.nan), "entry": 0})


def sold_over_time(rng):
    life, age = 9 * rng.weibull(2, 20_000), rng.integers(1, 12, 20_000)
    upper = np.where(life < age, np.ceil(life), np.nan)
    return pd.DataFrame({"t": np.where(life < age, upper - 1, age), "upper": upper, "entry": 0})


@pytest.mark.parametrize("design", [run_to_failure, inspected_once, sold_over_time])
def test_replicates_follow_the_datas_own_censoring(design):
    model = fl.Lifetime(design(np.random.default_rng(1)), time="t", upper="upper", entry="entry")
    assert surprise(model.sample(random_seed=1).posterior_predictive(1)) > 0.001


def test_a_wrong_model_does_not():
    assert surprise(references.followup(dist="exponential").sample(random_seed=1).posterior_predictive(1)) < 0.001
    independent = references.frailty(frailty=None).sample(random_seed=1)
    assert surprise(independent.posterior_predictive(1), "systems") < 0.025


def test_prior_predictive_turns_priors_into_lives_and_failures():
    data = pd.DataFrame({"t": [50.0, 100], "failed": [1, 0], "n": [7, 99_993]})
    priors = {"B10": fl.Prior.between(200, 800), "shape": 2}
    table = fl.Lifetime(data, time="t", event="failed", count="n", priors=priors).prior_predictive(random_seed=1)
    b10 = np.array([400, 200, 800])
    assert table.loc["B50"].iloc[:3].tolist() == pytest.approx(b10 * np.sqrt(np.log(0.5) / np.log(0.9)), rel=0.05)
    failures = -1e5 * special.expm1(np.log(0.9) * (100 / b10[[0, 2, 1]]) ** 2)
    assert table.loc["failures"].tolist() == pytest.approx([*failures, 7], rel=0.1)


def test_a_sound_prior_that_the_data_barely_move_is_a_note(tmp_path):
    data = pd.DataFrame({"t": [31, 58, 72, 96, 100], "failed": [1, 1, 1, 1, 0], "n": [1, 1, 1, 1, 50]})
    model = fl.Lifetime(data, time="t", event="failed", count="n", priors={"shape": fl.Prior.between(1.8, 2.4)})
    model.sample(random_seed=1).save(tmp_path / "fit.nc")
    fit = fl.load(tmp_path / "fit.nc")
    assert fit.diagnose() == []
    assert any("barely moved shape" in note for note in fit.notes)
