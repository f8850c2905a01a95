from functools import cache

import numpy as np
import pandas as pd
import pytest
import references
from datasets import SAMPLES
from references import DISTS, assert_healthy, assert_same_distribution, estimates, scipy_life
from scipy import integrate, special, stats

import fieldlife as fl

GROUP_A, GROUP_B = (1.68e-4, 1.42, 2.92e-4), (9.41e-7, 0.610, 1.59e-4)
CLAIMS = pd.read_csv(SAMPLES / "simulated/delayed_claims.csv")["claims"].to_numpy()


def fixed(alpha, beta, p, **options):
    return references.delayed(priors={"scale": 1 / alpha, "shape": beta, "defect_fraction": p}, **options).mle()


@pytest.mark.parametrize(
    ("group", "expected"),
    [
        (
            GROUP_A,
            [2.938030027e-5, 3.394221535e-4, 2.297182877e-3, 5.398491031e-3, 5.832126361e-3, 6.003448998e-3],
        ),
        (
            GROUP_B,
            [2.899065985e-5, 6.921623845e-4, 3.089177140e-3, 4.538031771e-3, 4.694180166e-3, 4.754359106e-3],
        ),
    ],
)
def test_claim_probability_matches_adaptive_quadrature(group, expected):
    found = fixed(*group).quantities.claim_probability([1, 10, 80, 150, 156, 157])
    np.testing.assert_allclose(found["estimate"], expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("delay", "expected", "loglik"),
    [
        (10, [1.655117e-4, 1.403666, 3.397921e-4], -4335.69022),
        (17, [1.453637e-4, 1.358992, 4.188514e-4], -4340.43246),
    ],
)
def test_reference_answers(delay, expected, loglik):
    fit = references.delayed(delay=delay).mle()
    assert estimates(fit, "paper").tolist() == pytest.approx([*expected, delay], rel=1e-5)
    assert fit.loglik == pytest.approx(loglik, abs=1e-5)


@pytest.mark.slow_on_pymc
def test_the_delay_is_searched_globally_and_its_interval_has_gaps():
    with pytest.warns(fl.FitWarning, match="gaps"):
        fit = references.delayed(delay=None).mle()
    delay = fit.summary().loc["delay"]
    assert fit.loglik >= -4333.419
    assert delay["estimate"] == pytest.approx(7.2, abs=0.1)
    assert delay["lower"] < 7 < 12 < delay["upper"]
    for limit in delay[["lower", "upper"]]:
        assert fit.loglik - references.delayed(delay=limit).mle().loglik == pytest.approx(1.92073, abs=1e-3)
    assert fit.summary(notation="paper").loc["tau"].tolist() == pytest.approx(delay.tolist())


@pytest.mark.parametrize("delayed", ["all", "defects"])
@pytest.mark.parametrize("dist", DISTS)
def test_likelihood_with_units_under_warranty_matches_the_defining_integral(dist, delayed):
    life, p, delay, warranty = scipy_life(dist, 40, 1.7), 0.02, 3.3, 12

    def claimed(t):
        def density(x):
            return life.pdf(x) * min(1, (t - x) / min(delay, warranty - x))

        kinks = [x for x in (t - delay, warranty - delay) if 0 < x < t]
        usage = (
            integrate.quad(density, 0, t, points=kinks or None, epsabs=1e-13)[0] if delayed == "all" else life.cdf(t)
        )
        return p * min(1, t / delay) + (1 - p) * usage

    data = pd.DataFrame(
        {"age": [0, 2, 2.1, 9.5, 12, 7.3, 11], "claim": [1, 1, 1, 1, 1, 0, 0], "n": [3, 2, 1, 4, 2, 50, 30]}
    )
    chances = [claimed(end) - claimed(end - 2) for end in (2, 2, 4, 10, 12)] + [
        1 - claimed(age) for age in (7.3, 11, 12)
    ]
    priors = references.fixed_life(dist, 40, 1.7) | {"defect_fraction": p}
    settings = {
        "units": 200,
        "warranty": warranty,
        "period": 2,
        "delay": delay,
        "delayed": delayed,
        "dist": dist,
    }
    fit = fl.DelayedClaims(data, time="age", event="claim", count="n", priors=priors, **settings).mle()
    assert fit.loglik == pytest.approx([*data["n"], 108] @ np.log(chances), rel=1e-7)

    ages, silent = (7.3, 11), np.array([50, 30])
    waiting = [(p + (1 - p) * life.cdf(age) - claimed(age)) / (1 - claimed(age)) for age in ages]
    assert fit.quantities.unclaimed_failures().iloc[0, 0] == pytest.approx(silent @ waiting, rel=1e-5, abs=1e-9)
    to_come = [(claimed(12) - claimed(age)) / (1 - claimed(age)) for age in ages]
    assert fit.forecast(9)["cumulative"].iloc[-1] == pytest.approx(silent @ to_come, rel=1e-5)
    rate = (claimed(10.001) - claimed(9.999)) / 0.002 / (1 - claimed(10))
    assert fit.quantities.claim_rate(10).iloc[0, 0] == pytest.approx(rate, rel=1e-4)
    assert fit.hazard(10).iloc[0, 0] == pytest.approx(life.pdf(10) / life.sf(10))
    assert "usage life" in fit.hazard(10).to_string()


