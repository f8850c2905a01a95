"""The calibration command's own logic. The studies themselves are too long for the tests."""

import numpy as np
import pytest

from calibration import __main__ as command
from calibration import coverage, forecasts, page, ranks
from calibration.setting import percent


def test_a_rerun_replaces_its_own_rows_and_nothing_else():
    text = "Before\n<!-- calibration: ranks -->\n<!-- end -->\nAfter"
    for name, cell in ("gone", "old"), ("a-b", "kept"), ("a", "old"):
        text = page.with_rows(text, "ranks", name, [[cell], [cell]], ["gone", "a", "a-b"])
    lines = page.with_rows(text, "ranks", "a", [["new"]], ["a", "a-b"]).splitlines()
    assert [line for line in lines if "`" in line] == ["| `a` | new |", *["| `a-b` | kept |"] * 2]
    assert (lines[0], lines[-1]) == ("Before", "After")


def test_the_page_shows_every_setting():
    text = command.PAGE.read_text("utf-8")
    assert [name for name in command.SETTINGS if text.count(f"\n| `{name}` |") < 2] == []


def test_coverage_outside_the_range_stands_out():
    assert list(map(percent, [0.9175, 0.92, 0.98, 0.9825])) == ["**91.8**", "92.0", "98.0", "**98.2**"]


def test_the_rank_test_tells_a_narrow_posterior_from_a_right_one():
    uniform = np.linspace(0, 1, 400)
    assert ranks.histogram(uniform)[0].tolist() == [40] * 10
    assert ranks.histogram((1 - np.cos(np.pi * uniform)) / 2)[1] < 1e-6


def test_the_follow_up_truth_has_the_papers_b10():
    assert coverage.followup_truth()["B10"] == pytest.approx(42.43, abs=0.005)


def test_a_fleet_has_the_claims_that_its_life_implies():
    model, _, coming = forecasts.fleet(20_000, np.random.default_rng(1))
    ages = np.arange(1, 13)
    now, later = (20_000 * -np.expm1(-((age / 270) ** 1.5)).sum() for age in (ages, ages + 6))
    assert model.facts["failures"] == pytest.approx(now, abs=4 * now**0.5)
    assert coming == pytest.approx(later - now, abs=4 * (later - now) ** 0.5)


def test_a_short_run_prints_and_leaves_the_page_alone(capsys):
    before = command.PAGE.read_bytes()
    command.main(["lifetime", "ranks-lifetime", "forecast-ten", "--replicates", "2"])
    assert capsys.readouterr().out.count("Failed fits: none") == 3
    assert command.PAGE.read_bytes() == before


def test_an_unknown_setting_lists_the_known(capsys):
    with pytest.raises(SystemExit):
        command.main(["weibull"])
    assert "five-failures" in capsys.readouterr().err
