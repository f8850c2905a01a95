import numpy as np
import pandas as pd
import pytest
import references
from datasets import SAMPLES, real
from references import DISTS, assert_same_distribution, estimates, scipy_life
from scipy import integrate, stats

import fieldlife as fl

DATA = pd.read_csv(SAMPLES / "simulated/frailty.csv")


def readmission(**options):
    return fl.SharedFrailty(real("readmission_units.csv"), time="days", event="died", repairs="count", **options)


@pytest.mark.parametrize(
    ("model", "expected", "loglik", "independent"),
    [
        (references.frailty, [0.126456, 0.728543, 0.223607, 2.022166, 3.516765], -211.07185, -247.09920),
        (readmission, [6.16059e-4, 0.928807, 0.0247422, 0.595567, 1.696100], -1572.99569, -1716.92486),
    ],
)
def test_reference_answers(model, expected, loglik, independent):
    full, null = model().mle(), references.quietly(model(frailty=None).mle)
    assert estimates(full, "paper").tolist() == pytest.approx(expected, rel=1e-5)
    assert [full.loglik, null.loglik] == pytest.approx([loglik, independent], abs=1e-5)
    statistic = 2 * (loglik - independent)
    assert fl.lr_test(null, full).tolist() == pytest.approx(
        [statistic, 1, stats.chi2.sf(statistic, 1) / 2], rel=1e-4, abs=0
    )
    tests = full.quantities.independence_tests()
    theta = full.summary().loc["frailty_variance"]
    assert tests.loc[["wald", "likelihood_ratio"], "statistic"].tolist() == pytest.approx(
        [(theta["estimate"] / theta["sd"]) ** 2, statistic], rel=1e-5
    )
    assert tests.loc["score", "p_value"] < 0.01
    with pytest.warns(fl.FitWarning, match="mean life is infinite"):
        assert full.mean_life().iloc[0, 0] == np.inf


def fixed(dist="weibull", theta=0.6):
    priors = {"repair_rate": 0.8, "repair_shape": 1.3, "frailty_variance": theta}
    return references.frailty(dist=dist, priors=priors | references.fixed_life(dist, 4, 1.4)).mle()


def over_frailty(given_frailty, theta=0.6):
    law = stats.gamma(1 / theta, scale=theta)
    return integrate.quad_vec(lambda w: given_frailty(w) * law.pdf(w), 0, np.inf, epsrel=1e-10)[0]


def lasting(w, t, by, repairs):
    return np.exp(-w * (t / 4) ** 1.4) * stats.poisson.pmf(repairs, w * 0.8 * by**1.3)


@pytest.mark.parametrize("dist", DISTS)
def test_likelihood_is_the_integral_over_frailty(dist):
    life, (age, scrapped, repairs) = scipy_life(dist, 4, 1.4), DATA.to_numpy().T
    hazard, log_sf = life.pdf(age) / life.sf(age), life.logsf(age)
    expected = np.log(
        over_frailty(
            lambda w: (w * hazard) ** scrapped * np.exp(w * log_sf) * stats.poisson.pmf(repairs, w * 0.8 * age**1.3)
        )
    )
    fit = fixed(dist)
    assert fit.loglik == pytest.approx(expected.sum(), rel=1e-7)
    pointwise = fit.log_likelihood().isel(chain=0, draw=0)
    assert float(pointwise["unit"] @ pointwise["count"]) == pytest.approx(expected.sum(), rel=1e-7)
    assert fit.reliability(3).iloc[0, 0] == pytest.approx(over_frailty(lambda w: life.sf(3) ** w))
    assert fit.reliability(fit.quantile(0.7).iloc[0, 0]).iloc[0, 0] == pytest.approx(0.3)


