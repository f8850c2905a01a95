"""Awkward warranty files through ``fieldlife forecast``."""

import shutil

import pandas as pd
import pytest
from datasets import SAMPLES

RECORDS = "--sold sold --claimed claimed --quantity units"
SMALL = f"{RECORDS} --unit serial --as-of 2025-03-31 --warranty 36"
LONG = f"{RECORDS} --as-of 2025-12-31"
LOTS = "lots.csv returns.csv --sold 'In service' --claimed 'Came back' --as-of 2025-03-31"


@pytest.fixture
def forecast(run, tmp_path):
    shutil.copytree(SAMPLES / "faults", tmp_path, dirs_exist_ok=True)
    return lambda line: run.json(f"forecast {line} --method mle --seed 1")


def total(result):
    return result["forecast"][-1]["cumulative"]


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (f"{LOTS} --quantity 'Quantity In-Service'", "'Quantity Returned'"),
        (f"long_sales.csv long_claims_last_year.csv {LONG} --warranty 36", "since="),
        (f"long_sales.csv long_claims.csv {LONG}", "Claims stop at age 36"),
        (f"long_sales.csv long_claims.csv {LONG} --warranty 60", "Claims stop at age 36"),
        ("chart_running_totals.csv --warranty 36", "cumulative=True"),
        ("chart_future_zeros.csv --warranty 36", "as_of='2025-11'"),
        (f"sales_1900.csv claims.csv {SMALL}", "row 25"),
        (f"sales_2014.csv claims.csv {SMALL}", "row 25"),
        (f"sales.csv claims_status.csv {SMALL}", "where="),
        (f"sales.csv claims_filtered.xlsx {SMALL}", "hides 13 rows"),
    ],
)
def test_doubtful_input_gives_an_answer_and_a_warning(forecast, line, advice):
    assert advice in " ".join(forecast(line)["warnings"])


@pytest.mark.parametrize(
    "line",
    [
        "chart.csv",
        "chart_running_totals.csv --cumulative",
        "chart_future_zeros.csv --as-of 2025-11",
        "chart_two_counts.csv --units 'Units shipped'",
        "turned.csv",
    ],
)
def test_each_spelling_of_one_chart_forecasts_112(forecast, line):
    pd.read_csv("chart.csv", index_col=0).T.to_csv("turned.csv")
    result = forecast(f"{line} --warranty 36")
    assert (round(total(result)), result["forecast"][0]["period"]) == (112, "2025-12")


@pytest.mark.parametrize(
    "line",
    [
        f"sales_with_stock.csv claims.csv {SMALL}",
        f"sales_other_name.csv claims.csv --sold 'retail date' {SMALL}",
        f"sales.csv claims_total.csv {SMALL} --bad-rows set-aside",
        f"sales.csv claims_total.csv {SMALL} --bad-rows 'set aside'",
        f"sales.csv claims_status.csv {SMALL} --where status=Paid --where status=Rejected",
        f"fleet.csv {RECORDS} --as-of 2025-03-31 --warranty 36",
    ],
)
def test_each_spelling_of_one_fleet_forecasts_100(forecast, line):
    sales, claims = pd.read_csv("sales.csv"), pd.read_csv("claims.csv")
    sales["units"] -= sales["sold"].map(claims["sold"].value_counts()).fillna(0).astype(int)
    pd.concat([sales, claims.assign(units=1)]).to_csv("fleet.csv", index=False)
    assert round(total(forecast(line))) == 100


@pytest.mark.parametrize(
    ("line", "same"),
    [
        (f"sales.csv claims_status.csv {SMALL} --where status=Paid", f"sales.csv claims_paid.csv {SMALL}"),
        ("chart_rolling.csv --warranty 36", "chart_year_over_month.xlsx --warranty 36 --since 2024-12"),
    ],
)
def test_an_option_equals_the_file_that_needs_none(forecast, line, same):
    assert forecast(line)["forecast"] == forecast(same)["forecast"]


def test_since_holds_the_526_that_came_and_survives_saving(forecast, run):
    result = forecast(f"long_sales.csv long_claims_last_year.csv {LONG} --warranty 36 --since 2025-01-01 --save fit.nc")
    assert result["forecast"][-1]["cumulative_lower"] < 526 < result["forecast"][-1]["cumulative_upper"]
    assert total(run.json("forecast fit.nc")) == pytest.approx(total(result))
    assert "--since cannot go with a saved fit" in run.error("forecast fit.nc --since 2025-02-01")


def test_a_pair_of_names_is_one_flag_given_twice(forecast, run):
    line = f"{LOTS} --quantity 'Quantity In-Service'"
    assert "give --quantity twice" in run(f"forecast {line} --method mle").stderr
    assert forecast(f"{line} --quantity 'Quantity Returned'")["data"]["failures"] == 40


def test_other_layouts(forecast):
    assert forecast("calendar_chart.csv --warranty 36")["parameters"]["shape"]["estimate"] == pytest.approx(
        1.4139, abs=5e-5
    )
    assert (
        forecast(f"sales_by_month.csv claims.csv {SMALL}")["data"]["units"] == pd.read_csv("sales.csv")["units"].sum()
    )
    returned = pd.read_csv("chart_3_6_9_12.csv").iloc[:, 2:].max(axis=1).sum()
    assert forecast("chart_3_6_9_12.csv --cumulative --warranty 36")["data"]["failures"] == returned


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"sales.csv claims_9999.csv {SMALL}", "year out of range"),
        (f"sales.csv claims_missing_date.csv {SMALL}", "--bad-rows"),
        (f"sales.csv claims_before_sale.csv {SMALL}", "before the sale"),
        (f"sales_other_name.csv claims.csv {SMALL}", "give --sold twice"),
        (f"sales.csv claims.csv {SMALL} --cumulative", "--cumulative cannot go with dated records"),
        (f"sales.csv claims.csv {SMALL} --where status", "COLUMN=VALUE"),
        ("chart_two_counts.csv", "--units"),
        ("chart.csv --bad-rows set-aside", "--bad-rows cannot go with a Nevada chart"),
    ],
)
@pytest.mark.usefixtures("forecast")
def test_a_refusal_says_what_to_do(run, line, message):
    assert message in run.error(f"forecast {line} --method mle")
