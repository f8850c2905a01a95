"""Claims that are on record for only some dates or ages: the warnings, and the table that ``since`` gives."""

import numpy as np
import pandas as pd
import pytest
from datasets import SAMPLES, real
from scipy import optimize, stats

import fieldlife as fl
from calibration import warranty_input
from fieldlife import DataError, WarrantyData

N = np.nan
SALES, CLAIMS, LAST_YEAR = (
    pd.read_csv(SAMPLES / f"faults/long_{name}.csv") for name in ("sales", "claims", "claims_last_year")
)


def records(claims=CLAIMS, sales=SALES, **options):
    defaults = {"sold": "sold", "claimed": "claimed", "quantity": "units", "as_of": "2025-12-31", "warranty": 36}
    return WarrantyData.from_records(sales, claims, **defaults | options)


def test_complete_records_draw_no_finding():
    assert records().findings == ()
    assert list(records(since="2021-01-01").table) == ["time", "upper", "count"]


@pytest.mark.parametrize("stragglers", [0, 5])
def test_one_year_of_claims_draws_a_warning_that_names_since(stragglers):
    (finding,) = records(pd.concat([LAST_YEAR, CLAIMS.iloc[:stragglers]])).findings
    assert "since='2025-01-02'" in finding


@pytest.mark.filterwarnings("ignore::fieldlife.FitWarning")
def test_since_forecasts_the_526_claims_that_came():
    data = records(LAST_YEAR, since="2025-01-01")
    assert data.findings == ()
    pd.testing.assert_frame_equal(data.table, records(since="2025-01").table)
    fit = fl.Lifetime(data).mle()
    total = fit.forecast(12, random_seed=1).iloc[-1]
    assert total["cumulative_lower"] < 526 < total["cumulative_upper"]
    assert fit.summary().loc["shape", "lower"] < 1.5 < fit.summary().loc["shape", "upper"]


def test_the_table_of_a_late_record_by_hand():
    """10% claim in their first month and 5% in their second, so the older shipments had lost 10% and 15%."""
    chart = pd.DataFrame({"shipped": ["2025-01", "2025-02", "2025-03", "2025-04"], "units": [1000, 400, 200, 100]})
    data = WarrantyData.from_nevada(chart.assign(**{"2025-05": [7, 8, 10, 10]}))
    claims = [[0, 1, 10, 0], [1, 2, 10, 1], [2, 3, 8, 2], [3, 4, 7, 3]]
    np.testing.assert_array_equal(data.table.dropna(), claims)
    survivors = [[1, N, 90, 0], [2, N, 200 - 20 - 10, 1], [3, N, 400 - 60 - 8, 2], [4, N, 1000 - 170 - 7, 3]]
    np.testing.assert_array_equal(data.table[data.table["upper"].isna()], survivors)
    assert (data.units, data.facts["survivors"]) == (1700, 1700 - 250 - 35)


def test_a_claim_on_the_first_day_of_the_record_lies_after_its_entry():
    sales = pd.DataFrame({"sold": ["2025-01-06"], "units": [10]})
    claims = pd.DataFrame({"sold": "2025-01-06", "claimed": ["2025-01-15", "2025-01-16"]})
    data = records(claims, sales, since="2025-01-16", as_of="2025-02-03", period="week")
    np.testing.assert_allclose(data.table, [[9 / 7, 2, 1, 9 / 7], [4, N, 9, 9 / 7]])
    assert "1 claim dated before 2025-01-16" in " ".join(data.notes)


