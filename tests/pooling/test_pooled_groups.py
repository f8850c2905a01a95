"""Partial pooling with groups=, against a posterior on a grid, SciPy's likelihood and a PyMC model written by hand."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytensor.compile import Mode
from scipy import stats

import fieldlife as fl

COLUMNS = {"time": "time", "event": "event", "groups": "lot"}
PRIORS = {"shape": fl.Prior("LogNormal", mu=0.5, sigma=0.5), "scale": fl.Prior("LogNormal", mu=7, sigma=1)}
PYTHON = Mode(linker="py", optimizer=None)


def sampled(model, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fl.FitWarning)
        return model.sample(random_seed=1, **settings)


@pytest.fixture(scope="module")
def lots():
    """Eight lots, of which the last has no failure."""
    data = fl.simulate.lifetime(280, shape=2, scale=1000, groups=7, group_sd=0.35, end=600, random_seed=3)
    data.attrs = {}
    return pd.concat([data, pd.DataFrame({"lot": ["L8"] * 10, "time": 300.0, "event": 0})], ignore_index=True)


@pytest.fixture(scope="module")
def fit(lots):
    return sampled(fl.Lifetime(lots, **COLUMNS, priors=PRIORS), draws=4000)


class Grid:
    """The posterior over log shape, log scale and group_sd, with each lot's log scale summed out on a fourth axis."""

    def __init__(self, lots):
        self.shape, self.sd = np.exp(np.linspace(0.1, 1.4, 45)), np.linspace(0.0075, 2.4, 160)
        self.own = np.linspace(3, 11, 801)
        self.centre = self.own[200:601:4]
        shape, scale = self.shape[:, None, None], np.exp(self.own)[:, None]
        self.likelihood = {}
        for name, rows in lots.groupby("lot"):
            law, failed = stats.weibull_min(shape, scale=scale), rows["event"].to_numpy() == 1
            log = np.where(failed, law.logpdf(rows["time"]), law.logsf(rows["time"])).sum(axis=-1)
            self.likelihood[name] = np.exp(log - log.max())
        self.law = stats.norm.pdf(self.own, self.centre[:, None, None], self.sd[:, None])
        self.law /= self.law.sum(axis=-1, keepdims=True)
        self.marginal = {
            name: np.einsum("ko,cso->kcs", each, self.law, optimize=True) for name, each in self.likelihood.items()
        }
        prior = stats.norm.pdf(np.log(self.shape), 0.5, 0.5)[:, None, None] * stats.norm.pdf(self.centre, 7, 1)[:, None]
        self.posterior = np.prod(list(self.marginal.values()), axis=0) * prior * stats.expon.pdf(self.sd, scale=0.5)
        self.posterior /= self.posterior.sum()

    def of_lot(self, name):
        """By shape and the lot's own log scale. A name that is not in the data is a new lot."""
        others = self.posterior / self.marginal[name].clip(1e-300) if name in self.marginal else self.posterior
        joint = np.einsum("kcs,cso->ko", others, self.law, optimize=True) * self.likelihood.get(name, 1)
        return joint / joint.sum()


@pytest.fixture(scope="module")
def grid(lots):
    return Grid(lots)


def levels(limits, values, weights):
    """The grid's posterior probability below the lower limit, the estimate and the upper limit."""
    values, weights = (np.ravel(each) for each in np.broadcast_arrays(values, weights))
    order = np.argsort(values)
    return np.interp(
        limits[["lower", "estimate", "upper"]].astype(float),
        values[order],
        weights[order].cumsum() - weights[order] / 2,
    )


def assert_are_quantiles(found):
    # Four Monte Carlo errors, for 4,000 effective draws.
    wanted = np.array([0.025, 0.5, 0.975])
    assert (abs(found - wanted) < 4 * np.sqrt(wanted * (1 - wanted) / 4000)).all(), found


def test_the_parameters_have_the_grids_posterior(fit, grid):
    summary = fit.summary()
    assert_are_quantiles(levels(summary.loc["shape"], grid.shape, grid.posterior.sum(axis=(1, 2))))
    assert_are_quantiles(levels(summary.loc["scale"], np.exp(grid.centre), grid.posterior.sum(axis=(0, 2))))
    assert_are_quantiles(levels(summary.loc["group_sd"], grid.sd, grid.posterior.sum(axis=(0, 1))))
    assert not fit.diagnose()


