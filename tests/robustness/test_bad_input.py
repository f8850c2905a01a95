"""Input that breaks a rule gets a message that names the fault, in every model that the input can reach."""

import numpy as np
import pandas as pd
import pytest
from robustness.builders import MODELS, WITH_COUNTS, WITH_COVARIATES, build, fleet, hard, one_row_each, said

import fieldlife as fl


def with_cell(data, column, value):
    """The table with ``value`` in its third row."""
    cells = data[column].tolist()
    return data.assign(**{column: [*cells[:2], value, *cells[3:]]})


@pytest.mark.parametrize("name", MODELS)
def test_an_empty_table(name):
    with pytest.raises(fl.DataError, match="no rows|empty"):
        build(name, fleet().iloc[:0], oldest=110)


@pytest.mark.parametrize("name", WITH_COUNTS)
def test_a_table_of_zero_counts(name):
    with pytest.raises(fl.DataError, match="no units"):
        build(name, fleet().assign(count=0))


@pytest.mark.parametrize("value", [np.nan, None, np.inf, -np.inf, "n/a"])
@pytest.mark.parametrize(
    ("name", "column"),
    [
        *((name, column) for name in MODELS for column in ("time", "failed")),
        *((name, "count") for name in WITH_COUNTS),
        ("SharedFrailty", "repairs"),
    ],
)
def test_a_missing_or_infinite_cell(name, column, value):
    with pytest.raises(fl.DataError, match=f"'{column}'.*row 3"):
        build(name, with_cell(fleet().assign(repairs=1), column, value), oldest=110)


@pytest.mark.parametrize("value", [np.nan, np.inf, "n/a"])
@pytest.mark.parametrize("name", [*WITH_COVARIATES, "AcceleratedTest"])
def test_a_missing_or_infinite_covariate(name, value):
    stress = {"factor": None, "stress": {"load": "power"}, "use": {"load": 1}}
    data = with_cell(fleet().assign(load=np.arange(40) % 7 + 1.5), "load", value)
    with pytest.raises(fl.DataError, match="'load'.*row 3"):
        build(name, data, **(stress if name == "AcceleratedTest" else {"covariates": ["load"]}))


@pytest.mark.parametrize("value", [2.5, -1])
@pytest.mark.parametrize("name", MODELS)
def test_a_fractional_or_negative_count(name, value):
    column = "count" if name in WITH_COUNTS else "repairs"
    with pytest.raises(fl.DataError, match=f"'{column}'.*row 3 holds {value}"):
        build(name, with_cell(fleet().assign(repairs=1), column, value))


@pytest.mark.parametrize("name", MODELS)
def test_a_misspelt_column_gets_the_nearest(name):
    with pytest.raises(fl.DataError, match="'faield'.*Did you mean 'failed'"):
        build(name, fleet(), event="faield")


@pytest.mark.parametrize("name", WITH_COVARIATES)
@pytest.mark.parametrize(
    ("second", "named"),
    [(3.0, "second"), ("A", "second"), (np.arange(40) % 7 * 1.8 + 32, "first.*second|second.*first")],
    ids=["constant", "one level", "collinear"],
)
def test_covariates_that_cannot_be_told_apart(name, second, named):
    with pytest.raises(fl.DataError, match=named):
        build(name, fleet().assign(first=np.arange(40) % 7, second=second), covariates=["first", "second"])


def test_stresses_that_cannot_be_told_apart():
    data = fleet().assign(volts=np.resize([5, 10], 40), amps=np.resize([1, 2], 40))
    laws = {"stress": {"volts": "power", "amps": "power"}, "use": {"volts": 2, "amps": 1}}
    with pytest.raises(fl.DataError, match="volts.*amps|amps.*volts"):
        build("AcceleratedTest", data, factor=None, **laws)


@pytest.mark.parametrize("method", ["mle", "sample"])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("Lifetime", {}),
        ("FollowUp", {"fraction": 0.5}),
        ("UnderReporting", {"shares": {"wear": 0.9, "seal": 0.1}}),
    ],
)
def test_a_cause_with_one_failure_is_named(name, settings, method):
    data = with_cell(fleet().assign(mode=lambda table: np.where(table["failed"], "wear", "none")), "mode", "seal")
    model = build(name, data, cause="mode", **settings)
    fit = model.mle() if method == "mle" else model.sample(random_seed=1)
    assert "'seal' has only 1 failure" in said(fit)


@pytest.mark.parametrize("size", [{"units": 500, "fraction": None}, {"fraction": 0.1}])
def test_one_surveyed_survivor(size):
    with pytest.raises(fl.DataError, match="only one surveyed survivor"):
        build("FollowUp", fleet().iloc[:29], **size)


@pytest.mark.parametrize(
    ("name", "settings"),
    [("FollowUp", {"fraction": None}), ("UnderReporting", {"end": 110}), ("DelayedClaims", {})],
)
def test_fewer_units_than_rows(name, settings):
    with pytest.raises(fl.DataError, match="units=39 is below the 40"):
        build(name, fleet(), units=39, **settings)


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ({"a": 0.3, "b": 0.6}, "sum to 1.*0.9"),
        ({"a": 30, "b": 70}, "shares"),
        ({"a": -0.5, "b": 1.5}, "shares"),
        ({"a": 1.0}, "no entry for 'b'"),
        (None, "shares="),
    ],
)
def test_shares_that_are_not_shares(shares, message):
    data = fleet().assign(mode=lambda table: np.where(table["failed"], np.resize(["a", "b"], 40), "none"))
    with pytest.raises(fl.DataError, match=message):
        build("UnderReporting", data, cause="mode", shares=shares)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("UnderReporting", {"end": 105, "units": 99}),
        ("DelayedClaims", {"warranty": 105}),
        ("FollowUp", {"limit": 105}),
    ],
)
def test_a_report_after_the_end(name, settings):
    with pytest.raises(fl.DataError, match="'time'.*105.*row 28 holds 108"):
        build(name, fleet().iloc[:28].pipe(lambda table: table if "end" in settings else fleet()), **settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"delay": 110},
        {"delay": 200},
        {"delay": None, "priors": {"delay": 200}},
        {"delay": fl.Prior.between(150, 300)},
    ],
)
def test_a_delay_longer_than_the_warranty(settings):
    with pytest.raises(fl.DataError, match="delay.*110"):
        build("DelayedClaims", fleet(), **settings)


