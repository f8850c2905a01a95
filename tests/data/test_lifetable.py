"""Life tables in the layouts of other programs, and the warnings about those that may be misread."""

import json

import numpy as np
import pandas as pd
import pytest
from datasets import SAMPLES, real
from references import MODELS as REFERENCE_MODELS
from robustness.builders import MODELS, WITH_COUNTS, build, fleet
from scipy import optimize, stats

import fieldlife as fl
from fieldlife.results import storage

pytestmark = pytest.mark.filterwarnings("ignore::fieldlife.FitWarning")

FAULTS = SAMPLES / "faults"
# SciPy's Weibull fit of 6, 11 and 9 failures in three intervals of 40, and 74 survivors at 120.
INSPECTED = {"shape": 1.37059, "scale": 287.328}
AGES = [310, 580, 720, 960, 1000, 1100, 1200, 1300]


def estimates(model):
    return model.mle().summary()["estimate"].to_dict()


def only(sentences):
    (sentence,) = sentences
    return sentence


def test_a_model_says_what_it_read():
    model = fl.Lifetime(FAULTS / "grouped.csv", time="hours", event="status", count="count")
    facts = {"units": 497, "failures": 7, "survivors": 490, "oldest_age": 1800, "unused_columns": [], "set_aside": 0}
    assert model.facts == facts
    assert model.findings == ()
    assert model.mle().quantile(0.1)["estimate"].item() == pytest.approx(2900.5, abs=0.05)


@pytest.mark.parametrize(
    ("given", "remedies"),
    [
        ({}, ["event='status'", "count='count'"]),
        ({"event": "status"}, ["count='count'"]),
        ({"count": "count"}, ["event='status'"]),
    ],
)
def test_a_forgotten_column_comes_first_among_the_findings(given, remedies):
    model = fl.Lifetime(FAULTS / "grouped.csv", time="hours", **given)
    with pytest.warns(fl.FitWarning, match=remedies[0]):
        findings = model.mle().diagnose()
    assert len(model.findings) == len(remedies)
    assert all(remedy in finding for remedy, finding in zip(remedies, findings, strict=False))


@pytest.mark.parametrize("name", MODELS)
def test_every_model_notices_an_unused_count(name):
    model = build(name, fleet().drop(columns="count").assign(Anzahl=np.arange(40) + 1), **uncounted(name))
    assert "'Anzahl' looks like a count" in only(model.findings)
    assert ("count='Anzahl'" in model.findings[0]) == (name in WITH_COUNTS)


def uncounted(name):
    return {"count": None} if name in WITH_COUNTS else {}


@pytest.mark.parametrize(
    ("name", "cells", "remedy"),
    [
        ("Zustand", ["kaputt", "geht"], "add a column"),
        ("status", [1, 2], "add a column"),
        ("result", ["F", "S"], "event='result'"),
        ("remark", ["failed", "still running"], "event='remark'"),
        ("cens", [0, 1], "censored='cens'"),
        ("Failure Mode", ["seal", None], "cause='Failure Mode'"),
        ("mode", ["seal", "none"], "cause='mode'"),
        ("date failed", [pd.Timestamp("2025-01-01"), None], "add a column"),
        ("harsh", [0, 1], None),
        ("state", ["OH", "TX"], None),
        ("failure mode", ["seal", "bearing"], None),
        ("failed", [1, 1], None),
        ("tags", [[1], [2]], None),
    ],
)
def test_an_unused_status_is_known_by_its_name_or_its_words(name, cells, remedy):
    findings = fl.Lifetime(pd.DataFrame({"hours": AGES, name: cells * 4}), time="hours").findings
    assert findings == () if remedy is None else remedy in only(findings)


def test_an_unused_event_that_disagrees_with_the_causes():
    data = pd.DataFrame({"hours": AGES, "mode": ["seal"] * 3 + [None] * 5, "failed": [1] * 3 + [0] * 5})
    assert fl.Lifetime(data, time="hours", cause="mode").findings == ()
    data.loc[4, "failed"] = 1
    assert "see row 5 " in only(fl.Lifetime(data, time="hours", cause="mode").findings)


