import numpy as np
import pandas as pd
import pytest
import references
from datasets import real
from references import DISTS, assert_healthy, assert_same_distribution, estimates, scipy_life
from scipy import optimize, stats

import fieldlife as fl

ROWS = [f"{name}[{cause}]" for name in ("alpha", "beta", "P") for cause in ("valve", "filter")]


@pytest.mark.parametrize(
    ("reporting", "expected", "loglik"),
    [
        ({"valve": 0.2, "filter": 0.8}, [0.057224, 0.099807, 2.898824, 3.011416, 0.2, 0.8], -1528.90423),
        (None, [0.057284, 0.099807, 2.897392, 3.011426, 0.213827, 0.775717], -1528.28864),
    ],
)
def test_reference_answers(reporting, expected, loglik):
    fit = references.underreporting(reporting=reporting).mle()
    assert estimates(fit, "paper")[ROWS].tolist() == pytest.approx(expected, rel=1e-5)
    assert fit.loglik == pytest.approx(loglik, abs=1e-5)


@pytest.mark.slow_on_pymc
def test_limited_failure_population():
    model = fl.UnderReporting(real("lfp1370.csv"), time="hours", event="failed", count="count")
    fit = model.mle()
    assert estimates(fit, "paper").tolist() == pytest.approx([0.190299, 0.495976, 0.00674445], rel=1e-5)
    assert fit.loglik == pytest.approx(-293.03289, abs=1e-5)
    assert_healthy(model.sample(random_seed=1))


@pytest.mark.parametrize("dist", DISTS)
def test_a_mixture_with_known_parameters_matches_scipy(dist):
    data = pd.DataFrame(
        [
            (1, 1, "a", 2),
            (2, 2, "b", 1),
            (0, 2, "b", 3),
            (1, 3, "a", 1),
            (3, None, None, 40),
            (5, None, None, 25),
        ],
        columns=["age", "upper", "mode", "n"],
    )
    a, b = scipy_life(dist, 4, 1.5), scipy_life(dist, 9, 0.8)
    priors = {f"{name}[a]": value for name, value in references.fixed_life(dist, 4, 1.5).items()}
    priors |= {f"{name}[b]": value for name, value in references.fixed_life(dist, 9, 0.8).items()}
    settings = {
        "shares": {"a": 0.25, "b": 0.75},
        "reporting": {"a": 0.4, "b": 0.6},
        "dist": dist,
        "priors": priors,
    }
    fit = fl.UnderReporting(data, time="age", upper="upper", cause="mode", count="n", **settings).mle()
    ages, silent = np.array([3, 5]), np.array([40, 25])

    def reported(age):
        return 0.1 * a.cdf(age) + 0.45 * b.cdf(age)

    chances = [
        0.1 * a.pdf(1),
        0.45 * b.pdf(2),
        0.45 * b.cdf(2),
        0.1 * (a.cdf(3) - a.cdf(1)),
        *(1 - reported(ages)),
    ]
    assert fit.loglik == pytest.approx(data["n"] @ np.log(chances))
    assert float(fit.estimates["unreported"].sel(cause="a")) == pytest.approx(
        silent @ (0.15 * a.cdf(ages) / (1 - reported(ages)))
    )
    assert fit.forecast(1)["expected"].item() == pytest.approx(
        silent @ (1 - (1 - reported(ages + 1)) / (1 - reported(ages)))
    )
    survival = 0.25 * a.sf(2) + 0.75 * b.sf(2)
    assert fit.reliability(2).iloc[0, 0] == pytest.approx(survival)
    assert fit.hazard(2).iloc[0, 0] == pytest.approx((0.25 * a.pdf(2) + 0.75 * b.pdf(2)) / survival)
    assert fit.quantile(0.3).iloc[0, 0] == pytest.approx(
        optimize.brentq(lambda t: 0.25 * a.cdf(t) + 0.75 * b.cdf(t) - 0.3, 0, 99)
    )
    if dist != "loglogistic":
        assert fit.mean_life().iloc[0, 0] == pytest.approx(0.25 * a.mean() + 0.75 * b.mean())


@pytest.mark.slow_on_pymc
def test_on_early_data_the_fit_warns_and_the_posterior_matches_a_grid():
    data = fl.simulate.underreporting(5000, end=1.2, reporting=0.5, random_seed=1)
    priors = {"scale": fl.Prior("LogNormal", mu=1, sigma=1), "shape": fl.Prior("LogNormal", mu=1, sigma=1)}
    model = fl.UnderReporting(data, time="time", event="event", count="count", priors=priors)
    assert any("cannot tell the reporting probability" in each for each in references.quietly(model.mle).diagnose())
    fit = references.quietly(model.sample, random_seed=1)
    assert any("prior is deciding" in each for each in fit.diagnose())
    assert_healthy(fit)

    ages = np.repeat(*data.query("event == 1")[["time", "count"]].to_dict("list").values())
    reporting, log_scale = np.linspace(0.002, 1, 500)[:, None] - 0.001, np.linspace(-0.3, 1.9, 700)
    weights = 0
    for shape in np.exp(np.linspace(np.log(2), np.log(5), 50)):
        reports = np.array(
            [np.sum(np.log(shape / ages) + shape * (np.log(ages) - x) - (ages / np.exp(x)) ** shape) for x in log_scale]
        )
        silent = np.log1p(reporting * np.expm1(-((1.2 / np.exp(log_scale)) ** shape)))
        loglik = reports + ages.size * np.log(reporting) + (5000 - ages.size) * silent
        weights += np.exp(loglik - fit.loglik) @ stats.norm.pdf(log_scale, 1) * stats.norm.pdf(np.log(shape), 1)
    expected = np.random.default_rng(0).choice(reporting.ravel(), 100_000, p=weights / weights.sum())
    assert_same_distribution(fit.idata["posterior"]["reporting"], expected, ess=1000)


@pytest.mark.slow_on_pymc
def test_explicit_and_summed_out_counts_give_one_posterior():
    model = references.underreporting(latent=True)
    assert any(variable.dtype.startswith("int") for variable in model.to_pymc().free_RVs)
    explicit = references.quietly(model.sample, chains=2, tune=500, random_seed=1).idata["posterior"]
    summed = references.posterior("underreporting").idata["posterior"]
    for name in ("shape", "scale", "reporting", "unreported"):
        for cause in ("valve", "filter"):
            assert_same_distribution(explicit[name].sel(cause=cause), summed[name].sel(cause=cause), ess=300)


def test_before_reports_level_off_the_mle_gives_profile_intervals():
    fits = (
        references.quietly(fl.UnderReporting(data, time="time", event="event", count="count").mle)
        for data in (fl.simulate.underreporting(12000, end=1.2, random_seed=seed) for seed in range(20))
    )
    interior = next(fit for fit in fits if fit.estimates["reporting"] < 1)
    assert interior.quantile(0.1).equals(interior.quantile(0.1, interval="profile"))
    assert not interior.quantile(0.1).equals(interior.quantile(0.1, interval="wald"))


@pytest.mark.parametrize("end", [1.0, 1.5, 3.0])
@pytest.mark.slow_on_pymc
def test_nuts_mixes_before_reports_level_off(end):
    data = fl.simulate.underreporting(2000, end=end, reporting=0.4, random_seed=2)
    model = fl.UnderReporting(data, time="time", event="event", count="count")
    assert_healthy(references.quietly(model.sample, random_seed=1))
