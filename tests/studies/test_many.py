"""fit_many gives each part the fit it would get alone, wherever it runs."""

import logging
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest

import fieldlife as fl
from fieldlife.studies import pool

sample_all = partial(fl.fit_many, random_seed=1, draws=100, chains=2)
pytestmark = pytest.mark.filterwarnings("ignore:.*have findings")


def part(seed, kind=fl.Lifetime):
    return kind(fl.simulate.lifetime(30 + seed, end=1200, random_seed=seed), time="time", event="event")


def draws_of(fits):
    return {name: fit.idata["posterior"]["shape"].values for name, fit in fits.items()}


@pytest.fixture(scope="module")
def parts():
    return {f"P{number}": part(number) for number in range(6)}


@pytest.fixture(scope="module")
def in_series(parts):
    return draws_of(sample_all(parts))


def test_exponential_scales_are_each_parts_mean_life():
    lives = {"b": [1.0, 2.0, 6.0], 7: [10.0, 30.0]}
    models = {k: fl.Lifetime(pd.DataFrame({"t": v}), time="t", dist="exponential") for k, v in lives.items()}
    fits = fl.fit_many(models, method="mle")
    assert list(fits) == ["b", 7]
    assert [fit.summary().loc["scale", "estimate"] for fit in fits.values()] == pytest.approx([3, 20])


def test_failed_parts_hold_their_error_and_are_named():
    models = {
        "good": part(0),
        "negative": partial(fl.Lifetime, pd.DataFrame({"t": [3, -1]}), time="t"),
        "silent": fl.Lifetime(pd.DataFrame({"t": [3, 4], "e": 0}), time="t", event="e"),
    }
    with pytest.warns(fl.FitWarning, match=r"(?s)2 of 3 parts.*negative: DataError.*silent: EstimationError"):
        fits = fl.fit_many(models, "mle")
    assert [type(fit) for fit in fits.values()] == [fl.Fit, fl.DataError, fl.EstimationError]


def test_findings_come_as_one_warning(parts):
    with pytest.warns(fl.FitWarning) as caught:
        sample_all(parts, draws=20)
    assert [str(warning.message) for warning in caught] == [
        "6 of 6 fits have findings. Read diagnose() for each of: P0, P1, P2, P3, P4, P5."
    ]


def test_draws_depend_on_the_name_and_not_on_the_other_parts(parts, in_series):
    draws = draws_of(sample_all({"twin": parts["P3"], "P3": parts["P3"]}))
    np.testing.assert_array_equal(draws["P3"], in_series["P3"])
    assert not np.array_equal(draws["twin"], draws["P3"])


def test_local_processes_give_the_same_draws(parts, in_series, monkeypatch):
    monkeypatch.setattr(pool, "repays_processes", lambda *_: True)
    monkeypatch.setattr(pool.loky, "cpu_count", lambda: 2)
    np.testing.assert_equal(draws_of(sample_all(parts)), in_series)


def test_threads_give_the_same_draws(parts, in_series):
    with ThreadPoolExecutor(3) as executor:
        np.testing.assert_equal(draws_of(sample_all(parts, executor=executor)), in_series)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"models": []}, TypeError, "dict of models"),
        ({"models": {"a": pd.DataFrame()}}, TypeError, r"models\['a'\]"),
        ({"method": "bayes"}, ValueError, "'mle', 'map', 'nuts'"),
        ({"draws": 0}, ValueError, "draws"),
        ({"target_accept": 95}, ValueError, "target_accept"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, words):
    with pytest.raises(error, match=words):
        fl.fit_many(**{"models": {}} | arguments)


def test_no_parts_give_no_fits():
    assert fl.fit_many({}) == {}


def test_dask_gives_the_same_draws_compiles_once_and_survives_a_death(parts, in_series, tmp_path):
    distributed = pytest.importorskip("distributed")

    def log_compilations():
        logger = logging.getLogger("fieldlife")
        logger.setLevel(logging.INFO)
        logger.addHandler(logging.FileHandler(tmp_path / f"{os.getpid()}.log"))

    class KillsItsFirstWorker(fl.Lifetime):
        def sample(self, **options):
            assert options["cores"] == 1
            if not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os._exit(1)
            return parts["P2"].sample(**options)

    bad = partial(fl.Lifetime, pd.DataFrame({"t": [3, -1]}), time="t")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            local_directory=tmp_path,
            env={"FIELDLIFE_CACHE": str(tmp_path / "empty cache")},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.run(log_compilations)
        executor = client.get_executor()
        np.testing.assert_equal(draws_of(sample_all(parts, executor=executor)), in_series)
        assert max(len(log.read_text().splitlines()) for log in tmp_path.glob("*.log")) == 1

        with pytest.warns(fl.FitWarning, match="bad: DataError"):
            fits = sample_all(parts | {"P2": part(2, KillsItsFirstWorker), "bad": bad}, executor=executor)
    assert (tmp_path / "died").exists()
    assert isinstance(fits.pop("bad"), fl.DataError)
    np.testing.assert_equal(draws_of(fits), in_series)