def test_kinds_that_the_ends_already_show_need_no_warning():
    data = inspected(kind=["left", "interval", "interval", "right"])
    assert fl.Lifetime(data, time="a", upper="b", count="n").findings == ()


def test_a_column_that_repeats_the_size_of_the_fleet_is_no_count():
    assert fl.UnderReporting(pd.DataFrame({"t": AGES, "units": 90}), time="t", units=90, end=2000).findings == ()


def test_a_censoring_flag_given_as_the_event():
    path = FAULTS / "censored_flag.csv"
    assert "censored='censored'" in only(fl.Lifetime(path, time="hours", event="censored").findings)
    model = fl.Lifetime(path, time="hours", censored="censored")
    assert model.findings == ()
    assert estimates(model)["shape"] == pytest.approx(1.3069, abs=5e-5)


def test_an_event_given_as_the_censoring_flag():
    assert "event='failed'" in only(fl.Lifetime(fleet(), time="time", censored="failed", count="count").findings)


@pytest.mark.parametrize(
    "pair", [(0, 1), ("no", "Yes"), ("F", "T"), ("F", "C"), ("Failed", "Censored"), ("nein", "ja")]
)
@pytest.mark.parametrize("name", MODELS)
def test_censored_is_the_opposite_of_event(name, pair):
    flagged = fleet().assign(flag=np.where(fleet()["failed"], *pair))
    assert build(name, flagged, event=None, censored="flag").facts["failures"] == fleet()["failed"].sum()


def test_words_need_no_warning_whatever_their_column_is_called():
    data = pd.DataFrame({"hours": AGES, "Censor": ["F", "C"] * 4})
    assert fl.Lifetime(data, time="hours", event="Censor").findings == ()


@pytest.mark.parametrize("label", ["*", "In service", "IN-SERVICE", "Still running", "Active", "zensiert", "사용중"])
def test_survivors_among_the_causes(label):
    data = pd.DataFrame({"hours": AGES, "mode": ["seal", "wear", "seal"] + [label] * 5})
    model = fl.Lifetime(data, time="hours", cause="mode", dist="exponential")
    assert estimates(model) == pytest.approx({"scale[seal]": sum(AGES) / 2, "scale[wear]": sum(AGES)})
    assert f"{label!r} is read as a survivor" in only(model.notes)
    assert model.findings == ()


def test_a_label_that_the_event_calls_a_failure_stays_a_mode():
    data = pd.DataFrame({"hours": AGES, "mode": ["seal", "*"] * 3 + ["gone"] * 2, "failed": [1] * 6 + [0] * 2})
    model = fl.Lifetime(data, time="hours", cause="mode", event="failed", dist="exponential")
    assert estimates(model) == pytest.approx({"scale[*]": sum(AGES) / 3, "scale[seal]": sum(AGES) / 3})


def test_an_unknown_label_with_most_units_and_the_oldest_age():
    data = pd.DataFrame({"hours": AGES, "mode": ["seal", "wear", "seal"] + ["kunnossa"] * 5})
    assert "'kunnossa' in column 'mode'" in only(fl.Lifetime(data, time="hours", cause="mode").findings)
    assert fl.Lifetime(data.assign(failed=1), time="hours", cause="mode", event="failed").findings == ()
    assert fl.Lifetime(data.assign(hours=AGES[::-1]), time="hours", cause="mode").findings == ()


@pytest.mark.parametrize("causes", [300, 5000])
def test_too_many_causes(causes):
    data = pd.DataFrame({"hours": np.arange(causes) + 1, "mode": [f"m{at}" for at in range(causes)]})
    with pytest.raises(fl.DataError, match=f"{causes:,} different causes, and the limit is"):
        fl.Lifetime(data, time="hours", cause="mode")