@pytest.mark.parametrize("lot", ["L1", "L4", "L8", "next month's"])
def test_one_lot_a_lot_without_failure_and_a_new_lot_have_the_grids_b10(fit, grid, lot):
    b10 = np.exp(grid.own) * (-np.log(0.9)) ** (1 / grid.shape[:, None])
    assert_are_quantiles(levels(fit.quantile(0.1, at={"lot": lot}).loc[lot, 0.1], b10, grid.of_lot(lot)))


def test_a_lots_own_scale_is_the_grids(fit, grid):
    table = fit.quantities.group_parameters()
    assert list(table.index.unique("parameter")) == ["scale"]
    assert_are_quantiles(levels(table.loc["scale", "L2"], np.exp(grid.own), grid.of_lot("L2").sum(axis=0)))


def test_without_at_a_prediction_is_of_the_typical_lot(fit):
    draws = fit.idata["posterior"]
    expected = np.median(np.exp(-((400 / draws["scale"]) ** draws["shape"])))
    assert fit.reliability(400).loc[("typical", 400), "estimate"] == pytest.approx(expected)
    assert any("typical lot" in note for note in fit.notes)


def test_a_label_is_found_in_any_letter_case(fit):
    np.testing.assert_array_equal(fit.mean_life(at={"LOT": " l3"}), fit.mean_life(at={"lot": "L3"}))


def test_the_table_of_groups_holds_hazard_ratios_to_the_median_lot(fit, lots):
    table, draws = fit.quantities.groups(), fit.idata["posterior"]
    log_rate = -draws["shape"] * draws["group_effect"]
    ratio = np.exp(log_rate - log_rate.median("group"))
    np.testing.assert_allclose(table["upper"], np.exp(np.log(ratio).quantile(0.975, ("chain", "draw"))))
    np.testing.assert_allclose(table["chance_worse"], (ratio > 1.5).mean(("chain", "draw")))
    assert table["claims"].to_dict() == lots.groupby("lot")["event"].sum().to_dict()
    assert table["units"].to_dict() == lots.groupby("lot").size().to_dict()
    pd.testing.assert_frame_equal(fit.quantities.groups("lot", age=2000), table)


def test_a_forecast_by_lot_is_each_lots_own(fit, grid, lots):
    table = fit.forecast(1, step=200, by="lot", random_seed=1)
    for lot in ("L1", "L8"):
        ages = lots.query("lot == @lot and event == 0")["time"]
        law = stats.weibull_min(grid.shape[:, None], scale=np.exp(grid.own))
        chance = -np.expm1(law.logsf(ages.iloc[0] + 200) - law.logsf(ages.iloc[0]))
        assert table.loc[lot, "expected"].item() == pytest.approx(
            len(ages) * (grid.of_lot(lot) * chance).sum(), rel=0.03
        )


def test_future_sales_are_of_a_new_lot(fit, grid):
    table = fit.forecast(1, step=300, by="lot", future_sales=[100_000], random_seed=1)
    failed = stats.weibull_min(grid.shape[:, None], scale=np.exp(grid.own)).cdf(300)
    found = levels(
        table.loc["(future sales)"].iloc[0].rename({"expected": "estimate"}), 100_000 * failed, grid.of_lot("new")
    )
    np.testing.assert_allclose(found[[0, 2]], [0.025, 0.975], atol=0.01)
    assert any("one new lot" in note for note in table.attrs["notes"])


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic"])
def test_the_likelihood_with_shapes_a_covariate_intervals_and_late_entry_is_scipys(dist):
    data = fl.simulate.lifetime(
        90,
        dist=dist,
        groups=3,
        group_sd=0.3,
        coef={"hot": -0.4},
        entry=50,
        inspections=[300, 600, 900],
        end=900,
        random_seed=1,
    )
    spread = "sigma" if dist == "lognormal" else "shape"
    columns = {"time": "time", "upper": "upper", "entry": "entry", "covariates": "hot", "groups": "lot"}
    fit = sampled(
        fl.Lifetime(data, **columns, dist=dist, pool=["scale", spread]), draws=50, tune=50, chains=1, target_accept=0.8
    )
    draw, code = fit.idata["posterior"].to_dataset().isel(chain=0, draw=7), pd.factorize(data["lot"], sort=True)[0]
    standard = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}[dist]
    failures, coef = data.dropna(subset="upper"), draw["coef"].item()
    power = 1 if dist == "lognormal" else -1
    sigma = draw[spread].item() ** power
    own_sigma = sigma * np.exp(power * draw[f"group_{spread}_effect"].to_numpy())[code]
    # At the failures' mean covariate, the typical lot reaches this height at their median age.
    log_pivot = np.log(np.quantile(failures["upper"], 0.5, method="inverted_cdf")) - coef * failures["hot"].mean()
    height = (log_pivot - np.log(draw["scale"].item())) / sigma
    law = standard(
        log_pivot + draw["group_effect"].to_numpy()[code] - own_sigma * height + coef * data["hot"], own_sigma
    )
    alive = [law.sf(np.log(data[name].fillna(np.inf))) for name in ("time", "upper", "entry")]
    by_row = fit.log_likelihood()
    assert (by_row["unit"][0, 7] @ by_row["count"]).item() == pytest.approx(
        np.log((alive[0] - alive[1]) / alive[2]).sum()
    )


