"""The likelihood of cells, against the plain models and against likelihoods written for each unit with SciPy."""

import numpy as np
import pandas as pd
import pytest
from fleet.simulated import LIFE, by_cell, known, quietly, records
from scipy import optimize, special, stats

import fieldlife as fl
from fieldlife import flaws

DAY = 12 / 365.25


@pytest.fixture(scope="module")
def plain():
    return records(size=4000, reporting=0.6, delay=3, defect_fraction=0.01).read()


PLAIN_MODELS = {
    "life": (fl.Lifetime, {}),
    "reporting": (fl.UnderReporting, {"reporting": 0.6}),
    "delay": (fl.DelayedClaims, {"delay": 3, "reporting": 0.6}),
}


@pytest.mark.parametrize("name", PLAIN_MODELS)
def test_without_variation_it_is_the_plain_model(plain, name):
    kind, settings = PLAIN_MODELS[name]
    theirs, ours = quietly(kind(plain, **settings).mle), quietly(fl.Fleet(plain, variation=None, **settings).mle)
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-6)
    for parameter in ("shape", "scale"):
        assert ours.estimates[parameter].item() == pytest.approx(theirs.estimates[parameter].item(), rel=1e-5)
    np.testing.assert_allclose(ours.forecast(6)["expected"], theirs.forecast(6)["expected"], rtol=1e-5)


def chart_of(fleet):
    """Each month's sales, as if made at its end, and their claims by whole month in service."""
    sold, claims = fleet.units["sold"].dt.to_period("M"), fleet.claims
    months = np.ceil(((claims["claimed"] - claims["sold"]).dt.days + 0.25) * DAY).astype(int)
    claimed = claims["sold"].dt.to_period("M") + months
    counts = pd.crosstab(claims["sold"].dt.to_period("M"), claimed).loc[:, : sold.max() + 1]
    counts = counts.where(counts.columns.to_numpy() > counts.index.to_numpy()[:, None])
    chart = counts.rename(columns=str).reset_index(drop=True)
    chart.insert(0, "Shipped", sold.value_counts().sort_index().to_numpy())
    chart.insert(0, "Month", counts.index.astype(str))
    return fl.WarrantyData.from_nevada(chart, warranty=18)


@pytest.mark.parametrize("name", PLAIN_MODELS)
def test_on_a_chart_the_cells_give_the_plain_models_estimates(name):
    kind, settings = PLAIN_MODELS[name]
    data = chart_of(records(size=4000, **settings, defect_fraction=0.01 * ("delay" in settings)))
    theirs, ours = quietly(kind(data, **settings).mle), quietly(by_cell(data, **settings).mle)
    table, own = theirs.summary().loc[["shape", "scale"]], ours.summary().loc[["shape", "scale"]]
    # On bands, a delay starts from the middle of the band of the failure.
    assert (abs(own["estimate"] - table["estimate"]) < (0.1 if "delay" in settings else 0.05) * table["sd"]).all()
    np.testing.assert_allclose(own["sd"] / own["estimate"], table["sd"] / table["estimate"], rtol=0.02)
    np.testing.assert_allclose(ours.forecast(6)["expected"], theirs.forecast(6)["expected"], rtol=0.005)


def test_on_dated_records_the_cells_lose_little():
    data = records(size=4000, watched=3, removal=0.02).read()
    table, own = (quietly(model.mle).summary().loc[["shape", "scale"]] for model in (fl.Lifetime(data), by_cell(data)))
    assert (abs(own["estimate"] - table["estimate"]) < 0.6 * table["sd"]).all()
    np.testing.assert_allclose(own["sd"], table["sd"], rtol=0.1)


def test_a_flaw_that_has_only_a_curve_works_on_cells(monkeypatch):
    monkeypatch.setattr(flaws, "REGISTRY", [*flaws.REGISTRY, "flaws.accidents.Accidents"])
    data = chart_of(records(size=2000))
    table = quietly(fl.Lifetime(data, accidents=0.002, priors=LIFE).mle).forecast(6)
    np.testing.assert_allclose(known(data, accidents=0.002).forecast(6)["expected"], table["expected"], rtol=1e-6)
    assert (table["expected"] > known(data).forecast(6)["expected"] + 40).all()


def assert_near_the_maximum(fit, log_likelihood, names, within):
    """One step of Newton's method on the other likelihood moves no estimate by more than ``within`` standard errors."""
    table = fit.summary().loc[names]
    estimate, sd = table["estimate"].to_numpy(), table["sd"].to_numpy()

    def slope(z):
        return optimize.approx_fprime(z, lambda z: log_likelihood(*(estimate + sd * z)), 1e-3)

    centre = np.full(sd.size, -5e-4)
    covariance = np.linalg.inv(-optimize.approx_fprime(centre, slope, 1e-3))
    assert abs(covariance @ slope(centre)).max() < within, covariance @ slope(centre)
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), 1, atol=0.12)


def months(later, earlier):
    return np.maximum((later - earlier).dt.days.to_numpy(), 0.25) * DAY


