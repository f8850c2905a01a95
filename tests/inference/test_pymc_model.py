import warnings

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from references import MODELS, assert_same_distribution, in_python
from scipy import stats

import fieldlife as fl
from fieldlife.compatibility import as_installed_arviz, group, quietly

pm = quietly("pymc")


def assert_found(model, fit):
    with in_python(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "`find_MAP` will", FutureWarning)
        found = pm.find_MAP(model=model.to_pymc(), progressbar=False, tol=1e-13)
    names = [name for name in fit.estimates if name in found and name != "unreported"]
    assert "scale" in names
    for name in names:
        np.testing.assert_allclose(found[name], fit.estimates[name], rtol=1e-5, err_msg=name)


@pytest.mark.parametrize("name", MODELS)
def test_find_map_with_flat_priors_finds_the_mle(name):
    assert_found(MODELS[name]().with_priors("flat"), references.mle(name))


def test_find_map_with_priors_is_our_map():
    priors = {
        "B10[seal]": fl.Prior.between(40, 90),
        "shape[seal]": fl.Prior("Gamma", alpha=8, beta=6, shift=1),
        "shape[bearing]": fl.Prior("Normal", mu=2.5, sigma=1),
    }
    model = references.followup(priors=priors)
    assert_found(model, model.map())


def test_plain_pm_sample_agrees_with_sample():
    """On the follow-up model, which has causes, covariates and the survey's adjustment."""
    with references.followup().to_pymc():
        theirs = group(pm.sample(random_seed=1, chains=2, cores=1, progressbar=False), "posterior")
    ours = references.posterior("followup").idata["posterior"]
    assert theirs["coef"].dims == ours["coef"].dims == ("chain", "draw", "cause", "covariate")
    for name in ("shape", "scale", "coef"):
        for cause in ("seal", "bearing"):
            assert_same_distribution(theirs[name].sel(cause=cause), ours[name].sel(cause=cause), ess=700)


def test_find_map_moves_a_logit_normal_prior():
    assert_found(references.delayed(), references.delayed().map())


def log_likelihood(model):
    """Of a model whose parameters have all been set by pm.do."""
    (term,) = model.observed_RVs or model.potentials
    with in_python():
        return float(model.compile_logp([term])(model.initial_point()))


def set_by_do(model, values):
    return pm.do(model, {name: np.asarray(value, dtype=float) for name, value in values.items()})


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("priors", [None, "flat"])
def test_do_on_the_reported_parameters_gives_their_likelihood(name, priors):
    fit = references.mle(name)
    model = (references.followup(adjust=False) if name == "followup" else MODELS[name]()).with_priors(priors).to_pymc()
    values = {name: value for name, value in fit.estimates.items() if name in model.named_vars}
    assert {"scale"} <= set(values)
    assert log_likelihood(set_by_do(model, values)) == pytest.approx(fit.loglik, abs=1e-6)


@pytest.mark.parametrize(
    "priors", [{}, {"B10": fl.Prior.between(40, 90)}, {"scale[seal]": 100}, {"scale": fl.Prior.between(40, 900)}]
)
def test_do_takes_effect_whichever_quantity_has_the_prior(priors):
    model = references.followup(adjust=False, priors=priors).to_pymc()
    assert model.named_vars_to_dims["coef"] == ("cause", "covariate")
    values = {"shape": [3, 2], "scale": [150, 400], "coef": [[-0.2], [-0.5]]}
    fixed = {"shape[bearing]": 3, "shape[seal]": 2, "scale[bearing]": 150, "scale[seal]": 400}
    expected = references.followup(priors=fixed | {"coef[bearing]": -0.2, "coef[seal]": -0.5}).mle().loglik
    assert log_likelihood(set_by_do(model, values)) == pytest.approx(expected)
    by_element = {"shape_bearing": 3, "shape_seal": 2, "coef_bearing_harsh": -0.2, "coef_seal_harsh": -0.5}
    assert log_likelihood(set_by_do(model, by_element | {"scale": [150, 400]})) == pytest.approx(expected)


