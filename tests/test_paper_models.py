"""Each paper's plain PyMC model has the library's likelihood, and its card prints it as it is."""

import ast
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from datasets import SAMPLES
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.compile import Mode
from scipy import special

import fieldlife as fl
from benchmarks.baselines.in_pymc import paper

PAPERS = Path(__file__).parents[1] / "models"
FOLDERS = sorted(card.parent.name for card in PAPERS.glob("*/README.md"))
UNCOMPILED = Mode(linker="py", optimizer=None)

pytestmark = pytest.mark.filterwarnings("ignore::fieldlife.FitWarning")


def simulated(name):
    return pd.read_csv(SAMPLES / "simulated" / f"{name}.csv")


def evaluator(model, outputs):
    """A function from the free variables' natural values to outputs(model)."""
    model = remove_value_transforms(model)
    graphs = model.replace_rvs_by_values(outputs(model))
    return model.compile_fn(graphs, inputs=model.value_vars, on_unused_input="ignore", mode=UNCOMPILED)


def log_terms(model, latents=()):
    """A function that gives the terms of the log-likelihood, with those of the named latent variables."""
    names = [variable.name for variable in model.observed_RVs + model.potentials] + list(latents)
    return evaluator(model, lambda model: model.logp([model[name] for name in names], sum=False))


def total(terms):
    return sum(np.sum(term) for term in terms)


def by_cause(causes, **parameters):
    return {
        f"{name}[{cause}]": value
        for name, values in parameters.items()
        for cause, value in zip(causes, values, strict=True)
    }


def close_to(loglik):
    return pytest.approx(loglik, rel=0, abs=1e-6)


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_card_prints_the_model(folder):
    source = (PAPERS / folder / "model.py").read_text("utf-8")
    assert f"```python\n{source}```\n" in (PAPERS / folder / "README.md").read_text("utf-8")


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_model_does_without_fieldlife(folder):
    nodes = list(ast.walk(ast.parse((PAPERS / folder / "model.py").read_text("utf-8"))))
    imported = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    imported += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    packages = {name.partition(".")[0] for name in imported}
    assert {"pymc"} <= packages <= {"pymc", "pytensor", "numpy", "pandas", "collections"}


def test_followup():
    field = simulated("followup")
    field["load"] = np.random.default_rng(0).normal(size=len(field))
    covariates, causes = ["harsh", "load"], ["bearing", "seal"]
    plain = paper("followup").build(field["months"], field["mode"], field[covariates], N=5370)
    terms, betas = log_terms(plain), evaluator(plain, lambda model: [model["beta_0"], model["beta"]])
    for shape, scale, coef in [
        ([3.3, 2.1], [130, 370], [[-0.34, -0.35], [0.0, 0.0]]),
        ([1.0, 0.6], [900, 4000], [[0.5, -1.0], [0.2, -0.1]]),
        ([5.0, 1.5], [70, 200], [[-0.1, 0.8], [-0.05, 0.3]]),
    ]:
        fixed = by_cause(causes, shape=shape, scale=scale)
        fixed |= {f"coef[{c}, {x}]": coef[i][j] for i, x in enumerate(covariates) for j, c in enumerate(causes)}
        fit = fl.FollowUp(field, time="months", cause="mode", covariates=covariates, units=5370, priors=fixed).mle()
        point = {"delta": shape, "log_scale": np.log(scale), "coef": coef}
        assert total(terms(point)) == close_to(fit.loglik)
        reported = fit.summary(notation="paper")["estimate"]
        expected = [[reported[f"beta[{c}, {x}]"] for c in causes] for x in ["intercept", *covariates]]
        np.testing.assert_allclose(np.vstack(betas(point)), expected)


@pytest.mark.parametrize("latent", [False, True])
def test_frailty(latent):
    fleet = simulated("frailty")
    plain = paper("frailty").build(fleet["years"], fleet["scrapped"], fleet["repairs"], latent=latent)
    terms = log_terms(plain, ["w"] if latent else [])

    def integrated(point):
        # The trapezoid rule in log w, for all systems at once. A large θ puts real mass on a tiny w.
        log_w, step = np.linspace(-100, 6, 707, retstep=True)
        joint = [sum(terms(point | {"w": np.full(len(fleet), np.exp(node))})) + node for node in log_w]
        return np.sum(special.logsumexp(joint, axis=0) + np.log(step))

    for alpha, scale, mu, beta, theta in [(0.73, 17, 0.22, 2.0, 3.5), (1.5, 6, 0.6, 1.1, 0.4), (1, 40, 0.1, 2.5, 1)]:
        fixed = {"shape": alpha, "scale": scale, "repair_rate": mu, "repair_shape": beta, "frailty_variance": theta}
        fit = fl.SharedFrailty(fleet, time="years", event="scrapped", repairs="repairs", priors=fixed).mle()
        point = {"alpha": alpha, "log_lambda": -alpha * np.log(scale), "mu": mu, "beta": beta, "theta": theta}
        assert (integrated(point) if latent else total(terms(point))) == close_to(fit.loglik)


TEST_END = 0.17
ON_TEST = pd.DataFrame({"time": np.random.default_rng(0).exponential(0.11, 20).clip(max=TEST_END)}).assign(
    event=lambda table: table["time"] < TEST_END
)


def accelerated_loglik(rate, factor, per_unit):
    settings = {"dist": "exponential", "factor": factor, "per_unit": per_unit, "priors": {"scale": 1 / rate}}
    return fl.AcceleratedTest(ON_TEST, time="time", event="event", **settings).mle().loglik