@pytest.mark.parametrize("age", [999999, 999, 45730])
@pytest.mark.parametrize("name", MODELS)
def test_a_survivor_of_absurd_age_is_named(name, age):
    data = fleet()
    data.loc[35, "time"] = age
    assert "see row 36 " in only(build(name, data, oldest=110).findings)


def test_the_end_of_a_long_test_is_not_absurd():
    data = pd.DataFrame({"hours": [1, 2, 2.5, 4, 6, 1000], "failed": [1] * 5 + [0], "n": [1] * 5 + [400]})
    assert fl.Lifetime(data, time="hours", event="failed", count="n").findings == ()


@pytest.mark.parametrize(("dist", "spread"), [("weibull", 0.5), ("weibull", 3), ("lognormal", 2), ("loglogistic", 1)])
def test_long_tails_are_seldom_called_absurd(dist, spread):
    family = {"weibull": stats.weibull_min, "lognormal": stats.lognorm, "loglogistic": stats.fisk}[dist]
    samples = family(spread).rvs((200, 15), random_state=np.random.default_rng(0))
    warned = [bool(fl.Lifetime(pd.DataFrame({"t": ages}), time="t").findings) for ages in samples]
    assert np.mean(warned) <= 0.03


LAYOUTS = {
    "start_end.csv": {"time": "Start", "upper": "End", "count": "Frequency"},
    "states.csv": {
        "time": "Last Inspected",
        "upper": "State End Time",
        "event": "State F or S",
        "count": "Number in State",
    },
    "typed_intervals.csv": {"time": "from", "upper": "to", "event": "kind", "count": "count"},
}


@pytest.mark.parametrize("file", LAYOUTS)
def test_the_intervals_of_other_programs(file):
    model = fl.Lifetime(FAULTS / file, **LAYOUTS[file])
    assert estimates(model) == pytest.approx(INSPECTED, rel=5e-6)
    assert model.findings == ()


@pytest.mark.parametrize("file", ["states.csv", "typed_intervals.csv"])
def test_filled_ends_without_their_status_draw_a_warning(file):
    model = fl.Lifetime(FAULTS / file, **(LAYOUTS[file] | {"event": None}))
    assert f"event={LAYOUTS[file]['event']!r}" in only(model.findings)


def inspected(lower=0, upper=None, **more):
    return pd.DataFrame({"a": [lower, 40, 80, 120], "b": [40, 80, 120, upper], "n": [6, 11, 9, 74], **more})


@pytest.mark.parametrize(
    ("data", "more"),
    [
        (inspected(None, np.inf), {}),
        (inspected(-np.inf, "Inf"), {}),
        (inspected("*", "∞"), {}),
        (inspected(40, 120, k=list("LIIR")), {"event": "k"}),
        (inspected(None, np.inf, k=["left-censored", "interval", "interval", "right censored"]), {"event": "k"}),
        (inspected(0, 120, k=[0, 0, 0, 1]), {"censored": "k"}),
        (inspected(0, 120, k=["seal", "seal", "seal", "In service"]), {"cause": "k"}),
    ],
)
def test_other_spellings_of_open_ends(data, more):
    found = estimates(fl.Lifetime(data, time="a", upper="b", count="n", **more))
    assert list(found.values()) == pytest.approx(list(INSPECTED.values()), rel=5e-6)


@pytest.mark.parametrize("lower", [None, "*", 0])
def test_with_late_entry_an_open_lower_end_is_the_entry_age(lower):
    def loss(log_scale):
        sf = np.exp(-np.array([10, 40, 80, 120]) / np.exp(log_scale))
        return -np.log(np.append(-np.diff(sf), sf[-1]) / sf[0]) @ [6, 11, 9, 74]

    model = fl.Lifetime(inspected(lower, seen=10), time="a", upper="b", count="n", entry="seen", dist="exponential")
    assert estimates(model)["scale"] == pytest.approx(np.exp(optimize.minimize_scalar(loss, (4, 7)).x), rel=1e-5)


