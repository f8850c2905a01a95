import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import fieldlife as fl

STRONG, WEAK = stats.weibull_min(3, scale=1000), stats.weibull_min(0.8, scale=60)
TWO_LIVES = {"shape": 3, "weak_fraction": 0.2, "weak_scale": 60, "weak_shape": 0.8}


def assert_share(happened, chance):
    assert abs(np.mean(happened) - chance) <= 4 * np.sqrt(chance * (1 - chance) / len(happened))


@pytest.mark.parametrize(
    ("settings", "failed"),
    [
        ({"population": "limited", "shape": 3, "weak_fraction": 0.2}, lambda t: 0.2 * STRONG.cdf(t)),
        ({"population": "mixture", **TWO_LIVES}, lambda t: 0.2 * WEAK.cdf(t) + 0.8 * STRONG.cdf(t)),
        (
            {"population": "bathtub", **TWO_LIVES, "weak_scale": 900},
            lambda t: 1 - (1 - 0.2 * WEAK.cdf(t / 15)) * STRONG.sf(t),
        ),
    ],
)
def test_covariates_stretch_every_life_beyond_the_threshold(settings, failed):
    data = fl.simulate.lifetime(
        50_000, **settings, threshold=40, coef={"x": np.log(2)}, covariates={"x": 1}, end=5000, random_seed=1
    )
    assert data["time"].min() > 40
    for age in (10, 100, 600, 1200, 2000):
        assert_share(data["time"] < 40 + 2 * age, failed(age))


def test_the_truth_about_weak_units_follows_the_rows_that_are_seen():
    data = fl.simulate.lifetime(2000, population="limited", weak_fraction=0.5, entry=900, end=1e6, random_seed=1)
    assert list(data.attrs["weak"]) == (data["event"] == 1).tolist()
    assert len(pd.concat([data, data])) == 2 * len(data) < 4000


def test_each_cause_has_its_own_weak_units():
    scale, fraction = {"seal": 10, "shaft": 10}, {"seal": 0.3, "shaft": 0.5}
    data = fl.simulate.lifetime(9000, scale=scale, population="limited", weak_fraction=fraction, end=99, random_seed=1)
    assert_share(data["event"], 1 - 0.7 * 0.5)
    assert np.array(data.attrs["weak[seal]"])[data["cause"] == "seal"].all()


def test_lots_follow_their_law_and_units_their_lot():
    spreads = {"group_sd": 0.5, "group_shape_sd": 0.3, "group_weak_fraction_sd": 0.8}
    data = fl.simulate.lifetime(20_000, population="mixture", **TWO_LIVES, groups=1000, **spreads, random_seed=1)
    lots = pd.DataFrame(data.attrs["lots"]).set_index("lot")
    assert data["lot"].value_counts().eq(20).all()
    logit = special.logit(lots["weak_fraction"]) - special.logit(0.2)
    for scores in (np.log(lots["scale"] / 1000) / 0.5, np.log(lots["shape"] / 3) / 0.3, logit / 0.8):
        assert stats.kstest(scores, "norm").pvalue > 1e-3
    own, is_weak = lots.loc[data["lot"]].reset_index(), np.array(data.attrs["weak"])
    hazards = np.where(is_weak, (data["time"] / 60) ** 0.8, (data["time"] / own["scale"]) ** own["shape"])
    assert stats.kstest(hazards, "expon").pvalue > 1e-3
    is_high = own["weak_fraction"] > 0.3
    assert_share(is_weak[is_high], own["weak_fraction"][is_high].mean())


def test_recurrent_events_are_negative_binomial_about_a_power_of_age():
    data = fl.simulate.recurrent(5000, scale=100, shape=2, frailty_variance=0.5, end=300, cost=7, random_seed=1)
    counts = data["events"].where(data["time"] < 200, 0).groupby(data["unit"]).sum()
    for count in (0, 2, 8):
        assert_share(counts <= count, stats.nbinom(2, 2 / (2 + 4)).cdf(count))
    assert data.groupby("unit").tail(1)[["time", "events", "end"]].eq([300, 0, 1]).all(axis=None)
    assert data["cost"].eq(7 * data["events"]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"population": "weak"}, "population must be one of"),
        ({"weak_fraction": 0.1}, "'single' has no weak_fraction"),
        ({"population": "limited", "weak_scale": 5}, "'limited' has no weak_scale"),
        ({"population": "limited"}, "finite end"),
        ({"population": "mixture", "weak_fraction": 5}, "weak_fraction must be between"),
        ({"population": "mixture", "weak_scale": -1}, "weak_scale must be positive"),
        ({"population": "mixture", "dist": "lognormal", "weak_shape": 1}, "weak_sigma, not weak_shape"),
        ({"threshold": -1}, "threshold must be"),
        ({"group_sd": 0.3}, "needs groups"),
        ({"groups": 201}, "at most units"),
        ({"groups": 5, "group_weak_fraction_sd": 1}, "weak units"),
        ({"groups": 5, "dist": "exponential", "group_shape_sd": 1}, "no shape"),
        ({"groups": 5, "coef": {"lot": 1}}, "Rename"),
    ],
)
def test_a_bad_argument_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        fl.simulate.lifetime(**settings, random_seed=1)
