"""The calibration command's own logic. The studies themselves are too long for the tests."""

import numpy as np
import pandas as pd
import pytest
from datasets import real

import fieldlife as fl
from calibration import __main__ as command
from calibration import alarms, coverage, departures, fleet_fits, forecasts, nowcast, page, ranks, real_fleets, reserves
from calibration.journal import Journal, seeded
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
    for name, setting in command.SETTINGS.items():
        assert text.count(f"\n| `{name}` |") >= 2, name
        assert f"<!-- calibration: {setting.table} -->" in text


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


def test_a_run_that_was_cut_short_resumes(tmp_path, capsys):
    path, calls = tmp_path / "fits.jsonl", []

    def job(rng):
        calls.append(1)
        if len(calls) == 2:
            raise RuntimeError("no luck")
        return {"value": rng.random(), "held": np.True_}

    first, failed = Journal("a", path).run(seeded(job, 3, 7))
    assert (first["case"].tolist(), failed) == (["0", "2"], "1")
    assert "no luck" in capsys.readouterr().out
    path.write_text(path.read_text() + '{"setting": "a", "ca')
    resumed, failed = Journal("a", path).run(seeded(job, 4, 7))
    assert (len(calls), failed) == (5, "none")
    assert Journal("a", path).run(seeded(job, 4, 7))[0].equals(resumed)
    assert len(calls) == 5
    assert Journal("b", path).run(seeded(job, 4, 7))[0]["value"].equals(resumed["value"])
    assert len(calls) == 9


def test_the_crps_is_the_mean_miss_less_half_the_mean_spread():
    draws = np.random.default_rng(1).poisson(20, 300)
    logs = np.log1p(draws)
    expected = np.abs(logs - np.log(26)).mean() - np.abs(logs - logs[:, None]).mean() / 2
    assert fleet_fits.log_crps(draws, 25) == pytest.approx(expected)


def test_a_departure_that_misses_its_aims_stands_out(tmp_path):
    fit = {"setting": "a", "cpu_seconds": 1, "seconds": 2, "claims": 50, "r_hat": 1.0, "ess": 900, "divergences": 0}
    fit |= fleet_fits.bounds("lifetime", 100, 90, 110, 100)
    good = fit | fleet_fits.bounds("fleet", 100, 50, 100, 100) | {"case": "0", "warnings": []}
    bad = fit | fleet_fits.bounds("fleet", 140, 110, 220, 100) | {"case": "1", "ess": 90, "warnings": ["within"]}
    pd.DataFrame([good, bad]).to_json(path := tmp_path / "fits.jsonl", orient="records", lines=True)
    (row,), _ = command.SETTINGS["fleet-year-steady"].run(2, 0, Journal("a", path))
    assert row == ["50", "+0%", "100.0", "**+20%**", "**50.0**", "**2.00**", "**50.0**", "**0 of 1**", "0.0", "2.0"]


def test_an_undeclared_reporting_lag_hides_the_last_month():
    data, _ = departures.undeclared(departures.DEPARTURES["report-lag"][1], np.random.default_rng(1))
    steady, _ = departures.undeclared({}, np.random.default_rng(1))
    assert data.claims < steady.claims
    with pytest.warns(fl.FitWarning):
        findings = fl.Lifetime(data).mle().diagnose()
    assert any(map(departures.LATE_CLAIMS.search, findings))


def test_what_is_owed_goes_by_the_date_of_receipt():
    dates = {"claimed": ["2025-05-01", "2025-06-30", "2025-07-01"], "received": ["2025-06-30", *["2025-07-01"] * 2]}
    claims = pd.DataFrame(dates).apply(pd.to_datetime).assign(cost=[1, 20, 300])
    assert reserves.still_owed(claims, "2025-06-30") == {"count": 2, "cost": 320, "unreported": 1}


def test_the_bad_lot_has_three_times_twenty_claims():
    rng = np.random.default_rng(1)
    counts = [(alarms.records(True, rng)[1]["sold"].dt.to_period("M") == alarms.LOT).sum() for _ in range(20)]
    assert np.mean(counts) == pytest.approx(60, abs=4 * (60 / 20) ** 0.5)


def test_the_real_fleets_have_161_windows_and_no_fit_sees_past_its_origin():
    real("fleets")
    windows = list(real_fleets.windows())
    assert len(windows) == real_fleets.WINDOWS == 161
    for origin, *_ in windows[::20]:
        units, failures = real_fleets.known_at(origin)
        assert pd.concat([units["watched"], units["removed"], failures["failed"]]).max() <= origin.as_of


def test_the_simple_nowcasts_have_their_known_errors():
    real("fleets")
    table = nowcast.complaints()
    found = pd.DataFrame([nowcast.simple_answers(table, origin) for origin in nowcast.ORIGINS])
    assert (1 - found["received"] / found["actual"]).mean() == pytest.approx(0.45, abs=0.005)
    assert (found["ladder"] / found["actual"] - 1).abs().mean() == pytest.approx(0.044, abs=0.0005)


def test_settings_without_their_data_are_skipped_aloud(monkeypatch, capsys):
    monkeypatch.delenv("FIELDLIFE_REFERENCE_DATA", raising=False)
    command.main(["fleet-now*"])
    assert "fleet-nowcast was skipped: FIELDLIFE_REFERENCE_DATA" in capsys.readouterr().out
