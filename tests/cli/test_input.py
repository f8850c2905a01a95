"""Every command says what it read, and the faults of life tables have the same outcome here as in Python."""

import gzip
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from datasets import SAMPLES

import fieldlife as fl
from fieldlife.cli import files

FAULTS = SAMPLES / "faults"
MLE = "fit lifetime {} --method mle"
GROUPED = f"{MLE} --time hours --event status --count count"
READ = "Read 497 units: 7 failures and 490 survivors. The oldest age is 1,800."


def estimates(result):
    return {name: row["estimate"] for name, row in result["parameters"].items()}


def test_fit_forecast_and_report_start_with_what_was_read(run):
    assert run(f"{GROUPED} --save fit.nc", FAULTS / "grouped.csv").stdout.splitlines()[0] == READ
    assert run("forecast fit.nc").stdout.splitlines()[0] == READ
    assert run("report fit.nc").stdout.splitlines()[0] == READ
    result = run.json(f"{GROUPED} --b-life 10", FAULTS / "grouped.csv")
    facts = {"units": 497, "failures": 7, "survivors": 490, "oldest_age": 1800, "unused_columns": [], "set_aside": 0}
    assert result["data"] == run.json("forecast fit.nc")["data"] == facts
    assert result["b_lives"][0]["estimate"] == pytest.approx(2900.5, abs=0.05)


def test_warranty_data_come_with_their_dates(run):
    first = run("forecast {} --method mle", SAMPLES / "warranty/nevada.csv").stdout.splitlines()[0]
    assert first.startswith("Read 390 units: 21 failures and 369 survivors. The oldest age is 3 months. Sales from 20")


def test_forgotten_columns_are_named_with_their_flags(run):
    result = run(f"{MLE} --time hours --report page.html", FAULTS / "grouped.csv")
    assert result.stdout.splitlines()[0].endswith("Columns not used: 'status', 'count'.")
    assert "event= is --event" in result.stderr
    assert "count= is --count" in result.stderr
    assert "looks like a count of units" in Path("page.html").read_text(encoding="utf-8")
    assert "'status'" in run.json(f"{MLE} --time hours", FAULTS / "grouped.csv")["warnings"][0]


def test_an_error_of_estimation_comes_with_the_reading(run):
    Path("t.csv").write_text("hours,censored\n10,0\n20,0\n30,0\n")
    said = run.error(f"{MLE} --time hours --event censored", "t.csv")
    assert said.startswith("Read 3 units: 0 failures and 3 survivors.")
    assert "upside down" in said


def test_censored(run):
    line, path = f"{MLE} --time hours", FAULTS / "censored_flag.csv"
    assert "upside down" in run.json(f"{line} --event censored", path)["warnings"][0]
    assert estimates(run.json(f"{line} --censored censored", path))["shape"] == pytest.approx(1.3069, abs=5e-5)


@pytest.mark.parametrize(
    ("file", "flags"),
    [
        ("start_end.csv", "--time Start --upper End --count Frequency"),
        (
            "states.csv",
            "--time 'Last Inspected' --upper 'State End Time' --event 'State F or S' --count 'Number in State'",
        ),
        ("typed_intervals.csv", "--time from --upper to --event kind --count count"),
    ],
)
def test_the_intervals_of_other_programs(run, file, flags):
    found = estimates(run.json(f"{MLE} {flags}", FAULTS / file))
    assert found == pytest.approx({"shape": 1.37059, "scale": 287.328}, rel=5e-6)


def test_survivors_without_a_reading(run):
    assert "FollowUp" in run.error(f"{MLE} --time km --event failed", FAULTS / "odometer.csv")


def test_survivor_labels_and_an_absurd_age_in_a_compressed_file(run):
    Path("t.gz").write_bytes(gzip.compress(b"hours,mode\n10,seal\n20,seal\n30,*\n40,In service\n999999,*\n"))
    result = run(f"{MLE} --time hours --cause mode --dist exponential --json", "t.gz")
    assert json.loads(result.stdout)["data"]["survivors"] == 3
    assert "see row 5 " in json.loads(result.stdout)["warnings"][0]
    assert "'In service' is read as a survivor" in result.stderr


