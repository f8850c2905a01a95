"""What each kind of plot shows, on which fits, and what it refuses."""

import io
from functools import cache

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from datasets import SAMPLES
from matplotlib import pyplot
from matplotlib.text import Text
from scipy import stats

import fieldlife as fl
from fieldlife.fit import record_of
from fieldlife.views.plots import comparison

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning"),
    pytest.mark.filterwarnings("ignore::fieldlife.FitWarning"),
]

PLAIN = {"time": "time", "event": "event"}
KINDS = ["probability", "reliability", "hazard", "claims", "forecast", "predictive"]
OF_DRAWS = ["prior_posterior", "trace", "rank"]
NEVADA = SAMPLES / "warranty" / "nevada.csv"
SIMULATED = SAMPLES / "simulated"
MODELS = {
    "lifetime": lambda: fl.Lifetime(fl.WarrantyData.from_nevada(NEVADA)),
    "followup": lambda: fl.FollowUp(
        SIMULATED / "followup.csv", time="months", cause="mode", covariates="harsh", units=5370
    ),
    "frailty": lambda: fl.SharedFrailty(SIMULATED / "frailty.csv", time="years", event="scrapped", repairs="repairs"),
    "accelerated": lambda: fl.AcceleratedTest(fl.simulate.accelerated(random_seed=1), **PLAIN, factor=15),
    "underreporting": lambda: fl.UnderReporting(fl.simulate.underreporting(random_seed=1), **PLAIN, count="count"),
    "delayed": lambda: fl.DelayedClaims(
        fl.simulate.delayed(warranty=24, delay=4, scale=500, defect_fraction=0.003, random_seed=1),
        **PLAIN,
        count="count",
        warranty=24,
        delay=4,
    ),
}


@cache
def fitted(name, method="mle"):
    model = MODELS[name]()
    return model.sample(draws=200, random_seed=1) if method == "nuts" else getattr(model, method)()


def lines(ax, gid):
    return [np.array(line.get_data(), float) for line in ax.lines if line.get_gid() == gid]


def words(axes):
    return " ".join(" ".join(text.get_text().split()) for text in np.ravel(axes)[0].figure.findobj(Text))


def rendered(axes):
    svg = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        np.ravel(axes)[0].figure.savefig(svg, format="svg")
    return svg.getvalue()