def test_accelerated_with_one_factor():
    assert 0 < ON_TEST["event"].sum() < len(ON_TEST)
    terms = log_terms(paper("accelerated").build(ON_TEST["time"], TEST_END))
    for rate, theta in [(0.63, 15), (0.1, 11), (2.0, 19)]:
        assert total(terms({"lambda": rate, "theta": theta})) == close_to(accelerated_loglik(rate, theta, False))


@pytest.mark.parametrize(
    ("factor", "latent", "support"),
    [
        (fl.Prior("Uniform", lower=10, upper=20), "theta", (10, 20)),
        (fl.Prior("Gamma", alpha=84, beta=6, shift=1), "excess", (4, 30)),
    ],
    ids=["uniform", "gamma"],
)
def test_accelerated_with_a_factor_for_each_unit(factor, latent, support):
    accelerated = paper("accelerated")
    # Given plain Python numbers, PyMC 5 works out the gamma's normalising constant in single precision.
    priors = accelerated.PRIORS | {"theta": {name: np.float64(value) for name, value in factor.arguments.items()}}
    terms = log_terms(accelerated.build(ON_TEST["time"], TEST_END, per_unit=True, priors=priors), [latent])
    roots, weights = np.polynomial.legendre.leggauss(60)
    half = (support[1] - support[0]) / 2
    for rate in 0.63, 0.1, 2.0:
        nodes = support[0] + half * (1 + roots)
        joint = [sum(terms({"lambda": rate, latent: np.full(len(ON_TEST), node)})) for node in nodes]
        assert np.log(half * weights @ np.exp(joint)).sum() == close_to(accelerated_loglik(rate, factor, True))


def test_underreporting_summed_out():
    reports, shares = simulated("underreporting"), {"valve": 0.3, "filter": 0.7}
    terms = log_terms(paper("underreporting").build(reports["years"], reports["mode"], shares, 1000, 5, latent=False))
    for beta, scale, reporting in [
        ([2.9, 3.0], [2.7, 2.15], [0.2, 0.8]),
        ([0.8, 1.5], [9.0, 4.0], [0.9, 0.5]),
        ([4.0, 2.0], [3.5, 1.2], [0.05, 0.99]),
    ]:
        fixed = by_cause(shares, shape=beta, scale=scale, reporting=reporting)
        fit = fl.UnderReporting(
            reports, time="years", cause="mode", shares=shares, units=1000, end=5, priors=fixed
        ).mle()
        assert total(terms({"beta": beta, "log_scale": np.log(scale), "P": reporting})) == close_to(fit.loglik)


@pytest.mark.parametrize("shares", [{"valve": 0.3, "filter": 0.7}, {"valve": 0.2, "filter": 0.5, "hose": 0.3}])
def test_underreporting_with_latent_counts(shares):
    # Few parts are silent, so that every split of them can be listed.
    causes, silent, end = list(shares), 6, 5
    reports = pd.DataFrame({"years": np.linspace(0.5, 4.5, 12), "mode": np.resize(causes, 12)})
    units = len(reports) + silent
    plain = paper("underreporting").build(reports["years"], reports["mode"], shares, units, end)
    latents = ["survivors", *(f"unreported_{cause}" for cause in causes[:-1])]
    terms, unreported = log_terms(plain, latents), evaluator(plain, lambda model: [model["unreported"]])
    splits = [split for split in itertools.product(range(silent + 1), repeat=len(causes)) if sum(split) <= silent]

    for values in [[2.9, 3.0, 1.2], [4.7, 3.5, 6.0], [0.2, 0.8, 0.5]], [[0.8, 1.5, 2], [9, 4, 2.5], [0.9, 0.5, 0.1]]:
        beta, scale, reporting = np.array(values)[:, : len(causes)]
        fixed = by_cause(causes, shape=beta, scale=scale, reporting=reporting)
        watch = {"shares": shares, "units": units, "end": end}
        fit = fl.UnderReporting(reports, time="years", cause="mode", **watch, priors=fixed).mle()
        point = {"beta": beta, "log_scale": np.log(scale), "P": reporting}
        points = [point | dict(zip(latents, split, strict=True)) for split in splits]
        joint = np.array([total(terms(each)) for each in points])
        assert special.logsumexp(joint) == close_to(fit.loglik)
        expected = special.softmax(joint) @ [unreported(each)[0] for each in points]
        np.testing.assert_allclose(expected, fit.estimates["unreported"].sel(cause=causes))


def test_delayed_claims():
    weekly, units = simulated("delayed_claims"), 62478
    counts = np.append(weekly["claims"], units - weekly["claims"].sum())
    orderings = special.gammaln(units + 1) - special.gammaln(counts + 1).sum()
    build = paper("delayed-claims").build
    fine, default = log_terms(build(weekly["claims"], units, nodes=400)), log_terms(build(weekly["claims"], units))
    for beta, scale, p, tau in [(1.4, 6000, 3.4e-4, 10), (0.61, 1e6, 1.6e-4, 7.3), (2.0, 2000, 1e-3, 28.5)]:
        fixed = {"shape": beta, "scale": scale, "defect_fraction": p, "delay": tau}
        fit = fl.DelayedClaims(weekly, time="week", count="claims", units=units, warranty=157, priors=fixed).mle()
        point = {"beta": beta, "log_scale": np.log(scale), "p": p, "tau": tau}
        assert total(fine(point)) - orderings == close_to(fit.loglik)
        # The card promises this much of the default number of nodes.
        assert total(default(point)) - orderings == pytest.approx(fit.loglik, rel=0, abs=0.01)
