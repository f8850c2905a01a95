import numpy as np
import pandas as pd
import pytest
from datasets import SAMPLES
from scipy import optimize, stats

from fieldlife import DataError, WarrantyData

N = np.nan
UNITS = pd.DataFrame({"serial": ["A1", "A2", "A3", "A4"], "sold": ["2025-01-06"] * 3 + ["2025-01-20"]})
DAILY = pd.DataFrame({"sold": ["2025-01-06", "2025-01-20"], "units": [3, 1]})
CLAIMS = pd.DataFrame(
    {
        "serial": ["A1", "A1", "A2"],
        "sold": "2025-01-06",
        "claimed": ["2025-01-25", "2025-01-06", "2025-01-29"],
    }
)
TABLE = [[0, 1, 1], [10 / 7, N, 1], [3, 24 / 7, 1], [24 / 7, N, 1]]


def records(sales=UNITS, claims=CLAIMS, **options):
    defaults = {
        "sold": "sold",
        "claimed": "claimed",
        "unit": "serial",
        "as_of": "2025-01-30",
        "period": "week",
    }
    return WarrantyData.from_records(sales, claims, **defaults | options)


def one_claim(sold, claimed, **options):
    frame = pd.DataFrame({"sold": [sold], "claimed": [claimed]})
    return records(frame, frame, unit=None, **options)


@pytest.mark.parametrize(
    ("sales", "claims", "options"),
    [
        (UNITS, CLAIMS, {}),
        (UNITS, CLAIMS.drop(columns="sold"), {}),
        (UNITS, CLAIMS.assign(serial=[" a1", "A1", "a2"]), {}),
        (UNITS.assign(serial=[1, 2, 3, 4]), CLAIMS.assign(serial=[1.0, 1.0, 2.0]), {}),
        (UNITS.astype("category"), CLAIMS.set_axis([7, 7, 2]), {}),
        (
            UNITS.assign(sold=pd.to_datetime(UNITS.sold + " 23:30").dt.tz_localize("America/Denver")),
            CLAIMS,
            {},
        ),
        (UNITS.assign(sold=[20250106] * 3 + [20250120]), CLAIMS.assign(claimed=[45682, 45663, 45686]), {}),
        (DAILY, CLAIMS, {"quantity": "Units", "as_of": pd.Timestamp("2025-01-30 08:00")}),
    ],
)
def test_first_claims_fall_in_their_period_and_survivors_at_their_age(sales, claims, options):
    data = records(sales, claims, **options)
    np.testing.assert_allclose(data.table, TABLE)
    assert data.notes[1:] == (
        "Counted in the first week of age: 1 claim made on the day of sale.",
        "Set aside: 1 repeat claim on units that had claimed before.",
    )


@pytest.mark.parametrize(
    ("sold", "claimed", "options", "interval"),
    [
        ("2025-01-06", "2025-01-13", {}, [0, 1]),
        ("2025-01-06", "2025-01-14", {}, [1, 2]),
        ("2025-01-29", "2025-01-30", {}, [0, 1 / 7]),
        ("2025-01-30", "2025-01-30", {}, [0, 0.5 / 7]),
        ("2025-01-06", "2025-01-15", {"warranty": 1.5}, [1, 1.5]),
        ("2024-01-31", "2024-02-29", {"period": "month"}, [0, 1]),
        ("2024-01-31", "2024-03-01", {"period": "month"}, [1, 2]),
        ("2022-01-15", "2025-01-15", {"period": "month", "warranty": 36}, [35, 36]),
        ("2024-12-15", "2025-01-16", {"period": "month", "as_of": "2025-01"}, [1, 1 + 16 / 31]),
    ],
)
def test_the_edges_of_a_period(sold, claimed, options, interval):
    np.testing.assert_allclose(one_claim(sold, claimed, **options).table, [[*interval, 1]])


def test_what_lies_after_as_of_or_the_warranty_is_set_aside_aloud():
    early = records(as_of="2025-01-13")
    assert (early.units, early.claims) == (3, 1)
    assert "2 claims made after 2025-01-13. Set aside: 1 unit sold after" in " ".join(early.notes)
    short = records(warranty=2)
    np.testing.assert_allclose(short.table, [*TABLE[:2], [2, N, 2]])
    assert "1 claim made after the warranty" in " ".join(short.notes)


def test_no_claims_yet():
    np.testing.assert_allclose(records(claims=CLAIMS.iloc[:0]).table, [[10 / 7, N, 1], [24 / 7, N, 3]])