def test_one_inspection_needs_no_upper_column():
    data = pd.DataFrame({"age": 100, "kind": ["Left", "Right"], "n": [20, 80]})
    model = fl.Lifetime(data, time="age", event="kind", count="n", dist="exponential")
    assert estimates(model)["scale"] == pytest.approx(-100 / np.log(0.8))
    with pytest.raises(fl.DataError, match="takes no intervals"):
        fl.FollowUp(data, time="age", event="kind", count="n", fraction=0.5)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (inspected(0, 200, k=list("FFFS")), "'b' must not contradict column 'k'.*row 4"),
        (inspected(k=["failed", "failed", "left", "running"]), "must say whether each unit failed: row 3"),
        (inspected(40, k=["interval", "interval", "interval", "right"]), "above the lower age.*row 1"),
        (inspected(k=["exact", "interval", "interval", "right"]), "equal the lower age.*row 1"),
    ],
)
def test_ends_that_contradict_their_status(data, message):
    with pytest.raises(fl.DataError, match=message):
        fl.Lifetime(data, time="a", upper="b", event="k")


def test_hours_and_minutes():
    data = pd.DataFrame({"run": ["1200:30", "0:45", "12:00:36", "800", "100:15+"]})
    model = fl.Lifetime(data, time="run", dist="exponential")
    assert estimates(model)["scale"] == pytest.approx((1200.5 + 0.75 + 12.01 + 800 + 100.25) / 4)
    assert "1200:30 is 1200.5 hours" in only(model.notes)


@pytest.mark.parametrize("bad_rows", ["refuse", "set aside"])
def test_survivors_without_a_reading_are_never_advised_away(bad_rows):
    with pytest.raises(fl.DataError, match="Those rows are survivors.*FollowUp") as caught:
        fl.Lifetime(FAULTS / "odometer.csv", time="km", event="failed", bad_rows=bad_rows)
    assert "remove" not in str(caught.value)
    assert "set aside" not in str(caught.value)


def mixed():
    """The fleet, after three rows of another plant."""
    other = pd.DataFrame({"time": [5, -6, 7], "failed": 1, "count": 1, "plant": "south"})
    return pd.concat([other, fleet().assign(plant="North")], ignore_index=True).assign(repairs=1)


@pytest.mark.parametrize("name", MODELS)
def test_where_keeps_the_rows_asked_for(name):
    model = build(name, mixed(), where={"plant": "north"})
    assert (model.facts["failures"], model.findings) == (fleet()["failed"].sum(), ())
    assert model.notes[0] == "Kept the 40 rows in which 'plant' is 'north', and left out 3."
    assert "plant" not in model.facts["unused_columns"]


def test_rows_keep_their_numbers_and_names_under_where():
    data = mixed().rename(index="unit {}".format)
    fit = build("SharedFrailty", data.drop(columns="count"), where={"plant": "north"}, frailty=None).mle()
    assert set(fit.quantities.ranking(10).index) == set(data.index[data["failed"] == 0])
    data.loc["unit 9", "time"] = -1
    with pytest.raises(fl.DataError, match="row 10 holds -1"):
        build("Lifetime", data, where={"plant": "north"})


def flawed():
    good = pd.concat([fleet()] * 3, ignore_index=True).assign(repairs=1).astype(object)
    bad = {"time": [-4, 50, "soon", "Total"], "failed": [1, "maybe", 0, 84], "count": 1, "repairs": 1}
    return good, pd.concat([good, pd.DataFrame(bad)], ignore_index=True)


def test_one_error_lists_every_kind_of_bad_row():
    with pytest.raises(fl.DataError) as caught:
        build("Lifetime", flawed()[1], oldest=110)
    for part in ("row 121 holds -4", "row 122 holds 'maybe'", "row 123 holds 'soon'", "row 124, looks", "'set aside'"):
        assert part in str(caught.value)