def test_claims_per_period_add_up():
    own = fixed(*GROUP_A).quantities
    every, defects, usage = (own.claims_per_period(part) for part in ("all", "defects", "usage"))
    assert every["observed"].tolist() == CLAIMS.tolist()
    assert every["estimate"].sum() == pytest.approx(62478 * 6.003448998e-3)
    assert defects["estimate"].tolist() == pytest.approx([62478 * 2.92e-5] * 10 + [0] * 147)
    np.testing.assert_allclose(defects["estimate"] + usage["estimate"], every["estimate"])
    assert own.mse().iloc[0, 0] == pytest.approx(((CLAIMS - every["estimate"]) ** 2).mean())


@pytest.mark.slow_on_pymc
def test_posterior_of_the_delay_matches_a_grid_far_peak_included():
    """Under a uniform prior, a second peak beyond 100 weeks holds a share of the posterior that must not be missed."""
    priors = {"delay": fl.Prior("Uniform", lower=0, upper=157), "scale": 6000, "shape": 1.4}
    model = references.delayed(delay=None, priors=priors | {"defect_fraction": fl.Prior("LogitNormal", mu=-7, sigma=2)})
    model = model.with_priors({"scale": fl.Prior("LogNormal", mu=9, sigma=1)})
    fit = references.quietly(model.sample, random_seed=1)
    assert_healthy(fit)

    edges = np.linspace(0, 157, 157 * 8 + 1)
    failure_age, weeks = (edges[1:] + edges[:-1]) / 2, np.arange(158)[:, None]
    log_scale, logit = np.linspace(8.3, 10, 50), np.linspace(-9.8, -5, 60)
    failing = np.diff(stats.weibull_min.cdf(edges[:, None], 1.4, scale=np.exp(log_scale)), axis=0)
    p, delays = special.expit(logit)[:, None, None], np.arange(0.125, 157, 0.25)
    weights = []
    for delay in delays:
        usage = ((weeks - failure_age) / np.minimum(delay, 157 - failure_age)).clip(0, 1) @ failing
        claimed = p * np.minimum(weeks / delay, 1) + (1 - p) * usage
        loglik = CLAIMS @ np.log(np.diff(claimed, axis=1)) + (62478 - CLAIMS.sum()) * np.log1p(-claimed[:, -1])
        weights.append(stats.norm.pdf(logit, -7, 2) @ np.exp(loglik + 4335) @ stats.norm.pdf(log_scale, 9, 1))
    rng, weights = np.random.default_rng(0), np.array(weights) / np.sum(weights)
    expected = rng.choice(delays, 200_000, p=weights) + rng.uniform(-0.125, 0.125, 200_000)
    drawn, far = fit.idata["posterior"]["delay"], weights[delays > 100].sum()
    assert_same_distribution(drawn, expected, ess=1000)
    assert far > 0.02
    assert float((drawn > 100).mean()) == pytest.approx(far, abs=4.5 * np.sqrt(far / 1000))


@pytest.mark.slow_on_pymc
def test_default_sampling_of_the_delay_is_healthy():
    assert_healthy(references.delayed(delay=None).sample(random_seed=1))


@cache
def dated_fleet():
    files = (SAMPLES / "warranty" / name for name in ("sales.csv", "claims.csv"))
    columns = {"sold": "sold", "claimed": "claimed", "quantity": "units", "unit": "serial"}
    return fl.WarrantyData.from_records(*files, **columns, as_of="2025-12-31", period="week", warranty=104)


@pytest.mark.slow_on_pymc
def test_the_dated_fleet_is_recovered_and_its_claims_foreseen():
    model, truth = (
        fl.DelayedClaims(dated_fleet()),
        {"shape": 1.6, "scale": 900, "defect_fraction": 0.004, "delay": 8},
    )
    # Four intervals that hold jointly with 95% confidence.
    table = references.quietly(model.mle).summary(1 - 0.05 / 4, interval="profile")
    assert pd.Series(truth).between(table["lower"], table["upper"]).all()

    # The true values expect 405.5 more claims, by adaptive quadrature. The 459 that came were a 1-in-250 draw.
    assert model.with_priors(truth).mle().forecast(104)["cumulative"].iloc[-1] == pytest.approx(405.5, abs=1)
    total = model.sample(draws=400, random_seed=1).forecast(104, random_seed=1).iloc[-1]
    assert total["cumulative_lower"] < 405.5 < total["cumulative_upper"]
    plain = fl.Lifetime(dated_fleet()).sample(random_seed=1).forecast(104, random_seed=1).iloc[-1]
    assert plain["cumulative_upper"] < 405.5


def test_a_charts_exact_ages_are_not_claimed_when_they_are_not_used():
    data = fl.WarrantyData.from_nevada(SAMPLES / "warranty/nevada.csv", ages="exact", warranty=12)
    fit = references.quietly(fl.DelayedClaims(data, delay=1).mle)
    assert "interval ages" in fit.summary().to_string()
    assert any("ages='exact' does not apply" in note for note in fit.notes)
