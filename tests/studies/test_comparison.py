import numpy as np
import pytest
import references
from datasets import SAMPLES
from references import MODELS
from scipy import stats

import fieldlife as fl


@pytest.mark.parametrize("name", MODELS)
def test_mle_and_bayes_side_by_side(name):
    mle, posterior = references.mle(name), references.posterior(name)
    table = fl.compare({"MLE": mle, "Bayes": posterior})
    assert table.loc["B10", "MLE"].tolist() == mle.quantile(0.1, interval="profile").iloc[0].tolist()
    assert table.loc["B10", "Bayes"].tolist() == posterior.quantile(0.1).iloc[0].tolist()
    width = table["Bayes", "upper"] - table["Bayes", "lower"]
    assert (table["MLE"] - table["Bayes"]).abs().le(0.25 * width + 1e-12, axis=0).all(axis=None)


def test_compare_takes_fits_with_different_parameters():
    table = fl.compare(
        {dist: references.followup(dist=dist).mle() for dist in ("weibull", "lognormal")}, interval="wald"
    )
    assert list(table.index[-3:]) == ["B10", "B10[bearing]", "B10[seal]"]
    assert np.isnan(table.loc["sigma[seal]", "weibull"]).all()
    with pytest.raises(fl.DataError, match="not a Fit"):
        fl.compare({"model": references.followup()})


@pytest.mark.parametrize("name", MODELS)
def test_sensitivity_refits_under_each_prior(name):
    with pytest.warns(fl.FitWarning, match="Under the priors 'long'"):
        fits = fl.sensitivity(MODELS[name](), {"own": {}, "long": {"B10": fl.Prior.between(5000, 5001)}}, random_seed=1)
    assert fits["own"].summary().equals(references.posterior(name).summary())
    cause = {"followup": "seal", "underreporting": "valve"}.get(name)
    assert fits["long"].quantile(0.1, cause=cause).iloc[0, 0] == pytest.approx(5000.5, rel=1e-3)


def wearing_out(**options):
    data = fl.simulate.lifetime(
        150, shape=3, coef={"load": 0.5}, end=1200, inspections=np.arange(200, 1201, 200), random_seed=1
    )
    return fl.Lifetime(data, time="time", upper="upper", **options)


def test_rank_by_aic_and_by_loo():
    models = {
        "plain": wearing_out(),
        "load": wearing_out(covariates=["load"]),
        "constant": wearing_out(dist="exponential"),
    }
    mles = {name: model.mle() for name, model in models.items()}
    by_aic, by_loo = (
        fl.rank(mles),
        fl.rank({name: model.sample(random_seed=1) for name, model in models.items()}),
    )
    assert list(by_aic.index) == list(by_loo.index) == ["load", "plain", "constant"]
    assert by_aic.loc["load", "aic"] == pytest.approx(6 - 2 * mles["load"].loglik)
    np.testing.assert_allclose(by_loo["difference"], by_aic["difference"] / 2, atol=1)
    # The log-likelihood ratio of nested models has a variance of about twice its mean.
    assert by_loo.loc["plain", "difference_se"] == pytest.approx(
        np.sqrt(2 * by_loo.loc["plain", "difference"]), rel=0.3
    )


def test_likelihood_ratio_away_from_a_boundary():
    null, full = wearing_out(dist="exponential").mle(), wearing_out(covariates=["load"]).mle()
    statistic = 2 * (full.loglik - null.loglik)
    assert fl.lr_test(null, full).tolist() == pytest.approx([statistic, 2, stats.chi2.sf(statistic, 2)], abs=0)


def test_likelihood_ratio_on_a_boundary():
    null, full = references.delayed(priors={"defect_fraction": 0}).mle(), references.mle("delayed")
    result = fl.lr_test(null, full)
    assert result["p_value"] == pytest.approx(stats.chi2.sf(result["statistic"], 1) / 2, abs=0)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: fl.rank({"a": references.mle("lifetime"), "b": wearing_out().mle()}),
            fl.DataError,
            "different data",
        ),
        (lambda: fl.rank({"a": references.mle("followup")}), fl.EstimationError, "pseudo-likelihood"),
        (
            lambda: fl.rank({"a": references.mle("lifetime"), "b": references.posterior("lifetime")}),
            fl.EstimationError,
            "mixed",
        ),
        (
            lambda: fl.lr_test(references.followup(dist="exponential").mle(), references.mle("followup")),
            fl.EstimationError,
            "pseudo",
        ),
        (
            lambda: fl.lr_test(wearing_out().mle(), wearing_out(dist="exponential").mle()),
            fl.EstimationError,
            "smaller model first",
        ),
        (
            lambda: fl.lr_test(wearing_out(dist="exponential").mle(), wearing_out(dist="lognormal").mle()),
            fl.EstimationError,
            "not nested",
        ),
    ],
)
def test_comparisons_that_do_not_apply(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_backtest_refits_without_the_last_periods():
    chart = fl.read_table(SAMPLES / "warranty/nevada.csv")
    model = fl.Lifetime(fl.WarrantyData.from_nevada(chart, ages="exact"), priors={"shape": 1})
    table = fl.backtest(model, holdout=1, method="mle")
    rate = 8 / (5 + 2 * 97 + 138)  # the claims and the months of service up to August
    assert table.loc["2025-09", ["expected", "observed"]].tolist() == pytest.approx([382 * (1 - np.exp(-rate)), 13])
    with pytest.raises(fl.DataError, match="WarrantyData"):
        fl.backtest(references.lifetime(), holdout=1)


def test_compare_says_when_the_b_lives_are_not_like_for_like():
    data = fl.simulate.lifetime(200, coef={"load": 0.5}, random_seed=1)
    fits = {rows: fl.Lifetime(data[:rows], time="time", covariates=["load"]).mle() for rows in (60, 200)}
    with pytest.warns(fl.FitWarning, match="own mean of load"):
        fl.compare(fits, interval="wald")
    with pytest.warns(fl.FitWarning, match="not of the same life.*usage life"):
        fl.compare({"plain": references.mle("lifetime"), "delayed": references.mle("delayed")}, interval="wald")


def test_an_exponential_is_a_weibull_only_at_shape_one():
    exponential, with_load = wearing_out(dist="exponential").mle(), {"covariates": ["load"]}
    assert fl.lr_test(exponential, wearing_out(priors={"shape": 1}, **with_load).mle())["df"] == 1
    with pytest.raises(fl.EstimationError, match="not nested"):
        fl.lr_test(exponential, wearing_out(priors={"shape": 3}, **with_load).mle())
    with pytest.raises(fl.EstimationError, match="not nested"):
        fl.lr_test(wearing_out(priors={"shape": 0.2}).mle(), wearing_out(dist="exponential", **with_load).mle())


def test_compare_applies_a_condition_to_the_fits_that_have_the_covariate():
    fits = {"plain": wearing_out().mle(), "load": wearing_out(covariates=["load"]).mle()}
    table = fl.compare(fits, at={"load": 1}, interval="wald")
    assert table.loc["B10", ("load", "estimate")] == fits["load"].quantile(0.1, at={"load": 1}).iloc[0, 0]
    with pytest.raises(fl.DataError, match="no covariate 'lode'"):
        fl.compare(fits, at={"lode": 1})