@pytest.mark.parametrize("name", MODELS)
def test_bad_rows_are_set_aside_and_listed(name):
    good, data = flawed()
    model = build(name, data, oldest=110, bad_rows="set aside")
    assert model.facts == build(name, good, oldest=110).facts | {"set_aside": 4}
    rows = [[121, "time", "-4"], [122, "failed", "maybe"], [123, "time", "soon"], [124, "time", "Total"]]
    assert model.set_aside[["row", "column", "value"]].to_numpy().tolist() == rows
    assert sum(note.startswith("Set aside: 1 row") for note in model.notes) == 4


def test_a_models_own_rules_set_rows_aside_too():
    model = build("SharedFrailty", fleet().assign(repairs=[-1] + [1] * 39), bad_rows="set aside")
    assert model.set_aside[["row", "column"]].to_numpy().tolist() == [[1, "repairs"]]


def test_setting_aside_many_survivors_draws_a_warning():
    data = fleet().astype({"time": float})
    data.loc[36:, "time"] = np.nan
    model = build("Lifetime", data, oldest=110, bad_rows="set aside")
    assert "4 units of the 12 survivors, so life may look too short" in only(model.findings)


@pytest.mark.parametrize(
    ("ages", "message"), [(["1,200", "5", "6", "7"], "decimal mark"), (["a", "b", "c", "7"], "most of the table")]
)
def test_a_doubt_about_a_whole_column_is_not_set_aside(ages, message):
    with pytest.raises(fl.DataError, match=message):
        fl.Lifetime(pd.DataFrame({"t": ages}), time="t", bad_rows="set aside")


DRIVES = pd.DataFrame(
    {"days": [100, 300, 400, 400, 500], "failed": [1, 1, 0, 0, 0], "n": [4, 6, 50, 30, 20], "kept": [None, 0, 1, 0, 1]}
)


def drives(**options):
    return fl.Lifetime(DRIVES, time="days", event="failed", count="n", dist="exponential", **options).mle()


def test_only_units_in_service_are_forecast():
    chance = -np.expm1(-365 * 10 / (DRIVES["days"] @ DRIVES["n"]))
    some, every = (drives(in_service=name).forecast(1, step=365) for name in ("kept", None))
    assert [some["expected"].item(), every["expected"].item()] == pytest.approx([70 * chance, 100 * chance])
    assert "70 of the table's 100 survivors are still in service" in some.attrs["notes"][0]
    assert "every survivor" not in " ".join(some.attrs["notes"])
    assert "takes every survivor to be in service, 100 in all" in every.attrs["notes"][-1]


def test_retiring_units_leaves_the_data_the_same():
    ranked = fl.rank({"some": drives(in_service="kept"), "every": drives()})
    assert ranked["loglik"].iloc[0] == pytest.approx(ranked["loglik"].iloc[1])


@pytest.mark.parametrize("name", sorted(set(MODELS) - {"AcceleratedTest"}))
def test_every_model_forecasts_half_when_half_have_left(name):
    data = pd.concat([fleet().assign(kept="yes"), fleet().assign(kept="retired")], ignore_index=True).assign(repairs=1)
    options = {"frailty": None} if name == "SharedFrailty" else {"warranty": 200} if name == "DelayedClaims" else {}
    some, every = (build(name, data, in_service=kept, **options).mle().forecast(2, step=9) for kept in ("kept", None))
    np.testing.assert_allclose(2 * some["expected"], every["expected"], rtol=1e-5)


def test_a_retired_system_is_not_ranked():
    data = fleet().assign(repairs=1, kept=np.arange(40) % 2)
    ranking = build("SharedFrailty", data, in_service="kept", frailty=None).mle().quantities.ranking(10)
    assert set(ranking.index) == set(data.query("failed == 0 and kept == 1").index)