def test_to_pymc_is_the_model_written_by_hand(lots):
    code, failed = pd.factorize(lots["lot"], sort=True)[0], lots["event"].to_numpy() == 1
    with pm.Model() as by_hand:
        shape, scale = pm.LogNormal("shape", 0.5, 0.5), pm.LogNormal("scale", 7, 1)
        own = scale * pm.math.exp(pm.Exponential("group_sd", scale=0.5) * pm.Normal("group_effect_z", shape=8))
        life, end = pm.Weibull.dist(shape, own[code]), np.where(failed, np.inf, lots["time"])
        pm.Censored("lives", life, lower=None, upper=end, observed=lots["time"])
    ours = fl.Lifetime(lots, **COLUMNS, priors=PRIORS).to_pymc()
    point = {"shape_log__": 0.6, "scale_log__": 6.8, "group_sd_log__": -1.0, "group_effect_z": np.linspace(-1, 2, 8)}
    assert ours.compile_logp(mode=PYTHON)(point) == pytest.approx(by_hand.compile_logp(mode=PYTHON)(point))
    assert ours.named_vars_to_dims["group_effect"] == ("group",)


@pytest.mark.parametrize("pool", [["scale"], ["scale", "shape"]])
def test_hundreds_of_lots_mix_and_recover_their_law(pool):
    rng, count = np.random.default_rng(0), 250
    code, effect = np.arange(count).repeat(20), rng.normal(0, 0.3, count)
    life = 1000 * np.exp(effect[code]) * rng.weibull(2, code.size)
    data = pd.DataFrame({"lot": code, "time": life.clip(max=600), "event": life < 600})
    fit = sampled(fl.Lifetime(data, **COLUMNS, pool=pool))
    summary, own = fit.summary(), fit.quantities.group_parameters().loc["scale"]
    assert not fit.diagnose()
    assert (
        abs(summary["estimate"] - pd.Series({"shape": 2, "scale": 1000, "group_sd": 0.3})) / summary["sd"]
    ).max() < 3.5
    held = own["lower"].le(1000 * np.exp(effect)) & own["upper"].ge(1000 * np.exp(effect))
    assert held.mean() > 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / count)


def test_a_saved_fit_predicts_the_same_for_old_and_new_lots(fit, tmp_path):
    fit.save(tmp_path / "lots.nc")
    again, at = fl.load(tmp_path / "lots.nc"), {"lot": ["L2", "new"]}
    pd.testing.assert_frame_equal(again.quantile(0.1, at=at), fit.quantile(0.1, at=at))
    pd.testing.assert_frame_equal(again.quantities.groups(), fit.quantities.groups())


def test_lots_that_differ_rank_above_one_life(fit, lots):
    alike = sampled(fl.Lifetime(lots, time="time", event="event"))
    assert fl.rank({"alike": alike, "pooled": fit}).index[0] == "pooled"


def test_a_wrong_family_is_still_noticed():
    data = fl.simulate.lifetime(4000, dist="lognormal", sigma=1, groups=20, group_sd=0.3, end=3000, random_seed=1)
    assert any("failures" in finding for finding in sampled(fl.Lifetime(data, **COLUMNS)).diagnose())