@pytest.mark.parametrize("setting", [-1.0, np.nan, np.inf, fl.Prior("Normal", mu=0, sigma=1)], ids=str)
@pytest.mark.parametrize(
    ("name", "parameter"),
    [
        *((name, parameter) for name in MODELS for parameter in ("shape", "scale", "B10")),
        ("SharedFrailty", "frailty_variance"),
        ("SharedFrailty", "repair_rate"),
        ("AcceleratedTest", "factor"),
        ("UnderReporting", "reporting"),
        ("DelayedClaims", "defect_fraction"),
    ],
)
def test_a_prior_below_its_parameters_range(name, parameter, setting):
    with pytest.raises(fl.DataError, match=parameter):
        build(name, fleet()).with_priors({parameter: setting})


@pytest.mark.parametrize("setting", [1.5, fl.Prior("Uniform", lower=0, upper=100)], ids=str)
@pytest.mark.parametrize(("name", "parameter"), [("UnderReporting", "reporting"), ("DelayedClaims", "defect_fraction")])
def test_a_probability_above_one(name, parameter, setting):
    with pytest.raises(fl.DataError, match=parameter):
        build(name, fleet()).with_priors({parameter: setting})


@pytest.mark.parametrize(
    ("name", "settings", "parameter", "end"),
    [
        ("SharedFrailty", {}, "frailty_variance", 0),
        ("UnderReporting", {"reporting": None}, "reporting", 1),
        ("DelayedClaims", {}, "defect_fraction", 0),
    ],
)
def test_an_estimate_on_a_boundary(name, settings, parameter, end):
    model = build(name, hard("ties"), **settings)
    fit = model.mle()
    row = fit.summary().loc[parameter]
    assert row["estimate"] == end
    assert f"{parameter} is on a boundary" in said(fit)
    assert fit.loglik == pytest.approx(model.with_priors({parameter: end}).mle().loglik, abs=1e-7)
    assert end in (row["lower"], row["upper"])
    assert row["upper"] - row["lower"] > 0.01


def test_the_unreported_count_carries_the_doubt_about_a_boundary():
    summary = build("UnderReporting", hard("ties"), reporting=None).mle().summary()
    assert summary.loc["reporting", "lower"] < 0.5
    assert summary.loc["unreported", "upper"] > 10


def test_systems_without_any_repair():
    model = build("SharedFrailty", one_row_each(fleet()).assign(repairs=0))
    with pytest.raises(fl.EstimationError, match="No system was repaired"):
        model.mle()
    assert model.sample(random_seed=1).summary()[["estimate", "lower", "upper"]].notna().all(axis=None)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
def test_failures_at_a_single_age_have_no_maximum(name, dist):
    data = pd.DataFrame({"time": [20, 50], "failed": [0, 1], "count": [3, 6]})
    with pytest.raises(fl.EstimationError, match="shape|sigma"):
        build(name, data, dist=dist).mle()


def test_known_shares_before_any_report():
    data = hard("no_failures").assign(mode="none")
    model = build("UnderReporting", data, cause="mode", shares={"a": 0.3, "b": 0.7})
    with pytest.raises(fl.EstimationError, match="no failure by 'a'"):
        model.mle()


@pytest.mark.parametrize("name", WITH_COVARIATES)
def test_one_far_covariate_value_does_not_hide_the_effect(name):
    """The last unit survives, so a long predicted life makes its row count for nothing."""
    data = fleet().assign(x=[*(np.arange(39) % 5 + np.arange(39) / 10), 999999], repairs=[1, 0, 0] * 13 + [0])
    settings = {"covariates": ["x"]} | (
        {"frailty": None, "priors": {"repair_coef": 0}} if name == "SharedFrailty" else {}
    )
    model, without = build(name, data, **settings), build(name, data.iloc[:39], **settings).mle()
    expected = without.summary().loc["coef[x]"]
    assert model.mle().estimates["coef"].item() == pytest.approx(expected["estimate"], rel=1e-4)
    mode = model.map()
    assert expected["lower"] < mode.estimates["coef"].item() < expected["upper"] or mode.diagnose()


@pytest.mark.parametrize(
    ("name", "parameter", "value"), [("UnderReporting", "reporting", 0.1), ("Lifetime", "scale", 876000)]
)
def test_a_fixed_value_that_the_data_rule_out(name, parameter, value):
    assert parameter in said(build(name, fleet()).with_priors({parameter: value}).mle())


@pytest.mark.parametrize("delay", [5, None])
def test_a_period_far_shorter_than_the_warranty(delay):
    try:
        model = build("DelayedClaims", fleet(), period=1e-9, delay=delay)
    except fl.DataError as error:
        assert "period" in str(error)
    else:
        assert model.mle().estimates["shape"].item() == pytest.approx(2, abs=0.7)
