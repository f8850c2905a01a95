from importlib import resources
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import fieldlife as fl
from fieldlife.cli.demo import TRUE_SCALE, TRUE_SHAPE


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


def test_the_demo_shows_mle_beside_bayes_and_writes_a_report(run, pumps):
    shown = run("demo").stdout
    censored = stats.CensoredData.right_censored(pumps["months"], pumps["failed"] == 0)
    shape, _, _ = stats.weibull_min.fit(censored, floc=0)
    row = next(line.split() for line in shown.splitlines() if line.startswith("shape"))
    assert float(row[2]) == pytest.approx(shape, rel=1e-3)
    assert shown.startswith(f"Read 2,000 units: {pumps['failed'].sum()} failures")
    assert "Bayes" in shown
    assert "<html" in Path("fieldlife-demo.html").read_text(encoding="utf-8")
