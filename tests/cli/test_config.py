import shutil
from pathlib import Path

import pytest
from datasets import SAMPLES

SETTINGS = """
file = "nevada.csv"
variation = "none"
method = "mle"
random-seed = 1
periods = 2
future_sales = [100, 200]
warranty = 12
cost = 240
per_thousand = [6, 12]
as-of = "2025-09"
prior = { shape = 1.5 }
save = "fit.nc"
"""
FLAGS = "--variation none --method mle --seed 1 --periods 2 --future-sales 100,200 --warranty 12 --cost 240"
MORE = "--prior shape=1.5 --per-thousand 6 --per-thousand 12"


@pytest.fixture
def config(run):
    Path("job").mkdir()
    shutil.copy(SAMPLES / "warranty" / "nevada.csv", "job")
    return Path("job", "fleet.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_stands_for_its_flags_and_its_paths_are_relative_to_it(run, config, encoding):
    config.write_text(SETTINGS, encoding=encoding)
    assert run.json("fleet --config {}", config) == run.json(f"fleet job/nevada.csv {FLAGS} {MORE}")
    assert Path("job", "fit.nc").exists()


def test_the_command_line_wins_even_with_a_flags_default(run, config):
    config.write_text(SETTINGS.replace("nevada.csv", "missing.csv"))
    result = run.json(
        "fleet job/nevada.csv --periods 12 --future-sales 0 --prior shape=2 --config {} --save x.nc", config
    )
    assert (len(result["forecast"]), result["parameters"]["shape"]["estimate"]) == (12, 2)
    assert (Path("x.nc").exists(), Path("job", "fit.nc").exists()) == (True, False)


def test_dates_and_tables_of_toml_are_understood(run, config):
    rows = ["2025-01-10,2025-02-01,A", "2025-01-10,,A", "2025-01-10,,B", "2025-01-10,2025-02-01,C"]
    Path("job", "units.csv").write_text("\n".join(["sold,claimed,site", *rows]))
    lines = ["file = 'units.csv'", "sold = 'sold'", "claimed = 'claimed'", "as_of = 2025-03-31", "json = true"]
    config.write_text("\n".join([*lines, "[where]", "site = ['A', 'B']"]))
    data = run.json("fleet --config {} --variation none --method mle --dist exponential", config)["data"]
    assert (data["units"], data["failures"], data["as_of"]) == (3, 1, "2025-03-31")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("waranty = 12", "There is no key 'waranty'. Did you mean 'warranty'?"),
        ("[columns]\nunit = 'serial'", "under no heading"),
        ("config = 'other.toml'", "There is no key 'config'"),
        ("warranty = '12'", "warranty must be a number, not '12'. Write it without quotes."),
        ("periods = 1.5", "periods must be a whole number"),
        ("periods = true", "periods must be a whole number"),
        ("repeats = 'no'", "repeats must be true or false"),
        ("claimed = 3", "claimed must be text in quotes"),
        ("by = [['plant']]", "by must be text in quotes"),
        ("report = true", "report must be a file's name"),
        ("period = 'monthly'", "period must be one of 'day', 'week', 'month'"),
        ("as_of = 1\nas-of = 2", "given twice"),
        ("unit = serial", "This is not TOML"),
        ("warranty = 12", "Name the units or the Nevada chart"),
        ("file = 'nevada.csv'\nsave = 'fleet.toml'", "already read or written"),
    ],
)
def test_a_bad_file_is_explained(run, config, text, message):
    config.write_text(text)
    assert message in run.error("fleet --config {}", config)


def test_a_missing_file_is_named(run):
    assert "nowhere.toml: No such file" in run.error("fleet --config nowhere.toml")