def test_a_guessed_encoding_is_one_warning(run):
    Path("t.csv").write_bytes("hours,mode\n10,磨损\n20,磨损\n".encode("gbk"))
    result = run(f"{MLE} --time hours --cause mode --dist exponential", "t.csv")
    assert "scale[磨损]" in result.stdout
    assert result.stderr.count("encoding was guessed") == 1
    assert "encoding= is --encoding" in result.stderr


def test_hidden_rows_warn_until_where_leaves_them_out(run):
    book = openpyxl.Workbook()
    for row in [["hours", "status"], [10, "Paid"], [99, "Rejected"], [30, "Open"]]:
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.save("t.xlsx")
    line = f"{MLE} --time hours --dist exponential"
    assert "hides 1 row" in run.json(line, "t.xlsx")["warnings"][0]
    result = run.json(f"{line} --where status=paid --where Status=open", "t.xlsx")
    assert estimates(result)["scale"] == pytest.approx(20)
    assert "hides" not in " ".join(result["warnings"])
    assert "COLUMN=VALUE" in run.error(f"{line} --where status!=Rejected", "t.xlsx")


@pytest.mark.parametrize(
    "model",
    [
        "lifetime --in-service kept",
        "followup --in-service kept --fraction 1",
        "frailty --in-service kept --repairs repairs --frailty none",
        "accelerated --factor 1",
        "underreporting --in-service kept --reporting 1",
        "delayed --in-service kept --warranty 200 --period 10 --delay 10",
    ],
)
def test_every_model_takes_the_flags_for_rows(run, model):
    ages = [*range(5, 105, 5), 110, 110, -1, 50]
    table = {"age": ages, "gone": [0] * 20 + [1, 1, 1, 0], "plant": ["a"] * 23 + ["b"], "kept": [0] * 21 + [1] * 3}
    pd.DataFrame(table).assign(repairs=1).to_csv("t.csv", index=False)
    line = f"fit {model} t.csv --time age --censored gone --where plant=a --dist exponential --method mle"
    assert "bad_rows= is --bad-rows" in run.error(line)
    data = run.json(f"{line} --bad-rows set-aside --save fit.nc")["data"]
    assert (data["failures"], data["survivors"], data["set_aside"]) == (20, 2, 1)
    assert fl.load("fit.nc").model.set_aside["row"].tolist() == [23]


def test_a_forecast_says_who_is_in_service(run):
    Path("t.csv").write_text("days,failed,n,kept\n100,1,30,\n400,0,50,yes\n400,0,30,no\n")
    line, chance = (
        f"{MLE} --time days --event failed --count n --dist exponential --save fit.nc",
        -np.expm1(-30 / 35000),
    )
    run(line, "t.csv")
    result = run("forecast fit.nc --report page.html")
    for text in (result.stdout, run.json("forecast fit.nc")["notes"][-1], Path("page.html").read_text("utf-8")):
        assert "takes every survivor to be in service, 80 in all" in text
    assert "in service" not in result.stderr
    run(f"{line} --in-service kept", "t.csv")
    assert run.json("forecast fit.nc")["forecast"][0]["expected"] == pytest.approx(50 * chance)


def test_each_part_says_what_it_read_and_names_rows_as_the_file_has_them(run):
    Path("t.csv").write_text("version,hours,plant,units\n1.1,10,a,9\n1.10,30,a,7\n1.1,20,a,9\n1.10,-5,a,7\n2.5,8,b,3\n")
    line = "fit underreporting t.csv --time hours --end 50 --units units --reporting 1 --dist exponential --method mle"
    line += " --by version --where plant=a"
    result = run.json(line, status=2)
    assert list(result["parts"]) == ["1.1"]
    assert result["parts"]["1.1"]["data"]["unused_columns"] == []
    assert "row 4 holds -5" in result["errors"]["1.10"]
    assert run(line, status=2).stdout.startswith("1.1: Read 9 units: 2 failures and 7 survivors.")


