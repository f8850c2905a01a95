import warnings
from importlib import resources
from types import SimpleNamespace

import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import fieldlife as fl
from fieldlife.cli.app import app
from fieldlife.cli.demo import BAD_LOT, FLEET, TRUE_SCALE, TRUE_SHAPE


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """One run at the defaults: its result, the Python warnings that it raised, and its folder."""
    folder = tmp_path_factory.mktemp("demo")
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as raised:
        patch.chdir(folder)
        warnings.simplefilter("always")
        result = CliRunner().invoke(app, ["demo"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return SimpleNamespace(stdout=result.stdout, stderr=result.stderr, raised=raised, folder=folder)


def words_after(start, shown):
    return next(line.removeprefix(start).split() for line in shown.splitlines() if line.startswith(start))


@pytest.fixture
def pumps():
    table = pd.read_csv(resources.files("fieldlife.cli") / "pumps.csv")
    return table.loc[table.index.repeat(table["count"])]


def test_the_bundled_fleet_is_what_the_demo_says(pumps):
    fleet = fl.simulate.lifetime(
        2000,
        shape=TRUE_SHAPE,
        scale=TRUE_SCALE,
        end=lambda rng, size: rng.integers(1, 37, size),
        random_seed=1,
    )
    simulated = zip(fleet["time"].round(1), fleet["event"], strict=True)
    assert sorted(zip(pumps["months"], pumps["failed"], strict=True)) == sorted(simulated)


@pytest.mark.slow_on_pymc
def test_the_demo_shows_mle_beside_bayes_and_writes_a_report(demo, pumps):
    shown = demo.stdout
    censored = stats.CensoredData.right_censored(pumps["months"], pumps["failed"] == 0)
    shape, _, _ = stats.weibull_min.fit(censored, floc=0)
    assert float(words_after("shape", shown)[1]) == pytest.approx(shape, rel=1e-3)
    assert shown.startswith(f"Read 2,000 units: {pumps['failed'].sum()} failures")
    assert "Bayes" in shown
    assert "<html" in (demo.folder / "fieldlife-demo.html").read_text(encoding="utf-8")


@pytest.mark.slow_on_pymc
def test_the_fleets_reserve_holds_what_came(demo):
    units, claims = fl.simulate.fleet(**FLEET)
    later = claims[claims["claimed"] > units.attrs["as_of"]]
    for row, truth in ("claims", len(later)), ("their cost", later["cost"].sum()):
        _, lower, upper, came = (float(word.replace(",", "")) for word in words_after(row, demo.stdout))
        assert came == round(truth)
        assert lower < truth < upper


@pytest.mark.slow_on_pymc
def test_only_the_bad_lot_raises_an_alarm(demo):
    assert [line.split()[0] for line in demo.stdout.splitlines() if line.endswith(" yes")] == [BAD_LOT]


@pytest.mark.slow_on_pymc
def test_the_demo_raises_no_warning(demo):
    assert "Warning" not in demo.stdout + demo.stderr
    assert [str(warning.message) for warning in demo.raised] == []
