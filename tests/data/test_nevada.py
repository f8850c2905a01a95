import numpy as np
import pandas as pd
import pytest
from datasets import SAMPLES

from fieldlife import DataError, WarrantyData, read_table

N = np.nan
CALENDAR = [[3, 3, 5], [N, 2, 4], [N, N, 4]]
BY_AGE = [[3, 3, 5], [2, 4, N], [4, N, N]]
MONTHS = ["2025-06", "2025-07", "2025-08", "2025-09"]
TABLE = [[0, 1, 9], [1, 2, 7], [1, N, 146], [2, 3, 5], [2, N, 134], [3, N, 89]]


def chart(cells=CALENDAR, rows=MONTHS[:3], columns=MONTHS[1:], units=(100, 140, 150)):
    return pd.concat([pd.DataFrame({"shipped": rows, "units": units}), pd.DataFrame(cells, columns=columns)], axis=1)


def notes(data):
    return " ".join(data.notes)


def test_both_readings_of_the_teaching_example():
    interval = WarrantyData.from_nevada(SAMPLES / "warranty/nevada.csv")
    exact = WarrantyData.from_nevada(SAMPLES / "warranty/nevada.csv", ages="exact")
    np.testing.assert_array_equal(interval.table, TABLE)
    np.testing.assert_array_equal(exact.table.dropna(), [[1, 1, 9], [2, 2, 7], [3, 3, 5]])
    assert "intervals" in interval.notes[0]
    assert "exact" in exact.notes[0]
    assert (interval.units, interval.claims, interval.period, interval.warranty) == (390, 21, "month", None)


@pytest.mark.parametrize(
    ("labels", "period", "following"),
    [
        (["Jun-25", "Jul-25", "Aug-25", "Sep-25"], "month", "2025-10"),
        (["November 2024", "December 2024", "January 2025", "February 2025"], "month", "2025-03"),
        ([202506, 202507, 202508, 202509], "month", "2025-10"),
        ([2025.08, 2025.09, 2025.10, 2025.11], "month", "2025-12"),
        (["2025년 6월", "2025년 7월", "2025년 8월", "2025년 9월"], "month", "2025-10"),
        (["30/06/2025", "31/07/2025", "31/08/2025", "30/09/2025"], "month", "2025-10"),
        (["01.06.2025", "01.07.2025", "01.08.2025", "01.09.2025"], "month", "2025-10"),
        (pd.date_range("2025-01-31", periods=4, freq="ME"), "month", "2025-05"),
        (pd.period_range("2025-06", periods=4, freq="M"), "month", "2025-10"),
        (["Nov", "Dec", "Jan", "Feb"], "month", "15"),
        (["Q3 2024", "Q4 2024", "Q1 2025", "Q2 2025"], "quarter", "2025-Q3"),
        (pd.date_range("2025-01-01", periods=4, freq="QS"), "quarter", "2026-Q1"),
        ([2021, 2022, 2023, 2024], "year", "2025"),
        (["2020-W52", "2020-W53", "2021-W01", "2021-W02"], "week", "2021-01-24"),
        (pd.period_range("2025-06-02", periods=4, freq="W"), "week", "2025-07-06"),
        (pd.date_range("2025-06-02", periods=4), "day", "2025-06-06"),
        ([1, 2, 3, 4], "period", "5"),
        ([0, 1, 2, 3], "period", "4"),
        (["Week 1", "Week 2", "Week 3", "Week 4"], "week", "5"),
    ],
)
def test_any_labels_by_calendar_or_by_age(labels, period, following, tmp_path):
    for frame in (chart(CALENDAR, labels[:3], labels[1:]), chart(BY_AGE, labels[:3], [1, 2, 3])):
        frame.to_csv(tmp_path / "chart.csv", index=False)
        for source in (frame, frame.set_index("shipped"), tmp_path / "chart.csv"):
            data = WarrantyData.from_nevada(source)
            np.testing.assert_array_equal(data.table, TABLE)
            assert (data.period, data.future_periods(1)) == (period, [following])


@pytest.mark.parametrize(
    "frame",
    [
        chart().fillna(0),
        chart().astype(object).where(chart().notna(), "-"),
        chart().iloc[::-1, [0, 1, 4, 3, 2]],
        chart().iloc[:, [1, 0, 2, 3, 4]],
        chart().assign(remarks="checked"),
        chart().reset_index(),
        chart().rename(columns={"units": "Total"}),
        chart().assign(**{"2025-10": N}),
        chart(BY_AGE, columns=["1 MIS", "2 MIS", "3 MIS"]),
        chart(BY_AGE, columns=["Month 1", "Month 2", "Month 3"]),
        chart(
            [[3, 3, 5], [N, 2, 1], [N, 0, 3], [N, N, 4]],
            [*MONTHS[:2], *MONTHS[1:3]],
            units=[100, 90, 50, 150],
        ),
    ],
)
def test_other_layouts(frame):
    np.testing.assert_array_equal(WarrantyData.from_nevada(frame).table, TABLE)