def assert_something_shows(axes):
    for ax in np.ravel(axes):
        (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
        assert ax.has_data() and np.isfinite([left, right, bottom, top]).all()
        curves = lines(ax, "fit")
        assert not curves or any(((left <= x) & (x <= right) & (bottom <= y) & (y <= top)).any() for x, y in curves)
    pyplot.close("all")


@pytest.mark.parametrize("name", MODELS)
def test_every_model_has_every_kind(name):
    fit = fitted(name, "nuts")
    for kind in dict.fromkeys([*KINDS, *OF_DRAWS, *record_of(fit).charts]):
        assert_something_shows(fit.plot(kind, **({"future_sales": 10} if kind == "forecast" else {})))


@pytest.mark.parametrize("method", ["mle", "map"])
def test_a_maximum_has_no_chains_and_says_so(method):
    fit = fitted("lifetime", method)
    for kind in ["trace", "rank", *["prior_posterior"] * (method == "mle")]:
        with pytest.raises(fl.EstimationError, match=r"sample\(\)"):
            fit.plot(kind)
    assert not pyplot.get_fignums()
    for kind in [*KINDS, *["prior_posterior"] * (method == "map")]:
        assert_something_shows(fit.plot(kind))


@pytest.mark.parametrize("kind", ["reliability", "hazard"])
def test_curve_and_band_are_the_fits_predictions(kind):
    fit, asked = fitted("followup"), {"at": {"harsh": 1}, "cause": "seal", "prob": 0.8}
    ax = fit.plot(kind, ages=(5, 60), **asked)
    ((age, curve),) = lines(ax, "fit")
    table = getattr(fit, kind)(age, **asked)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert ax.get_xlim() == (5, 60)
    np.testing.assert_allclose(curve, table["estimate"])
    np.testing.assert_allclose(np.unique(y[x == 60]), table.iloc[-1][["lower", "upper"]])


def test_claims_expected_of_an_exponential_are_its_rate_times_the_exposure():
    data = pd.DataFrame({"time": [5, 12, 20, 30], "event": [1, 1, 1, 0], "entry": [0, 0, 8, 0]})
    ax = fl.Lifetime(data, **PLAIN, entry="entry", dist="exponential").mle().plot("claims", step=10)
    assert [bar.get_height() for bar in ax.patches] == [1, 2, 0]
    np.testing.assert_allclose(lines(ax, "fit")[0][1], 3 / 59 * np.array([27, 22, 10]), rtol=1e-5)


@pytest.mark.parametrize("inspections", [None, [300, 700, 1200]])
def test_claims_follow_the_fit_in_a_large_fleet(inspections):
    load = {"coef": {"load": 0.3}, "covariates": {"load": np.linspace(-2, 2, 100_000)}}
    data = fl.simulate.lifetime(100_000, shape=1.5, end=1200, inspections=inspections, random_seed=1, **load)
    columns = {"time": "time", "upper": "upper"} if inspections else PLAIN
    fit = fl.Lifetime(data, **columns, covariates="load").mle()
    ax = fit.plot("claims", step=200)
    observed = [bar.get_height() for bar in ax.patches]
    assert sum(observed) == pytest.approx(record_of(fit).spec.table.failures)
    np.testing.assert_allclose(lines(ax, "fit")[0][1], observed, rtol=0.04)
    assert len(lines(fit.plot("probability"), "points")[0][0]) <= 150


def test_the_forecast_follows_the_charts_claims_by_calendar_month():
    fit = fitted("lifetime")
    table = fit.forecast(4, cost=240, random_seed=1)
    for ax in (fit.plot("forecast", table=table), fit.plot("forecast", periods=4, cost=240, random_seed=1)):
        assert [bar.get_height() for bar in ax.containers[0]] == [0, 3, 5, 13]
        assert lines(ax, "fit")[0][1, 0] == pytest.approx(15.40, abs=0.005)
        np.testing.assert_array_equal(ax.patches[-1].get_data().values, table["upper"])
        assert "2025-10" in words(ax) and "Cost, at 240 a claim" in words(ax)
    running = fit.plot("forecast", table=table, cumulative=True)
    np.testing.assert_allclose(lines(running, "fit")[0][1], table["cumulative"])
    assert len(lines(fit.plot("forecast", future_sales=[10] * 5), "fit")[0][0]) == 5


def test_a_backtest_shows_the_held_out_claims_once():
    table = fl.backtest(MODELS["lifetime"](), holdout=1, method="mle")
    ax = fitted("lifetime").plot("forecast", table=table)
    assert [bar.get_height() for bar in ax.containers[0]] == [0, 3, 5]
    assert list(ax.lines[-1].get_ydata()) == [13]


def test_every_plot_of_warranty_data_names_the_reading_of_ages():
    for kind in KINDS + OF_DRAWS:
        assert "Interval ages" in words(fitted("lifetime", "nuts").plot(kind))
    assert "Exact ages" in words(fl.Lifetime(fl.WarrantyData.from_nevada(NEVADA, "exact")).mle().plot())


def test_prior_and_posterior_are_densities_on_the_same_scale():
    fit = fitted("lifetime", "nuts")
    ax = fit.plot("prior_posterior", parameters="shape")
    shape, density = lines(ax, "prior")[0]
    np.testing.assert_allclose(density, stats.norm.pdf(np.log(shape / 1.5), scale=2), rtol=0.01)
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(np.log(edges)) == pytest.approx(1, abs=0.01)


def test_trace_and_rank_keep_the_chains_apart():
    fit = fitted("lifetime", "nuts")
    draws = fit.idata["posterior"]["shape"].to_numpy()
    np.testing.assert_array_equal([line.get_ydata() for line in fit.plot("trace", parameters="shape").lines[:4]], draws)
    counts = np.array([np.histogram(row, 20, (0.5, 800.5))[0] for row in stats.rankdata(draws).reshape(4, -1)])
    heights = np.array([each.get_data().values for each in fit.plot("rank", parameters="shape").patches])
    shown = heights - np.arange(4)[:, None]
    # A repeated draw ties with itself, and may fall either side of an edge.
    np.testing.assert_allclose(shown * counts.sum() / shown.sum(), counts, atol=2)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_extreme_units_of_age_move_nothing_but_the_axis(unit):
    data = fl.simulate.lifetime(30, scale=3, end=4, random_seed=1)
    usual, scaled = (fl.Lifetime(data.assign(time=data["time"] * each), **PLAIN).mle() for each in (1, unit))
    for kind in KINDS:
        assert_something_shows(scaled.plot(kind))
    before, after = usual.plot(), scaled.plot()
    np.testing.assert_allclose(lines(after, "points")[0], lines(before, "points")[0] * [[unit], [1]])
    np.testing.assert_allclose(after.get_ylim(), before.get_ylim(), rtol=1e-5)
    ticks = [text.get_text() for text in after.get_xticklabels()]
    assert len(set(ticks)) == len(ticks) >= 3


def test_no_failure_leaves_the_band_and_a_note():
    fit = fl.Lifetime(pd.DataFrame({"time": [500.0] * 30, "event": 0}), **PLAIN).sample(200, random_seed=1)
    assert "no failure to plot" in words(fit.plot())
    for kind in KINDS + OF_DRAWS:
        assert_something_shows(fit.plot(kind))


def test_labels_stay_text():
    causes = ["$x_$", "_a"]
    data = pd.DataFrame({"$t_$": np.arange(1.0, 31), "mode": causes * 15})
    fit = fl.Lifetime(data, time="$t_$", cause="mode").map()
    for kind in ("probability", "prior_posterior"):
        svg = rendered(fit.plot(kind))
        assert all(cause in svg for cause in causes)
    assert "Age ($t_$)" in rendered(fit.plot("hazard"))
    assert "$a_$" in rendered(comparison(fl.compare({"$a_$": fit}, interval="wald")))


def test_given_axes_are_used_and_shared():
    settings = dict(mpl.rcParams)
    figure, (left, right) = pyplot.subplots(1, 2)
    assert fitted("lifetime").plot(ax=left) is fitted("lifetime", "nuts").plot(ax=left) is left
    assert len({line.get_color() for line in left.lines if line.get_gid() == "fit"}) == 2
    panels = fitted("lifetime", "nuts").plot("trace", ax=right)
    assert figure.axes == [left, *panels] and len(pyplot.get_fignums()) == 1
    assert dict(mpl.rcParams) | {"backend": ""} == settings | {"backend": ""}


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("weibul", {}, "probability, reliability"),
        ("hazard", {"causes": "a"}, "Did you mean 'cause'"),
        ("probability", {"cause": "seal"}, "no cause 'seal'"),
        ("probability", {"ages": (5, 1)}, "youngest and the oldest"),
        ("reliability", {"prob": 95}, "prob must be"),
        ("claims", {"step": 1e-6}, "longer step"),
        ("forecast", {"table": pd.DataFrame({"a": [1]})}, "table from Fit.forecast"),
        ("forecast", {"table": pd.DataFrame(), "periods": 3}, "periods= cannot change it"),
        ("trace", {"parameters": "shap"}, "Did you mean 'shape'"),
        ("probability", {"ax": "left"}, "must be Matplotlib axes"),
    ],
)
def test_bad_options_are_explained_and_open_no_figure(kind, options, message):
    with pytest.raises(fl.DataError, match=message):
        fitted("lifetime", "nuts").plot(kind, **options)
    assert not pyplot.get_fignums()


def test_a_comparison_shows_missing_rows_and_endless_intervals():
    columns = pd.MultiIndex.from_product([["MLE", "Bayes"], ["estimate", "lower", "upper"]])
    rows = {"scale": [900, 400, np.inf, 800, 450, 90_000], "coef": [np.nan] * 3 + [-0.2, -0.5, 0.1]}
    scale, coef = comparison(pd.DataFrame(rows, columns).T)
    assert [point[0, 0] for point in lines(scale, "points")] == [900, 800]
    assert scale.get_xscale() == "log" and ">" in [line.get_marker() for line in scale.lines]
    assert "not in this fit" in rendered(coef) and coef.get_xlim()[0] < -0.5
    with pytest.raises(fl.DataError, match="from compare"):
        comparison(pd.DataFrame({"a": [1]}))
