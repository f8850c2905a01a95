"""fl.study against the exponential, whose estimates and intervals have closed forms."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fieldlife as fl
from fieldlife.studies import pool

study = partial(fl.study, replicates=12, methods="mle", random_seed=1)
TRUTH = {"scale": 5.0, "B10": -5 * np.log(0.9)}


def exponential(lives, **columns):
    data = pd.DataFrame({"time": lives, **columns})
    return fl.Lifetime(data, time="time", dist="exponential", **{name: name for name in columns})


def eight_lives(rng):
    return exponential(rng.exponential(5, 8))


@pytest.fixture
def recorded():
    """A make_model that keeps the mean of each data set, which is its MLE."""
    means = []

    def make_model(rng):
        lives = rng.exponential(5, 8)
        means.append(lives.mean())
        return exponential(lives)

    return make_model, means


def test_bias_mse_and_coverage_match_closed_forms(recorded):
    make_model, means = recorded
    table = study(make_model, TRUTH, replicates=30, prob=0.6)
    miss = np.array(means) - 5
    held = abs(np.log(np.array(means) / 5)) < stats.norm.ppf(0.8) / np.sqrt(8)
    expected = {"truth": 5, "mean": np.mean(means), "fits": 30, "failed": 0}
    for name, values in {"bias": miss, "mse": miss**2, "coverage": held}.items():
        expected |= {name: values.mean(), f"{name}_mcse": stats.sem(values)}
    assert table.loc["mle", "scale"][list(expected)].to_dict() == pytest.approx(expected, rel=1e-5)
    assert table.loc[("mle", "B10"), "bias"] == pytest.approx(-np.log(0.9) * miss.mean(), rel=1e-5)
    assert table.loc[("mle", "B10"), "coverage"] == pytest.approx(held.mean())
    assert len(set(means)) == 30


def test_profile_bounds_lie_where_the_likelihood_has_dropped():
    table = study(eight_lives, TRUTH, methods="profile", replicates=2, detail=True)
    ratio = table[["lower", "upper"]].rdiv(table["estimate"], axis=0)
    np.testing.assert_allclose(16 * (ratio - 1 - np.log(ratio)), stats.chi2.ppf(0.95, 1), rtol=1e-3)


def test_ranks_of_a_drawn_truth_match_the_conjugate_posterior():
    exact = []

    def make_model(rng):
        scale = 12 / rng.gamma(3)
        lives = rng.exponential(scale, 8)
        exact.append(stats.invgamma.cdf(scale, 3 + 8, scale=12 + lives.sum()))
        prior = fl.Prior("InverseGamma", alpha=3, beta=12)
        return exponential(lives).with_priors({"scale": prior}), {"scale": scale}

    table = study(make_model, methods="nuts", replicates=5, detail=True)
    # Four standard errors of a share, at an effective sample size of 1,000.
    np.testing.assert_allclose(table["rank"], exact, atol=4 * 0.5 / np.sqrt(1000))


def test_causes_and_covariates_are_read_as_the_fit_gives_them():
    data = fl.simulate.lifetime(scale={"seal": 900, "shaft": 1500}, coef={"hot": -0.4}, random_seed=1)
    model = fl.Lifetime(data, time="time", cause="cause", covariates=["hot"])
    truth = {"B2.5[seal]": 100, "coef[seal, hot]": 5, "coef[shaft, hot]": -5}
    table = study(lambda _: model, truth, methods=["mle", "nuts"], replicates=1, at={"hot": 1}, detail=True)
    life = model.mle().quantile(0.025, cause="seal", at={"hot": 1})
    assert table.loc[("mle", "B2.5[seal]", 0), "upper"] == pytest.approx(life["upper"].item())
    assert table.loc["nuts"]["rank"].tolist()[1:] == [1, 0]


def test_failures_are_counted_with_their_reasons():
    made = iter([([1, 2], 1), ([1, 2], 0), ([-1, 2], 1), ([1, 2], 0), ([3, 4], 1)])

    def make_model(_):
        lives, event = next(made)
        return exponential(lives, event=event)

    with pytest.warns(fl.FitWarning, match=r"(?s)mle, 2 of 5: EstimationError.*mle, 1 of 5: DataError"):
        table = study(make_model, TRUTH, replicates=5)
    assert table.loc["mle", "scale"][["mean", "fits", "failed"]].tolist() == pytest.approx([2.5, 2, 3])
    assert list(table.attrs["failures"]["mle"].values()) == [2, 1]


def test_a_method_that_never_works_has_no_coverage():
    with pytest.warns(fl.FitWarning, match="12 of 12"):
        table = study(lambda _: exponential([1, 2], event=0), TRUTH)
    assert table["coverage"].isna().all()
    assert table["failed"].tolist() == [12, 12]


def test_results_do_not_depend_on_the_executor_or_the_length(monkeypatch):
    run = partial(study, lambda rng: eight_lives(rng), TRUTH, methods=["mle", "nuts"], detail=True, draws=50)
    in_series = run(replicates=4)
    with ThreadPoolExecutor(2) as executor:
        longer = run(replicates=5, executor=executor)
    pd.testing.assert_frame_equal(longer.query("replicate < 4"), in_series, check_exact=True)
    monkeypatch.setattr(pool, "repays_processes", lambda *_: True)
    monkeypatch.setattr(pool.loky, "cpu_count", lambda: 1)
    pd.testing.assert_frame_equal(run(replicates=4), in_series, check_exact=True)


def test_a_misspelt_quantity_stops_a_long_study_early(recorded, monkeypatch):
    monkeypatch.setattr(pool, "repays_processes", lambda *_: False)
    make_model, means = recorded
    with pytest.raises(ValueError, match="'scael'.*summary: scale"):
        study(make_model, {"scael": 5}, replicates=10_000)
    assert len(means) == 20


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"make_model": 3}, TypeError, "must be a function"),
        ({"make_model": lambda _: pd.DataFrame()}, TypeError, "a model alone"),
        ({"make_model": lambda _: 1 / 0}, ZeroDivisionError, "division"),
        ({"make_model": lambda _: exponential([-1])}, fl.DataError, "time"),
        ({"truth": None}, TypeError, r"\(model, truth\)"),
        ({"truth": {}}, TypeError, "truth must be a dict"),
        ({"truth": {"scale": np.nan}}, ValueError, "finite"),
        ({"truth": {"B10[seal]": 1}}, ValueError, "cause"),
        ({"methods": ["bayes"]}, ValueError, "'nuts', 'profile'"),
        ({"methods": []}, ValueError, "method must"),
        ({"replicates": 2.5}, ValueError, "replicates"),
        ({"prob": 95}, ValueError, "prob"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, words):
    with pytest.raises(error, match=words):
        study(**{"make_model": eight_lives, "truth": TRUTH} | arguments)
