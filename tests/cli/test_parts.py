from pathlib import Path

import pytest

import fieldlife as fl
from fieldlife.cli.files import file_stems

LINE = "fit lifetime parts.csv --time hours --dist exponential --method mle --by part"


def scales(result):
    return {name: part["parameters"]["scale"]["estimate"] for name, part in result["parts"].items()}


def test_each_part_is_fitted_and_saved(run):
    Path("parts.csv").write_text("Part,hours\n007,10\n../[b]fan,100\n007,30\n../[B]FAN,300\n7,5\n7,7\n")
    assert scales(run.json(LINE)) == pytest.approx({"007": 20, "../[b]fan": 200, "7": 6})
    shown = run(f"{LINE} --b-life 50 --save fits").stdout
    assert "../[b]fan" in shown
    assert "138.629" in shown  # 200 ln 2
    assert sorted(path.as_posix() for path in Path().rglob("*.nc")) == [
        "fits/007.nc",
        "fits/7.nc",
        "fits/__b_fan.nc",
    ]
    assert fl.load("fits/007.nc").estimates["scale"].item() == pytest.approx(20)


def test_a_bad_part_is_named_and_the_others_are_kept(run):
    Path("parts.csv").write_text("part,hours\npump,10\nfan,-4\npump,30\n")
    result = run.json(LINE, status=2)
    assert scales(result) == pytest.approx({"pump": 20})
    assert "-4" in result["errors"]["fan"]
    assert "Error: fan: " in run(LINE, status=2).stderr


def test_parts_can_differ_in_units(run):
    Path("parts.csv").write_text("part,hours,sold\na,10,12\na,30,\nb,10,22\nb,30,22\n")
    line = LINE.replace("lifetime", "underreporting") + " --end 50 --reporting 1 --units"
    assert scales(run.json(f"{line} sold")) == pytest.approx({"a": 270, "b": 520})
    assert scales(run.json(f"{line} 12")) == pytest.approx({"a": 270, "b": 270})
    assert "one number" in run.json(f"{line} hours", status=2)["errors"]["a"]


def test_sampler_settings_reach_each_part(run):
    Path("parts.csv").write_text("part,hours\na,10\na,30\n")
    run(f"{LINE} --method nuts --draws 100 --chains 2 --seed 1 --save fits")
    assert dict(fl.load("fits/a.nc").idata["posterior"].sizes) == {"chain": 2, "draw": 100}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("part,hours\na,10\n,30\n", "row 2"),
        ("piece,hours\na,10\n", "The columns are: 'piece', 'hours'"),
        ("part,hours\n", "no rows"),
    ],
)
def test_no_row_is_left_out_silently(run, text, message):
    Path("parts.csv").write_text(text)
    assert message in run.error(LINE)


def test_file_names_are_distinct_and_stay_in_their_folder():
    stems = file_stems(["a/b", "A:B", "a_b-2", "..", "NUL", "펌프"])
    assert list(stems.values()) == ["a_b", "A_B-2", "a_b-2-2", "_", "_NUL", "펌프"]