def test_a_survivor_must_say_whether_it_is_in_service():
    with pytest.raises(fl.DataError, match="still in service: row 3 holds 12"):
        fl.Lifetime(DRIVES.assign(kept=[0, 0, 12, 0, 1]), time="days", event="failed", in_service="kept")


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        *((FAULTS / file, settings) for file, settings in LAYOUTS.items()),
        (FAULTS / "grouped.csv", {"time": "hours", "event": "status"}),
        (FAULTS / "censored_flag.csv", {"time": "hours", "censored": "censored"}),
        (DRIVES, {"time": "days", "event": "failed", "count": "n", "in_service": "kept"}),
        (mixed(), {"time": "time", "event": "failed", "where": {"plant": ["North"]}}),
        (flawed()[1], {"time": "time", "event": "failed", "count": "count", "bad_rows": "set aside"}),
        (pd.DataFrame({"t": AGES, "m": ["a", "b"] * 2 + ["*"] * 4}), {"time": "t", "cause": "m"}),
        (pd.DataFrame({"t": AGES, "k": ["Left", "Right"] * 4}), {"time": "t", "event": "k"}),
        (pd.DataFrame({"t": ["1:30", "2:45+", "7:00"]}), {"time": "t"}),
    ],
)
def test_the_reading_survives_saving(data, settings, tmp_path):
    fit = fl.Lifetime(data, **settings, dist="exponential").mle()
    fit.save(tmp_path / "fit.nc")
    loaded = fl.load(tmp_path / "fit.nc")
    assert (loaded.notes, loaded.diagnose(), loaded.model.facts) == (fit.notes, fit.diagnose(), fit.model.facts)
    pd.testing.assert_frame_equal(loaded.model.set_aside, fit.model.set_aside)
    pd.testing.assert_frame_equal(*(each.forecast(2, step=50, random_seed=1) for each in (loaded, fit)))
    assert loaded.model.mle().diagnose() == fit.diagnose()
    later = {"censored", "in_service", "where", "bad_rows"}
    assert later & set(storage.read(tmp_path / "fit.nc")[0]["settings"]) == later & set(settings)


@pytest.mark.parametrize("name", REFERENCE_MODELS)
def test_the_samples_draw_no_finding(name):
    assert REFERENCE_MODELS[name]().findings == ()


@pytest.mark.parametrize("seed", range(10))
def test_simulated_data_draw_no_finding(seed):
    simulate, plain = fl.simulate, {"time": "time", "event": "event"}
    models = [
        fl.Lifetime(simulate.lifetime(random_seed=seed), **plain),
        fl.Lifetime(simulate.lifetime(end=700, random_seed=seed), **plain),
        fl.FollowUp(simulate.followup(random_seed=seed), time="time", cause="cause", units=5370),
        fl.SharedFrailty(simulate.frailty(random_seed=seed), **plain, repairs="repairs"),
        fl.AcceleratedTest(simulate.accelerated(factor=15, random_seed=seed), **plain, factor=15),
        fl.UnderReporting(simulate.underreporting(random_seed=seed), **plain, count="count"),
        fl.DelayedClaims(simulate.delayed(random_seed=seed), **plain, count="count", warranty=157),
    ]
    assert [model.findings for model in models] == [()] * len(models)


def test_published_data_draw_no_finding():
    grouped = {"time": "hours", "event": "failed", "count": "count"}
    heated = {"stress": {"celsius": "arrhenius"}, "use": {"celsius": 10}, "temperature_unit": "C"}
    models = [
        fl.Lifetime(real("bearing_cage.csv"), **grouped),
        fl.Lifetime(real("shock_absorber.csv"), time="km", cause="mode"),
        fl.Lifetime(real("shock_absorber.csv"), time="km", event="failed"),
        fl.Lifetime(real("device_g.csv"), time="kilocycles", cause="mode"),
        fl.Lifetime(real("heat_exchanger.csv"), time="lower", upper="upper", count="count"),
        fl.AcceleratedTest(real("device_a.csv"), **grouped, **heated),
        fl.UnderReporting(real("lfp1370.csv"), **grouped),
        fl.SharedFrailty(real("readmission_units.csv"), time="days", event="died", repairs="count"),
    ]
    for name, about in json.loads(real("survreg/answers.json").read_text()).items():
        models.append(getattr(fl, about["model"])(real(f"survreg/{name}.csv"), **about["arguments"]))
    assert [model.findings for model in models] == [()] * 30