def test_a_saved_chart_with_a_title_unclear_dates_and_totals(tmp_path):
    path = tmp_path / "chart.csv"
    text = (
        "Compressor returns\n;;Returns;;;\nShipped;Units;01/07/2025;01/08/2025;01/09/2025;Total\n"
        "01/06/2025;100;3;3;5;11\n01/07/2025;140;;2;4;6\n01/08/2025;150;;;4;4\nTotal;390;3;5;13;21\n"
    )
    path.write_text(text)
    with pytest.raises(DataError, match="dayfirst"):
        WarrantyData.from_nevada(path)
    data = WarrantyData.from_nevada(read_table(path, dayfirst=True))
    np.testing.assert_array_equal(data.table, TABLE)
    assert data.period == "month"
    assert "totals agree" in notes(data)
    for right, wrong, message in ((";6\n", ";7\n", "sum of the row"), ("390", "391", "sums to 390")):
        path.write_text(text.replace(right, wrong))
        with pytest.raises(DataError, match=message):
            WarrantyData.from_nevada(read_table(path, dayfirst=True))


def test_first_days_of_months_over_a_new_year_settle_the_order_of_dates(tmp_path):
    frame = chart(rows=["10/1/2024", "11/1/2024", "12/1/2024"], columns=["11/1/2024", "12/1/2024", "1/1/2025"])
    frame["2/1/2025"] = 0
    frame.to_csv(tmp_path / "chart.csv", index=False)
    for source in (frame, tmp_path / "chart.csv"):
        assert WarrantyData.from_nevada(source).future_periods(1) == ["2025-03"]


def test_returns_in_the_period_of_shipment_join_the_first():
    data = WarrantyData.from_nevada(chart([[3, 3, 5], [2, 2, 4], [N, 1, 4]]))
    assert data.table.iloc[0].tolist() == [0, 1, 12]
    assert "3 claims made in the month of shipment" in notes(data)
    assert data.claims_by_period().to_dict() == dict(zip(MONTHS, [0, 5, 6, 13], strict=True))


def test_the_newest_shipment_stays_at_age_0_and_a_planned_one_is_set_aside():
    data = WarrantyData.from_nevada(
        chart([*CALENDAR, [N] * 3, [N] * 3], [*MONTHS, "2025-10"], units=[100, 140, 150, 60, 70])
    )
    np.testing.assert_array_equal(data.table, [TABLE[0], [0, N, 60], *TABLE[1:]])
    assert "70 units dated after 2025-09" in notes(data)


def test_a_return_after_the_warranty_is_set_aside():
    data = WarrantyData.from_nevada(chart(), warranty=2)
    np.testing.assert_array_equal(data.table, [*TABLE[:3], [2, N, 134 + 94]])
    assert "5 claims made after the warranty" in notes(data)


def test_as_of_settles_a_chart_whose_future_is_filled_with_zeros():
    frame = chart(BY_AGE, columns=[1, 2, 3]).fillna(0)
    with pytest.raises(DataError, match="as_of="):
        WarrantyData.from_nevada(frame, warranty=3)
    np.testing.assert_array_equal(WarrantyData.from_nevada(frame, as_of="2025-09").table, TABLE)


def test_ages_that_stop_at_the_warranty():
    frame = chart([row[:2] for row in BY_AGE], columns=[1, 2])
    with pytest.raises(DataError, match="row 1.*warranty=2"):
        WarrantyData.from_nevada(frame)
    assert WarrantyData.from_nevada(frame, warranty=2).claims == 16


def test_what_is_read_as_no_returns_is_noted():
    assert "no column for 1 month" in notes(WarrantyData.from_nevada(chart().assign(**{"2025-11": 1})))
    assert "1 empty cell" in notes(WarrantyData.from_nevada(chart([[3, N, 5], *CALENDAR[1:]])))


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (chart(units=[10, 140, 150]), {}, "'units'.*at least.*row 1 holds 10"),
        (chart(units=[100, N, 150]), {}, "'units'.*row 2 is empty"),
        (chart([[3, 3, 5], [N, 2.5, 4], [N, N, -4]]), {}, "'2025-08'.*whole numbers.*row 2"),
        (chart([[3, 3, 5], [N, 2, 4], [1, N, 4]]), {}, "after the shipment's returns: row 3"),
        (chart(BY_AGE, columns=[1, 2, 3]).drop(columns=1), {}, "columns begin later"),
        (chart([[3, N, 5], *CALENDAR[1:]]).assign(**{"2025-10": N}), {}, "'2025-10' is empty.*as_of="),
        (chart(columns=["2025-07", "2025-O8", "2025-09"]), {}, "'2025-O8' is neither a period nor a total"),
        (chart(columns=["2025-07", "2025-08", "Aug 2025"]), {}, "must not repeat"),
        (chart(rows=["2025-06", "Lot B", "2025-08"]), {}, "row 2 holds 'Lot B'"),
        (
            chart(rows=["2025-01", "2025-07", "2026-01"], columns=["2025-07", "2026-01", "2026-07"]),
            {},
            "apart",
        ),
        (chart(rows=[1, 2, 3]), {}, "in one way"),
        (chart().drop(columns="shipped"), {}, "A Nevada chart has"),
        (chart().iloc[:0], {}, "no shipments"),
        (chart(), {"ages": "midpoint"}, "ages must be"),
        (chart(), {"warranty": 0}, "positive"),
        (chart(), {"warranty": 1.5}, "whole periods"),
        (chart(), {"as_of": "2025-12"}, "columns end sooner"),
        (chart(), {"as_of": "2020-01"}, "No unit was sold"),
        (chart(), {"as_of": "soon"}, "as_of must"),
    ],
)
def test_a_faulty_chart_is_refused(frame, options, message):
    with pytest.raises(DataError, match=message):
        WarrantyData.from_nevada(frame, **options)