def test_a_scale_that_overflows_leaves_the_likelihood_right():
    data = fl.simulate.lifetime(100, covariates={"year": np.arange(100) % 2 + 2e5}, random_seed=1)
    model = fl.Lifetime(data, time="time", event="event", covariates="year")
    fit = references.quietly(model.mle)
    with in_python():
        found = pm.find_MAP(model=model.with_priors("flat").to_pymc(), progressbar=False, tol=1e-13)
    assert found["scale"] in (0, np.inf)
    assert found["coef"] == pytest.approx(fit.estimates["coef"].to_numpy(), rel=1e-4)


RELEASED_NAMES = {
    "followup": "anchor_seal shape_bearing coef_seal_harsh shape scale coef likelihood",
    "frailty": "frailty_variance shape anchor repair_shape repair_level scale repair_rate likelihood",
    "underreporting": "reporting_valve anchor_filter shape_valve reporting scale likelihood",
    "delayed": "shape anchor defect_fraction delay scale likelihood",
}


@pytest.mark.parametrize("name", RELEASED_NAMES)
def test_released_names_resolve(name):
    assert set(RELEASED_NAMES[name].split()) <= set(MODELS[name]().to_pymc().named_vars)
    flat = MODELS[name]().with_priors("flat").to_pymc()
    assert {f"{RELEASED_NAMES[name].split()[0]}_coordinate", "scale"} <= set(flat.named_vars)


def at_the_mle(name):
    fit, model = references.mle(name), MODELS[name]().to_pymc()
    return set_by_do(model, {name: value for name, value in fit.estimates.items() if name in model.named_vars})


@pytest.mark.parametrize("name", [name for name in MODELS if name != "followup"])
def test_the_observed_variable_is_scored_and_replicated(name):
    model, fit = at_the_mle(name), references.mle(name)
    (observed,) = model.observed_RVs
    with in_python():
        drawn = pm.sample_prior_predictive(200, model=model, random_seed=1)
        tree = xr.DataTree.from_dict({"posterior": group(drawn, "prior").isel(draw=[0, 1])})
        scored = pm.compute_log_likelihood(as_installed_arviz(tree), model=model, progressbar=False)
    assert float(group(scored, "log_likelihood")[observed.name][0, 0].sum()) == pytest.approx(fit.loglik, abs=1e-6)
    again, seen = group(drawn, "prior_predictive")[observed.name][0], group(drawn, "observed_data")[observed.name]
    if observed.name == "counts":
        claims = group(drawn, "constant_data")["row_cause"] >= 0
        summaries = [
            lambda counts: counts.where(claims).sum("row"),
            lambda counts: counts.isel(row=slice(9)).sum("row"),
        ]
    else:
        summaries = [lambda lives: (lives.sel(outcome="cause") == 0).sum("unit")]
        summaries += [
            lambda lives, field=field: lives.sel(outcome=field).mean("unit") for field in seen["outcome"].values
        ]
    for summary in summaries:
        assert abs(summary(again).mean() - summary(seen)) < 3 * summary(again).std()


def test_replicated_lives_follow_the_law():
    data = pd.DataFrame({"t": [3.0, 5, 9], "cause": ["a", "b", None], "entry": 2, "n": [1, 1, 3000]})
    priors = {"shape[a]": 1, "scale[a]": 20, "shape[b]": 1, "scale[b]": 10}
    model = fl.Lifetime(data, time="t", cause="cause", entry="entry", count="n", priors=priors).to_pymc()
    with in_python():
        time, _, cause = pm.draw(model["lives"], random_seed=1).T
    assert stats.kstest(time[cause >= 0], stats.truncexpon(7 * 0.15, 2, 1 / 0.15).cdf).pvalue > 0.001
    assert stats.binomtest(int((cause == 1).sum()), 3002, 2 / 3 * (1 - np.exp(-7 * 0.15))).pvalue > 0.001


def test_it_nests_in_named_submodels():
    with pm.Model() as parent:
        references.underreporting().to_pymc("old")
        with pm.Model("new"):
            references.followup(adjust=False).to_pymc()
        references.frailty(latent=True).to_pymc(name="other")
        pm.Deterministic("ratio", parent["new::scale"][0] / parent["old::scale"][0])
    alone = [references.underreporting(), references.followup(adjust=False), references.frailty(latent=True)]
    with in_python():
        logps = [model.compile_logp()(model.initial_point()) for model in [parent, *(each.to_pymc() for each in alone)]]
    assert logps[0] == pytest.approx(sum(logps[1:]))
    assert parent.coords[parent.named_vars_to_dims["new::scale"][0]] == ("bearing", "seal")


