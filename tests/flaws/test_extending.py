"""A flaw is one file and one line of the registry, and a family is one record. All else follows from them."""

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from scipy import integrate, optimize, stats

import fieldlife as fl
from fieldlife import flaws
from fieldlife.life import families
from fieldlife.maths import ops

KINDS = ["probability", "reliability", "hazard", "claims", "forecast", "predictive", "prior_posterior"]


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setattr(
        flaws, "REGISTRY", [*flaws.REGISTRY, "flaws.retirement.Retirement", "flaws.accidents.Accidents"]
    )


def fleet(lives, rng):
    """Exact ages, in a fleet whose units are 4 to 24 months old."""
    ages = 4.0 * rng.integers(1, 7, lives.size)
    return pd.DataFrame({"t": np.minimum(lives, ages), "failed": lives < ages})


def scipy_mle(data, log_pdf, log_sf, start):
    ages, counts = np.unique(data["t"][~data["failed"]], return_counts=True)

    def loss(logs):
        return -log_pdf(data["t"][data["failed"]], *np.exp(logs)).sum() - counts @ log_sf(ages, *np.exp(logs))

    found = optimize.minimize(loss, np.log(start), method="Nelder-Mead", tol=1e-9)
    return np.exp(found.x), -found.fun


def assert_all_else_follows(model, data, claim_sf, tmp_path):
    """``claim_sf`` is SciPy's probability of no claim, at the MLE."""
    fit, working = model.mle(), data["t"][~data["failed"]].value_counts()
    ages = working.index.to_numpy()
    assert fit.forecast(6)["cumulative"].iloc[-1] == pytest.approx(
        working @ (1 - claim_sf(ages + 6) / claim_sf(ages)), rel=1e-5
    )
    new_sales = fit.forecast(1, future_sales=1000)["expected"].item() - fit.forecast(1)["expected"].item()
    assert new_sales == pytest.approx(1000 * (1 - claim_sf(np.ones(1))[0]), rel=1e-4)

    posterior = model.sample(random_seed=1)
    assert posterior.diagnose() == []
    tree = posterior.posterior_predictive(1)
    again, seen = tree["posterior_predictive"]["failures"], tree["observed_data"]["failures"]
    assert (abs(again.mean(["chain", "draw"]) - seen) <= 3.5 * again.std(["chain", "draw"])).all()
    assert posterior.loo().elpd == pytest.approx(fit.loglik - len(model.priors), abs=1.5)

    for kind in KINDS:
        assert np.size(posterior.plot(kind))
    lines = fit.plot("reliability").get_lines()
    points, line = next(each for each in lines if each.get_gid() == "points"), lines[0]
    assert np.abs(np.interp(points.get_xdata(), *line.get_data()) - points.get_ydata()).max() < 0.03

    posterior.save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as saved:
        assert saved.attrs["fieldlife_format"] == 2
    loaded = fl.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.forecast(3, random_seed=1), posterior.forecast(3, random_seed=1))
    pd.testing.assert_frame_equal(loaded.summary(), posterior.summary())


def retired_log_pdf(t, shape, scale, retirement):
    return stats.weibull_min.logpdf(t, shape, scale=scale) - retirement * t


def retired_log_sf(ages, *parameters):
    return np.log1p(
        -np.array([integrate.quad(lambda t: np.exp(retired_log_pdf(t, *parameters)), 0, age)[0] for age in ages])
    )


def test_a_new_flaw_between_failure_and_claim(tmp_path):
    rng = np.random.default_rng(1)
    lives = 12 * rng.weibull(2.5, 1500)
    data = fleet(np.where(lives < rng.exponential(20, 1500), lives, np.inf), rng)
    expected, loglik = scipy_mle(data, retired_log_pdf, retired_log_sf, [2.5, 12, 0.05])
    model = fl.Lifetime(data, time="t", event="failed", retirement=True)
    fit = model.mle()
    assert references.estimates(fit)[["shape", "scale", "retirement"]].tolist() == pytest.approx(expected, rel=1e-5)
    assert fit.loglik == pytest.approx(loglik, abs=1e-5)
    assert fit.reliability(9).iloc[0, 0] == pytest.approx(
        stats.weibull_min.sf(9, expected[0], scale=expected[1]), rel=1e-5
    )
    assert_all_else_follows(model, data, lambda ages: np.exp(retired_log_sf(ages, *expected)), tmp_path)


def test_a_new_flaw_in_the_true_life(tmp_path):
    rng = np.random.default_rng(2)
    data = fleet(np.minimum(18 * rng.weibull(4, 1500), rng.exponential(100, 1500)), rng)

    def log_sf(t, shape, scale):
        return stats.weibull_min.logsf(t, shape, scale=scale) - 0.01 * t

    def log_pdf(t, shape, scale):
        return np.log(shape / scale * (t / scale) ** (shape - 1) + 0.01) + log_sf(t, shape, scale)

    expected, loglik = scipy_mle(data, log_pdf, log_sf, [4, 18])
    model = fl.Lifetime(data, time="t", event="failed", accidents=0.01)
    fit = model.mle()
    assert [*references.estimates(fit), fit.loglik] == pytest.approx([*expected, loglik], rel=1e-6)
    assert log_sf(fit.quantile(0.1).iloc[0, 0], *expected) == pytest.approx(np.log(0.9), rel=1e-5)
    assert fit.hazard(5).iloc[0, 0] == pytest.approx(np.exp(log_pdf(5, *expected) - log_sf(5, *expected)), rel=1e-5)
    mean = integrate.quad(lambda t: np.exp(log_sf(t, *expected)), 0, 100)[0]
    assert fit.mean_life().iloc[0, 0] == pytest.approx(mean, rel=1e-5)
    assert_all_else_follows(model, data, lambda ages: np.exp(log_sf(ages, *expected)), tmp_path)
    with pytest.raises(fl.DataError, match="State the prior on scale"):
        model.with_priors({"B10": fl.Prior.between(5, 9)})