@pytest.mark.parametrize("name", ["out.xlsx", "out.tsv", "out.csv.gz"])
def test_a_forecast_is_written_in_the_format_of_its_name(run, name):
    result = run.json(f"forecast {{}} --method mle --csv {name}", SAMPLES / "warranty/nevada.csv")
    table = (
        pd.read_excel(name, engine="calamine")
        if name == "out.xlsx"
        else pd.read_csv(name, sep="\t" if "tsv" in name else ",")
    )
    assert table["expected"].tolist() == pytest.approx([row["expected"] for row in result["forecast"]])


def test_no_text_in_a_workbook_is_a_formula(tmp_path):
    files.write_table(pd.DataFrame({"=A1": ["=1+1"]}), tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["B"]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=A1", "s"), ("=1+1", "s")]


def test_a_name_that_promises_another_format_is_refused(run):
    run(f"{GROUPED} --save fit.nc", FAULTS / "grouped.csv")
    assert ".html" in run.error(f"{GROUPED} --report out.pdf", FAULTS / "grouped.csv")
    for line in ("forecast fit.nc --report out.docx", "report fit.nc --out out.PDF", "demo --report out.pdf"):
        assert ".html" in run.error(line)
    assert ".xlsx" in run.error("forecast fit.nc --csv out.xls")
    assert not list(Path().glob("out.*"))


def test_python_still_writes_under_such_a_name_and_says_so(run):
    assert "fit.xlsx holds netCDF" in run(f"{GROUPED} --save fit.xlsx", FAULTS / "grouped.csv").stderr
    with pytest.warns(fl.FitWarning, match="out.pdf holds HTML"):
        fl.load("fit.xlsx").report("out.pdf")
    assert "<html" in Path("out.pdf").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "limit"),
    [
        ("--draws 1000000000", "10,000,000"),
        pytest.param(f"--draws {10**400}", "10,000,000", id="more draws than a float holds"),
        ("--tune 1000000000", "100,000,000"),
        ("--chains 1000000", "10,000"),
        ("--method mle --future-sales 1e30", "1e+15"),
    ],
)
def test_a_size_beyond_reason_is_refused_at_a_stated_limit(run, flags, limit):
    assert limit in run.error(f"forecast {{}} {flags}", SAMPLES / "warranty/nevada.csv")


def test_no_more_workers_start_than_there_are_chains(run):
    line = "fit lifetime {} --time hours --event status --count count --draws 50 --seed 1"
    assert run.json(f"{line} --cores 1000000000", FAULTS / "grouped.csv") == run.json(line, FAULTS / "grouped.csv")


def test_the_limit_on_draws_holds_for_parts(run):
    assert "limit" in run.error("fit lifetime {} --time hours --by status --draws 1000000000", FAULTS / "grouped.csv")


def test_too_many_causes(run):
    Path("t.csv").write_text("hours,mode\n" + "".join(f"{at + 1},m{at}\n" for at in range(300)))
    assert "the limit is 250" in run.error(f"{MLE} --time hours --cause mode", "t.csv")


@pytest.mark.parametrize("more", ["", "--by status"])
@pytest.mark.parametrize("error", [ValueError, np.linalg.LinAlgError, RecursionError, KeyError])
def test_an_internal_error_does_not_exit_as_bad_input(run, monkeypatch, error, more):
    def fail(self):
        raise error("a slip of ours")

    monkeypatch.setattr(fl.Lifetime, "mle", fail)
    result = run(f"{MLE} --time hours {more}", FAULTS / "grouped.csv", status=1)
    assert "not in your input" in result.stderr
    assert "a slip of ours" in result.stderr