def test_latent_frailties_are_gamma_before_the_data():
    model = set_by_do(references.frailty(latent=True).to_pymc(), {"frailty_variance": 0.5})
    assert isinstance(model["frailty_score"].owner.op, pm.Gamma)
    with in_python():
        frailty = pm.draw(model["frailty"], 5, random_seed=1)
    assert stats.kstest(frailty.ravel(), stats.gamma(2, scale=0.5).cdf).pvalue > 0.001


def test_do_on_a_fixed_value_passes_through_the_surveys_adjustment():
    model = references.followup(priors={"scale": 200, "shape[seal]": 2}).to_pymc()
    rest = {"shape": [3, 2], "coef": [[-0.2], [-0.5]]}
    as_fixed, changed = (log_likelihood(set_by_do(model, rest | {"scale": [each] * 2})) for each in (200, 4000))
    assert log_likelihood(set_by_do(model, rest)) == pytest.approx(as_fixed)
    assert changed < as_fixed - 100


def weibull_counts(rows, **columns):
    """Expected counts for shape 2 and scale 100. Each row has its two ages, and the units on its schedule."""
    table, law = pd.DataFrame(rows, columns=["t", "upper", "units"]), stats.weibull_min(2, scale=100)
    table["n"] = (table.pop("units") * (law.sf(table["t"]) - law.sf(table["upper"].fillna(np.inf)))).round()
    named = {name: name for name in columns}
    model = fl.Lifetime(
        table.assign(**columns), time="t", upper="upper", count="n", priors={"shape": 2, "scale": 100}, **named
    )
    return model.to_pymc()


ONCE = [(0, 50, 1), (50, None, 1), (0, 100, 1), (100, None, 1)]


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (ONCE, {}),
        ([(0, 20, 1.1), (20, 40, 1), (20, 25, 0.1), (25, None, 0.1), (40, None, 1)], {}),
        ([(0, 20, 1), (20, 40, 1), (40, None, 0.3), (40, None, 0.7)], {"in_service": [0, 0, 0, 1]}),
    ],
    ids=["inspected once", "cut short", "some in service"],
)
def test_replicated_counts_keep_the_totals_of_any_layout(rows, columns):
    rows = [(*ages, 30_000 * share) for *ages, share in rows]
    model = weibull_counts(rows, **columns)
    with in_python():
        again = pm.draw(model["counts"], 20, random_seed=1).mean(axis=0)
    seen, failed = model.rvs_to_values[model["counts"]].data, model["row_cause"].get_value() >= 0
    assert again[~failed] == pytest.approx(seen[~failed], rel=0.02)
    assert again[failed].sum() == pytest.approx(seen[failed].sum(), rel=0.1)


def test_counts_on_several_schedules_are_not_replicated():
    model = weibull_counts([(0, 20, 3e4), (20, 40, 3e4), (0, 10, 3e4), (10, 40, 3e4), (40, None, 6e4)])
    with in_python(), pytest.raises(fl.EstimationError, match="which unit had which inspections"):
        pm.draw(model["counts"])


def test_replicated_lives_keep_the_inspections():
    with in_python():
        time, upper, cause = pm.draw(weibull_counts([(*ages, 100) for *ages, _ in ONCE])["lives"], random_seed=1).T
        assert set(zip(time[cause == 0], upper[cause == 0], strict=True)) == {(0, 50), (0, 100)}
        data = fl.simulate.delayed(5000, random_seed=1)
        fixed = {"shape": 1, "scale": 300, "defect_fraction": 0.01}
        model = fl.DelayedClaims(data, time="time", event="event", count="count", warranty=157, delay=9, priors=fixed)
        time, upper, cause = pm.draw(model.to_pymc()["lives"], random_seed=1).T
    assert set((upper - time)[cause == 0]) == {1}


def test_data_that_a_draw_rules_out_have_no_likelihood_rather_than_an_undefined_one():
    model = set_by_do(references.delayed().to_pymc(), {"shape": 3.3, "scale": 20, "defect_fraction": 0.01})
    with in_python():
        assert model["likelihood"].eval() == -np.inf