def test_a_new_family(monkeypatch, tmp_path):
    """Frechet's: log life follows the largest extreme value law."""
    frechet = families.Family(
        "frechet",
        spread="shape",
        log_sf=lambda z: ops.log1mexp(-ops.exp(-z)),
        log_hazard=lambda z: -z - ops.exp(-z) - ops.log1mexp(-ops.exp(-z)),
        quantile=lambda p: -ops.log(-ops.log(p)),
        z_at_hazard=lambda hazard: -ops.log(-ops.log1mexp(-hazard)),
    )
    monkeypatch.setitem(families.FAMILIES, "frechet", frechet)
    rng = np.random.default_rng(3)
    data = fleet(stats.invweibull.rvs(3, scale=12, size=1500, random_state=rng), rng)
    functions = (
        lambda t, shape, scale, f=f: f(t, shape, scale=scale) for f in (stats.invweibull.logpdf, stats.invweibull.logsf)
    )
    expected, loglik = scipy_mle(data, *functions, [3, 12])
    model, law = (
        fl.Lifetime(data, time="t", event="failed", dist="frechet"),
        stats.invweibull(expected[0], scale=expected[1]),
    )
    fit = model.mle()
    assert [*references.estimates(fit), fit.loglik] == pytest.approx([*expected, loglik], rel=1e-6)
    assert [fit.quantile(0.1).iloc[0, 0], fit.mean_life().iloc[0, 0]] == pytest.approx(
        [law.ppf(0.1), law.mean()], rel=1e-5
    )
    assert_all_else_follows(model, data, law.sf, tmp_path)


def test_flaws_combine(backend):
    """Defects, delay and partial reporting together, in a record that begins late for some units."""
    fixed = {"shape": 1.6, "scale": 60, "defect_fraction": 0.02}
    data = pd.DataFrame({"week": [1, 2, 5, 12, 7, 12], "claim": [1, 1, 1, 1, 0, 0], "n": [3, 2, 4, 6, 200, 300]})
    columns = {"time": "week", "event": "claim", "count": "n"}
    fit = references.quietly(fl.DelayedClaims(data, **columns, warranty=12, delay=3, reporting=0.6, priors=fixed).mle)
    life = stats.weibull_min(1.6, scale=60)

    def claimed_by(age):
        def in_time(failure):
            return life.pdf(failure) * min((age - failure) / min(3, 12 - failure), 1)

        usage = integrate.quad(in_time, 0, age, points=[max(age - 3, 0), min(age, 9)])[0] if age else 0
        return 0.6 * (0.02 * min(age / 3, 1) + 0.98 * usage)

    chances = [
        claimed_by(week) - claimed_by(week - 1) if claim else 1 - claimed_by(week) for week, claim, _ in data.values
    ]
    assert fit.loglik == pytest.approx(data["n"] @ np.log(chances), abs=1e-5)
    waiting = 0.6 * (0.02 + 0.98 * life.cdf(7)) - claimed_by(7)
    assert fit.quantities.unclaimed_failures(7).iloc[0, 0] == pytest.approx(data["n"].sum() * waiting)
    assert fit.reliability(8).iloc[0, 0] == pytest.approx(life.sf(8))
    assert fit.forecast(2)["cumulative"].iloc[-1] == pytest.approx(
        200 * (claimed_by(9) - claimed_by(7)) / (1 - claimed_by(7))
    )


def test_reporting_combines_with_covariates_and_late_entry(backend):
    data = pd.DataFrame({"t": [2.0, 3, 5, 6, 6], "e": [0, 1, 2, 0, 3], "f": [1, 1, 1, 0, 0], "x": [0, 1, 1, 0, 1]})
    fixed = {"shape": 2, "scale": 9, "coef": -0.4}
    model = fl.Lifetime(data, time="t", entry="e", event="f", covariates="x", reporting=0.7, priors=fixed)
    life = stats.weibull_min(2, scale=9 * np.exp(-0.4 * data["x"]))
    chances = np.where(data["f"], 0.7 * life.pdf(data["t"]), 1 - 0.7 * life.cdf(data["t"])) / (
        1 - 0.7 * life.cdf(data["e"])
    )
    assert references.quietly(model.mle).loglik == pytest.approx(np.log(chances).sum())


def test_a_survey_with_a_flaw_has_the_sandwich_over_all_its_parameters():
    """With the causes pooled and a high failure rate, so that reporting can be estimated."""
    rng = np.random.default_rng(4)
    harsh, reported = rng.integers(2, size=6000), rng.uniform(size=6000) < 0.5
    lives = 10 * np.exp(-0.5 * harsh) * rng.weibull(2, 6000)
    failed = reported & (lives < 20)
    data = pd.DataFrame({"t": np.where(failed, lives, 20), "failed": failed, "harsh": harsh})
    data = data[failed | (rng.uniform(size=6000) < 0.05)]
    model = fl.FollowUp(data, time="t", event="failed", covariates="harsh", units=6000, reporting=True)
    mle, posterior = model.mle().summary(), model.sample(random_seed=1).summary()
    np.testing.assert_allclose(posterior["sd"], mle["sd"], rtol=0.1)
    assert (abs(mle["estimate"] - [2, 10, -0.5, 0.5]) < 3 * mle["sd"]).all()


def test_an_unknown_keyword_is_still_a_type_error():
    with pytest.raises(TypeError, match="unexpected keyword argument 'reportng'"):
        references.lifetime(reportng=0.5)
