import numpy as np
import pandas as pd
import pytest
import references
from datasets import SAMPLES
from scipy import stats

import fieldlife as fl


@pytest.mark.parametrize(
    ("ages", "expected", "next_month"),
    [("exact", [2.49278, 6.69505], 28.59), ("interval", [1.39370, 15.3511], 15.40)],
)
def test_nevada_chart_under_both_readings(ages, expected, next_month):
    fit = fl.Lifetime(fl.WarrantyData.from_nevada(SAMPLES / "warranty/nevada.csv", ages=ages)).mle()
    assert references.estimates(fit).tolist() == pytest.approx(expected, rel=1e-5)
    forecast = fit.forecast(2)
    assert forecast.loc["2025-10", "expected"] == pytest.approx(next_month, abs=0.005)
    for output in (forecast, fit.summary(), fit.quantile(0.1)):
        assert f"{ages} ages" in output.to_string()


def test_minitabs_published_forecasts():
    table = references.mle("lifetime").forecast(5, future_sales=1000, cost=240)
    assert table["cumulative"].tolist() == pytest.approx([13.1073, 27.4930, 43.1798, 60.1892, 78.5416], rel=1e-5)
    np.testing.assert_allclose(table.filter(like="cost"), 240 * table.iloc[:, :6])


def one_cohort(failures, survivors, **priors):
    data = pd.DataFrame({"t": [5.0, 10], "failed": [1, 0], "n": [failures, survivors]})
    return fl.Lifetime(data, time="t", event="failed", count="n", dist="exponential", priors=priors)


def test_with_known_parameters_the_bounds_are_binomial():
    last = one_cohort(5, 200, scale=20).mle().forecast(3, step=4, prob=0.9, random_seed=1).iloc[-1]
    chances = {"lower": np.exp(-0.4) - np.exp(-0.6), "cumulative_lower": 1 - np.exp(-0.6)}
    for column, chance in chances.items():
        bounds = last[[column, column.replace("lower", "upper")]].tolist()
        assert bounds == pytest.approx(stats.binom.ppf([0.05, 0.95], 200, chance), abs=1)


def test_bounds_carry_the_doubt_about_the_parameters():
    """With a gamma posterior for the rate, a rare count is negative binomial."""
    model = one_cohort(4, 1_000_000, scale=fl.Prior("InverseGamma", alpha=1, beta=1))
    row = references.quietly(model.sample, draws=4000, random_seed=1).forecast(1, step=200, random_seed=1).iloc[0]
    law = stats.nbinom(5, 1 / 21)
    assert row[["expected", "lower", "upper"]].tolist() == pytest.approx(
        [law.mean(), *law.ppf([0.025, 0.975])], rel=0.07
    )


def test_sales_enter_at_the_start_of_a_period_and_claims_stop_at_the_warranty():
    table = one_cohort(5, 200, scale=20).mle().forecast(4, step=5, future_sales=[0, 100, 0, 0], warranty=12)
    fleet, sold = -np.diff(np.exp(-np.array([[0, 2, 2, 2, 2], [0, 0, 5, 10, 12]]) / 20))
    assert table["expected"].tolist() == pytest.approx(200 * fleet + 100 * sold)


def test_surveyed_survivors_stand_for_the_whole_fleet():
    priors = {"scale": 100, "shape": 1, "coef": 0}
    fit = references.followup(priors=priors).mle()
    survivors = 5370 - pd.read_csv(SAMPLES / "simulated/followup.csv")["mode"].isin(["seal", "bearing"]).sum()
    assert fit.forecast(1, future_sales=30)["expected"].item() == pytest.approx((survivors + 30) * (1 - np.exp(-0.02)))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lifetime", {"periods": 0}, "periods"),
        ("lifetime", {"periods": 3, "future_sales": [1, 2]}, "2 values for 3 periods"),
        ("lifetime", {"periods": 3, "future_sales": -1}, "future_sales"),
        ("delayed", {"periods": 3, "warranty": 200}, "longer than"),
        ("accelerated", {"periods": 3}, "future_sales"),
    ],
)
def test_bad_requests(name, options, message):
    with pytest.raises(fl.DataError, match=message):
        references.mle(name).forecast(**options)


def test_a_surveys_forecast_carries_the_doubt_about_its_survivors():
    """With the life known, the variance is the counts' own plus that of a sample's estimate of a total."""
    ages = np.random.default_rng(1).uniform(0, 38, 200)
    data = pd.DataFrame({"t": [5, *ages], "failed": [1] + [0] * 200})
    model = fl.FollowUp(data, time="t", event="failed", fraction=0.01, limit=38, priors={"shape": 1, "scale": 100})
    last = references.quietly(model.mle).forecast(1, step=38, random_seed=1).iloc[-1]
    chance = 1 - np.exp(-(38 - ages) / 100)
    sd = np.sqrt(100 * (chance * (1 - chance)).sum() + 20_000**2 * 0.99 * chance.var() / 200)
    assert last["upper"] - last["lower"] == pytest.approx(2 * 1.96 * sd, rel=0.05)


def test_before_reports_level_off_the_bounds_follow_the_profile():
    """Against the extremes of the expected count over a grid of the likelihood-ratio region."""
    data = fl.simulate.underreporting(12_000, end=1.2, random_seed=3)
    fit = references.quietly(fl.UnderReporting(data, time="time", event="event", count="count").mle)
    ages = np.repeat(*data.query("event == 1")[["time", "count"]].to_dict("list").values())
    shape, hazard, share = np.ix_(np.linspace(2.3, 4.3, 60), np.geomspace(0.005, 3, 200), np.linspace(0.7, 1.3, 60))
    reported = share * ages.size / 12_000
    reporting = reported / -np.expm1(-hazard)
    powers = (ages / 1.2) ** shape[..., None]
    loglik = ages.size * np.log(reporting * shape * hazard) + np.log(powers / ages).sum(-1) - hazard * powers.sum(-1)
    loglik += (12_000 - ages.size) * np.log1p(-reported)
    coming = (12_000 - ages.size) * (reporting * -np.expm1(-hazard * 2.5**shape) - reported) / (1 - reported)
    kept = coming[(reporting <= 1) & (loglik > fit.loglik - 1.92)]
    bounds = fit.forecast(1, step=1.8, random_seed=1).iloc[0][["lower", "upper"]]
    assert bounds.tolist() == pytest.approx([kept.min(), kept.max()], rel=0.15)


def test_a_surveys_expected_claims_involve_no_chance():
    fit = references.posterior("followup")
    assert len({fit.forecast(1, step=5, random_seed=seed)["expected"].item() for seed in (1, 2)}) == 1