def test_quantities_are_integrals_over_frailty():
    fit, counts = fixed(), np.arange(60)
    own = fit.quantities

    def value(table):
        return table["estimate"].to_numpy()

    def scrapped_at(t, by, repairs):
        return over_frailty(lambda w: w * 1.4 / 4 * (t / 4) ** 0.4 * lasting(w, t, min(by, t), repairs))

    joint = over_frailty(lambda w: lasting(w, 5, 2, counts))
    among_survivors = joint / joint.sum()
    assert value(own.joint_survival(5, repairs=counts[:9], by=2)) == pytest.approx(joint[:9])
    assert value(own.repair_probability(counts[:9], by=2, survived=5)) == pytest.approx(among_survivors[:9])
    assert value(own.repair_mean(2, survived=5)) == pytest.approx(counts @ among_survivors)
    assert value(own.repair_variance(2, survived=5)) == pytest.approx(
        float(np.cov(counts, aweights=among_survivors, ddof=0))
    )
    assert value(own.survival_given_repairs(5, repairs=3, by=2)) == pytest.approx(
        joint[3] / over_frailty(lambda w: lasting(w, 2, 2, 3))
    )
    assert value(own.joint_density([1, 5], repairs=3, by=2)) == pytest.approx(
        [scrapped_at(1, 2, 3), scrapped_at(5, 2, 3)]
    )
    between = integrate.fixed_quad(lambda t: [scrapped_at(each, 2, 3) for each in t], 1, 2, n=8)[0]
    assert value(own.joint_survival(1, repairs=3, by=2)) == pytest.approx(
        between + over_frailty(lambda w: lasting(w, 2, 2, 3))
    )
    assert value(own.repair_probability(range(150), by=2)).sum() == pytest.approx(1, abs=1e-9)
    assert fit.mean_life().iloc[0, 0] == pytest.approx(
        integrate.quad(lambda t: (1 + 0.6 * (t / 4) ** 1.4) ** (-1 / 0.6), 0, np.inf)[0]
    )
    assert fit.hazard(3).iloc[0, 0] == pytest.approx(1.4 / 4 * 0.75**0.4 / (1 + 0.6 * 0.75**1.4))


def test_ranking_and_forecast_use_each_systems_repairs():
    fit, working = fixed(), DATA[DATA["scrapped"] == 0]
    age, repairs = working["years"], working["repairs"]
    now, later = (1 + 0.6 * ((t / 4) ** 1.4 + 0.8 * age**1.3) for t in (age, age + 2))
    risk = (1 - (now / later) ** (1 / 0.6 + repairs)).sort_values(ascending=False)
    ranking = fit.quantities.ranking(2)
    pd.testing.assert_series_equal(ranking["estimate"], risk, check_names=False)
    assert fit.forecast(1, step=2)["expected"].item() == pytest.approx(risk.sum())


@pytest.mark.slow_on_pymc
def test_the_score_test_holds_its_size():
    p_values = []
    for seed in range(150):
        data = fl.simulate.frailty(300, frailty_variance=0, repair_rate=1.5, repair_shape=1, scale=3, random_seed=seed)
        fit = references.quietly(fl.SharedFrailty(data, time="time", event="event", repairs="repairs").mle)
        p_values.append(fit.quantities.independence_tests()["p_value"])
    assert ((np.array(p_values) < 0.05).sum(axis=0) <= stats.binom.ppf(0.999, 150, 0.05)).all()


@pytest.mark.slow_on_pymc
def test_explicit_and_integrated_frailties_give_one_posterior():
    model = references.frailty(latent=True)
    assert "frailty" in model.to_pymc().named_vars
    explicit = references.quietly(model.sample, random_seed=1).idata["posterior"]
    integrated = references.posterior("frailty").idata["posterior"]
    for name in ("shape", "scale", "repair_rate", "repair_shape", "frailty_variance"):
        assert_same_distribution(explicit[name], integrated[name], ess=500)
    for unit in (0, DATA["repairs"].idxmax()):
        assert_same_distribution(explicit["frailty"].sel(unit=unit), integrated["frailty"].sel(unit=unit), ess=500)


def test_a_large_fleets_frailties_are_drawn_on_demand():
    data = fl.simulate.frailty(1500, random_seed=1).rename(index="S{}".format)
    fit = fl.SharedFrailty(data, time="time", event="event", repairs="repairs").mle()
    assert "frailty" not in fit.idata["posterior"]
    assert fit.quantities.frailty_draws(["S7", "S3"]).sizes == {"chain": 1, "draw": 4000, "unit": 2}
    assert list(fit.quantities.frailty().index) == list(data.index)