def test_three_flaws_together_against_the_likelihood_of_each_unit():
    """A claim gives g f u r. A silent unit gives 1 - P(lag + life + report <= c, life <= 18, rate × life <= limit)."""
    fleet = records(18, 1500, sales_lag=2, report_lag=0.8, usage_rate=1000, usage_limit=12_000)
    claims = fleet.claims[fleet.claims["received"] <= fleet.as_of].merge(fleet.units)
    silent = (fleet.as_of - fleet.units["shipped"][~fleet.units["unit"].isin(claims["unit"])]).dt.days.value_counts()
    pairs = ("sold", "shipped"), ("claimed", "sold"), ("received", "claimed")
    lag, life, report = (months(claims[later], claims[earlier]) for later, earlier in pairs)
    rate, days = claims["usage"].to_numpy() / life, np.arange(silent.index.max() + 1) * DAY
    edges = np.r_[0, days + DAY / 2]

    def log_likelihood(shape, scale, *others):
        f = stats.weibull_min(shape, scale=scale)
        g, r, u = (stats.lognorm(sigma, scale=median) for median, sigma in np.reshape(others, (3, 2)))
        covered = np.diff(f.cdf(edges.clip(0, 18))) * u.cdf(12_000 / days.clip(1e-9))
        on_record = np.convolve(np.convolve(covered, np.diff(g.cdf(edges))), np.diff(r.cdf(edges))).cumsum()
        of_claims = g.logpdf(lag) + f.logpdf(life) + u.logpdf(rate) + r.logpdf(report)
        return of_claims.sum() + silent.to_numpy() @ np.log1p(-on_record[silent.index])

    names = [name + end for name in ("sales_lag", "report_lag", "usage_rate") for end in ("", "_sigma")]
    fit = quietly(fl.Fleet(fleet.read(), variation=None).mle)
    assert_near_the_maximum(fit, log_likelihood, ["shape", "scale", *names], within=0.6)
    to_come = fit.quantities.nowcast(random_seed=1).eval("expected - received").sum()
    assert to_come == pytest.approx(fit.reserve(random_seed=1).loc["unreported", "expected"])


def test_repeats_against_the_poisson_process_with_gamma_frailty():
    fleet = records(12, 300, history=20, scale=20, repeats=True, frailty_variance=1.5, removal=0.02, watched=3)
    units, claims = fleet.units, fleet.claims[fleet.claims["claimed"] <= fleet.as_of]
    n = claims.groupby("unit").size().reindex(units["unit"], fill_value=0).to_numpy()
    ages, last = months(claims["claimed"], claims["sold"]), units["removed"].fillna(fleet.as_of).clip(upper=fleet.as_of)
    entry = ((units["watched"] - units["sold"]).dt.days.to_numpy() - 0.5).clip(0) * DAY
    end = np.minimum(months(last, units["sold"]) + DAY / 2, 18)

    def log_likelihood(shape, scale, v):
        m = (end / scale) ** shape - (entry / scale) ** shape
        of_units = special.gammaln(1 / v + n) - special.gammaln(1 / v) + n * np.log(v) - (1 / v + n) * np.log1p(v * m)
        return of_units.sum() + np.log(shape / scale * (ages / scale) ** (shape - 1)).sum()

    fit = quietly(fl.Fleet(fleet.read(), variation=None, retirement=0).mle)
    assert_near_the_maximum(fit, log_likelihood, ["shape", "scale", "frailty_variance"], within=0.3)


def test_causes_against_competing_weibulls():
    fleet = records(12, 3000, scale={"seal": 400, "shaft": 40}, shape={"seal": 1.0, "shaft": 3})
    claims = fleet.claims[fleet.claims["claimed"] <= fleet.as_of]
    working = fleet.units["sold"][~fleet.units["unit"].isin(claims["unit"])]
    ages, is_seal = months(claims["claimed"], claims["sold"]), (claims["cause"] == "seal").to_numpy()
    every = np.r_[ages, ((fleet.as_of - working).dt.days + 0.5) * DAY]

    def log_likelihood(*parameters):
        return sum(
            np.log(shape / scale * (own / scale) ** (shape - 1)).sum() - ((every / scale) ** shape).sum()
            for (shape, scale), own in zip(np.reshape(parameters, (2, 2)), (ages[is_seal], ages[~is_seal]), strict=True)
        )

    names = [f"{name}[{cause}]" for cause in ("seal", "shaft") for name in ("shape", "scale")]
    assert_near_the_maximum(quietly(fl.Fleet(fleet.read(), variation=None).mle), log_likelihood, names, within=0.3)


def test_delayed_claims_per_period_count_only_the_units_watched_at_that_age():
    fleet = records(12, 20_000, history=14, delay=3, defect_fraction=0.01, watched=8)
    model = fl.DelayedClaims(fleet.read(), delay=3, priors=LIFE | {"defect_fraction": 0.01})
    table = quietly(model.mle).quantities.claims_per_period()
    assert (
        abs(table["observed"] - table["estimate"]) < 4 * np.sqrt(table["estimate"]) + 0.02 * table["estimate"]
    ).all()


@pytest.mark.filterwarnings("ignore::fieldlife.FitWarning")
def test_a_frailty_that_may_be_absent_gets_profile_limits_and_a_finite_forecast():
    # 100 units with about one claim each put the variance's standard error near the root of 2 / 100.
    for seed in range(8):
        units, claims = fl.simulate.fleet(4, 25, history=8, scale=6, shape=1, repeats=True, random_seed=seed)
        fit = fl.Fleet(fl.WarrantyData.from_records(units, claims, **units.attrs["keywords"]), variation=None).mle()
        assert fit.summary().loc["frailty_variance", "upper"] < 1.5
    assert fit.forecast(3, random_seed=1)["cumulative_upper"].iloc[-1] < 3 * 50