def test_few_groups_draw_a_warning_unless_a_prior_is_given(lots):
    model = fl.Lifetime(lots, **COLUMNS, where={"lot": ["L1", "L2", "L3"]})
    assert any("3 groups say little" in finding for finding in sampled(model).diagnose())
    assert not any("say little" in each for each in sampled(model.with_priors({"group_sd": 0.3})).diagnose())


def test_a_group_without_units_is_left_out(lots):
    data = lots.assign(n=np.where(lots["lot"] == "L1", 0, 1))
    assert list(sampled(fl.Lifetime(data, **COLUMNS, count="n")).quantities.groups().index[:2]) == ["L2", "L3"]


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        ({"lot": "A"}, {}, "nothing to pool"),
        ({"lot": lambda data: data.index}, {}, "different label for every unit"),
        ({"lot": lambda data: data["lot"].mask(data.index == 4)}, {}, "must name a group on every row"),
        ({}, {"pool": ["shap"]}, "Did you mean 'shape'"),
        ({}, {"pool": []}, "pool= is empty"),
        ({}, {"pool": "shape", "dist": "exponential"}, "no parameter to pool called 'shape'"),
        ({}, {"pool": "weak_fraction"}, "Give population="),
        ({}, {"pool": "scale", "groups": None}, "Name their column too"),
        ({}, {"covariates": "lot"}, "named twice"),
        (
            {"mode": lambda data: np.where(data["event"], np.where(data.index % 2, "a", "b"), "")},
            {"cause": "mode", "event": None},
            "one cause of failure",
        ),
    ],
)
def test_what_cannot_be_pooled_is_refused(lots, change, keywords, message):
    with pytest.raises(fl.DataError, match=message):
        fl.Lifetime(lots.assign(**change), **COLUMNS | keywords)


def test_a_survey_dated_claims_and_a_maximum_are_refused_with_the_reason(lots):
    with pytest.raises(fl.DataError, match="survey cannot be pooled"):
        fl.FollowUp(lots, **COLUMNS, units=5000)
    units, claims = fl.simulate.fleet(4, 100, random_seed=1)
    with pytest.raises(fl.DataError, match="Fleet pools"):
        fl.Lifetime(fl.WarrantyData.from_records(units, claims, **units.attrs["keywords"]), groups="cohort")
    with pytest.raises(fl.EstimationError, match="no closed form"):
        fl.Lifetime(lots, **COLUMNS).mle()
    with pytest.raises(fl.EstimationError, match="no groups"):
        fl.Lifetime(lots, time="time", event="event").mle().quantities.groups()


LABELS = {
    "dates": lambda number: pd.Timestamp("2024-01-01") + pd.to_timedelta(number, "D"),
    "long numbers": lambda number: pd.array(number + 20240101000000000, dtype="Int64"),
}


@pytest.mark.parametrize("kind", LABELS)
def test_labels_that_are_not_text_come_back_from_a_file_as_they_were(lots, kind, tmp_path):
    data = lots.assign(lot=LABELS[kind](lots["lot"].str[1].astype(int)))
    fit, at = sampled(fl.Lifetime(data, **COLUMNS), draws=100), {"lot": data["lot"].iloc[0]}
    fit.save(tmp_path / "lots.nc")
    again = fl.load(tmp_path / "lots.nc")
    assert again.quantities.groups()["units"].to_list() == [40] * 7 + [10]
    pd.testing.assert_frame_equal(again.quantile(0.1, at=at), fit.quantile(0.1, at=at))
    assert again.quantile(0.1, at=at).columns.name is None


def test_a_table_says_which_lots_are_new_and_a_near_miss_draws_a_warning(fit):
    with warnings.catch_warnings():
        warnings.simplefilter("error", fl.FitWarning)
        assert fit.quantile(0.1, at={"lot": ["L1", "L9"]}).columns.name == "new lot: L9"
        assert fit.quantile(0.1).columns.name is None
    for label in ("L03", "L-3", "l 3"):
        with pytest.warns(fl.FitWarning, match="If you meant 'L3'"):
            fit.reliability(100, at={"lot": label})