def test_records_by_month_equal_their_nevada_chart():
    chart = pd.read_csv(SAMPLES / "warranty/nevada.csv")
    claims = chart.drop(columns="units").melt("shipped", var_name="claimed", value_name="units").dropna()
    options = {"sold": "shipped", "quantity": "units", "unit": None, "as_of": "2025-09-30"}
    data = records(chart.iloc[:, :2], claims, period="month", **options)
    pd.testing.assert_frame_equal(data.table, WarrantyData.from_nevada(chart).table)
    with pytest.raises(DataError, match="name only months"):
        records(chart.iloc[:, :2], pd.concat([claims, claims]), period="week", **options)


def test_the_dated_fleet():
    paths = SAMPLES / "warranty/sales.csv", SAMPLES / "warranty/claims.csv"
    data = records(*paths, quantity="units", as_of="2025-12-31", warranty=104)
    assert (data.units, data.claims, data.table["count"].sum()) == (40_000, 950, 40_000)
    assert data.notes[1:] == ("Set aside: 23 repeat claims on units that had claimed before.",)
    assert "No claim came in the last 90 days" in records(*paths, quantity="units", as_of="2026-03-31").notes[-1]


@pytest.mark.parametrize(
    ("sales", "claims", "options", "message"),
    [
        (UNITS, CLAIMS.assign(claimed="2025-01-05"), {}, "claims: Column 'claimed'.*before the sale"),
        (UNITS, CLAIMS.assign(serial=["A1", "A1", "B9"]), {}, "must match a sale: row 3 holds 'B9'"),
        (UNITS, CLAIMS.assign(serial=["A1", None, "A2"]), {}, "name the unit on every row: row 2"),
        (UNITS, CLAIMS.assign(sold="2025-01-05"), {}, "agree with the unit's sale"),
        (UNITS, CLAIMS.assign(claimed="02/03/2025"), {}, "day or month"),
        (UNITS.assign(sold="2025-02-30"), CLAIMS, {}, "sales: Column 'sold' must have a date"),
        (UNITS.assign(serial=["A1", "A2", "A3", "a3"]), CLAIMS, {}, "each unit once: row 3.*row 4"),
        (UNITS.assign(n=5), CLAIMS, {"quantity": "n"}, "must be 1"),
        (UNITS.iloc[:0], CLAIMS, {}, "no rows"),
        (DAILY, CLAIMS, {}, "Pass quantity='units'"),
        (DAILY, CLAIMS.assign(count=2), {"quantity": "units", "unit": None}, "'count' looks like a quantity"),
        (DAILY, CLAIMS.assign(sold="2025-01-05"), {"quantity": "units"}, "match a date in the sales"),
        (
            DAILY,
            CLAIMS.assign(sold=["2025-01-20", *CLAIMS.sold[1:]]),
            {"quantity": "units"},
            "one date of sale",
        ),
        (DAILY, CLAIMS.drop(columns="sold"), {"quantity": "units"}, "needs its date of sale"),
        (DAILY.assign(units=1), CLAIMS, {"quantity": "units"}, "more claims than units"),
        (UNITS, CLAIMS, {"period": "year"}, "period must be"),
        (UNITS, CLAIMS, {"as_of": None}, "as_of must be a date"),
        (UNITS, CLAIMS, {"as_of": "2020-01-01"}, "No unit was sold"),
    ],
)
def test_faulty_records_are_refused(sales, claims, options, message):
    with pytest.raises(DataError, match=message):
        records(sales, claims, **options)


@pytest.mark.parametrize(("period", "days"), [("day", 1), ("week", 7), ("month", 365.25 / 12)])
@pytest.mark.parametrize("shape", [0.7, 2.0])
def test_a_large_young_fleet_gives_back_its_life(period, days, shape):
    """Most cohorts are in an unfinished period here, so a slip in the conventions shows as a bias."""
    rng, size, scale = np.random.default_rng(1), 400_000, 300
    as_of = np.datetime64("2025-12-20")
    sold = as_of - rng.integers(0, 200, size).astype("m8[D]")
    life = np.ceil(scale * rng.weibull(shape, size)).astype("m8[D]")
    fleet = pd.DataFrame({"sold": sold, "claimed": sold + life})
    table = records(fleet, fleet[fleet.claimed <= as_of], unit=None, as_of=as_of, period=period).table
    lower, upper, count = table.fillna(np.inf).to_numpy().T

    def cost(logs):
        survival = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1]) / days).sf
        return -count @ np.log(survival(lower) - survival(upper))

    truth = np.log([shape, scale])
    best = optimize.minimize(cost, truth, method="Nelder-Mead")
    assert 2 * (cost(truth) - best.fun) < stats.chi2.ppf(0.999, 2)
