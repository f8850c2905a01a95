import arviz
import arviz_stats
import numpy as np
import pandas as pd
import pytest
import references
from references import MODELS
from scipy import stats

import fieldlife as fl


@pytest.mark.parametrize("name", MODELS)
def test_arviz_takes_idata_as_it_is(name):
    fit = references.posterior(name)
    ours = fit.summary().dropna(subset="r_hat")
    theirs = arviz_stats.summary(fit.idata, var_names=[str(each) for each in fit.estimates], round_to="none").loc[
        ours.index
    ]
    for column in ("mean", "sd", "ess_bulk"):
        np.testing.assert_allclose(ours[column], theirs[column].astype(float), rtol=1e-3, err_msg=column)


def test_the_arviz_package_of_this_stack_summarises_idata():
    idata = references.posterior("followup").idata
    table = arviz.summary(arviz.from_datatree(idata) if arviz.__version__.startswith("0.") else idata)
    assert "coef[seal, harsh]" in table.index


def test_rows_columns_and_dims():
    posterior, mle = references.posterior("followup"), references.mle("followup")
    assert list(mle.summary()) == ["estimate", "sd", "lower", "upper"]
    assert list(posterior.summary()) == [*mle.summary(), "mean", "ess_bulk", "ess_tail", "r_hat"]
    for fit in (posterior, mle):
        assert fit.estimates["coef"].dims == ("cause", "covariate")
        assert float(fit.estimates["coef"].sel(cause="seal", covariate="harsh")) == pytest.approx(
            fit.summary().loc["coef[seal, harsh]", "estimate"]
        )
    draws = posterior.idata["posterior"]["shape"].sel(cause="seal")
    assert posterior.summary(0.8).loc["shape[seal]", ["lower", "estimate", "upper"]].tolist() == pytest.approx(
        np.quantile(draws, [0.1, 0.5, 0.9])
    )


def test_the_draws_of_an_mle_are_labelled_and_have_its_spread():
    fit = references.mle("followup")
    assert "normal approximation" in fit.idata["posterior"].attrs["draws"]
    spread = float(np.log(fit.idata["posterior"]["shape"].sel(cause="seal")).std())
    assert spread == pytest.approx(0.241867 / 2.077656, rel=0.05)


def test_exponential_wald_intervals_have_their_closed_form():
    fit = fl.Lifetime(pd.DataFrame({"t": [10.0, 20, 30, 100]}), time="t", dist="exponential").mle()
    scale = 40 * np.exp(np.array([0, -1, 1]) * stats.norm.ppf(0.95) / 2)
    assert fit.summary(0.9).loc["scale", ["estimate", "lower", "upper"]].tolist() == pytest.approx(scale, rel=1e-5)
    assert fit.mean_life(prob=0.9).iloc[0].tolist() == pytest.approx(scale, rel=1e-5)
    assert fit.reliability(30, prob=0.9).iloc[0].tolist() == pytest.approx(np.exp(-30 / scale), rel=1e-5)
    assert fit.hazard(7, prob=0.9).iloc[0].tolist() == pytest.approx(1 / scale[[0, 2, 1]], rel=1e-5)
    assert fit.reliability(0).iloc[0].tolist() == [1, 1, 1]


def test_changing_a_result_does_not_change_the_fit():
    fit = references.lifetime().sample(random_seed=1)
    before = fit.summary()
    fit.idata["posterior"]["shape"].values[:] = 0
    pd.testing.assert_frame_equal(fit.summary(), before)