@pytest.mark.filterwarnings("ignore::fieldlife.FitWarning")
def test_since_agrees_with_the_exact_likelihood_when_many_had_claimed():
    """That likelihood has a unit without a claim on record either claim before the record or outlast it."""
    life, old = stats.weibull_min(1.5, scale=50), np.arange(60, 0, -1)[:, None]
    ages = old - np.arange(11, -1, -1)
    cells = np.round(10_000 * (life.cdf(ages) - life.cdf(ages - 1)))

    def cost(logs):
        cdf = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1])).cdf
        chances = cdf(ages) - cdf(ages - 1)
        return -(cells * np.log(np.where(ages > 0, chances, 1))).sum() - (10_000 - cells.sum(1)) @ np.log1p(
            -chances.sum(1)
        )

    exact = np.exp(optimize.minimize(cost, [0.3, 4], method="Nelder-Mead").x)
    months = pd.period_range("2020-12", "2025-12", freq="M").astype(str)
    chart = pd.concat(
        [pd.DataFrame({"shipped": months[:-1], "units": 10_000}), pd.DataFrame(cells, columns=months[-12:])], axis=1
    )
    data = WarrantyData.from_nevada(chart)
    found = fl.Lifetime(data).mle().estimates
    assert [float(found["shape"]), float(found["scale"])] == pytest.approx(exact, rel=1e-3)
    assert "intervals are too narrow" in data.findings[0]


def test_a_record_that_never_saw_young_units_says_so():
    old = "sold < '2022-07'"
    data = records(CLAIMS.query(old), SALES.query(old), since="2024-01-01")
    assert "Hardly any unit was young" in data.findings[0]


def test_rewinding_a_late_record_equals_reading_it_earlier():
    data = records(LAST_YEAR, since="2025-01-01")
    assert data.claims_by_period().to_dict() == LAST_YEAR["claimed"].str[:7].value_counts().to_dict()
    expected = records(LAST_YEAR, since="2025-01-01", as_of="2025-09-30")
    pd.testing.assert_frame_equal(data.rewind(3)[0].table, expected.table)
    with pytest.raises(DataError, match="No claims were on record.*11 at most"):
        data.rewind(12)


@pytest.mark.parametrize(("warranty", "goodwill"), [(None, 0), (60, 0), (None, 12)])
def test_claims_that_stop_at_an_age_name_the_warranty(warranty, goodwill):
    after = pd.DataFrame({"sold": SALES["sold"][: 4 * goodwill : 4], "claimed": "2025-06-01"})
    (finding,) = records(pd.concat([CLAIMS, after]), warranty=warranty).findings
    assert "warranty=36" in finding


def test_claims_that_die_away_are_no_warranty():
    rng = np.random.default_rng(0)
    sold = warranty_input.AS_OF - rng.integers(0, 1800, 50_000).astype("m8[D]")
    lives = np.where(rng.random(sold.size) < 0.05, 6 * rng.weibull(2, sold.size), np.inf)
    assert warranty_input.claims_of(sold, lives, None).records().findings == ()


def test_an_as_of_long_after_the_export_draws_a_warning():
    (finding,) = records(as_of="2026-03-31").findings
    assert f"as_of={CLAIMS['claimed'].max()!r}" in finding


def test_sound_simulated_fleets_draw_hardly_any_finding():
    assert warranty_input.false_alarms(60, uneven=False).to_numpy().sum() <= 1 / 60


def test_spoiled_simulated_fleets_draw_their_finding():
    assert (warranty_input.detections(5, claims=1000) == 1).all()


@pytest.mark.parametrize(("source", "as_of"), [("backblaze", "2016-03-31"), ("lanl", "2005-08-31")])
def test_real_units_that_were_watched_from_new_draw_no_finding(source, as_of):
    units = pd.read_csv(real(f"fleets/{source}_units.csv.gz"), parse_dates=["sold", "watched"])
    failures = pd.read_csv(real(f"fleets/{source}_failures.csv.gz"))
    for name, fleet in units[(units["watched"] - units["sold"]).dt.days <= 31].groupby("fleet"):
        claims = failures[failures["unit"].isin(fleet["unit"])]
        data = WarrantyData.from_records(fleet, claims, sold="sold", claimed="failed", unit="unit", as_of=as_of)
        assert data.findings == (), name
