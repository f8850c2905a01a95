"""The papers typed into PyMC in their own parameters, vectorised, and given to `pm.sample` at its defaults.

The priors are fieldlife's exactly. A lognormal prior on `scale` is, given the shape, a lognormal prior on the
rate `scale**-shape`, and a normal prior on `coef` is a normal prior on `-shape * coef`.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from benchmarks import problems
from benchmarks.measuring import Run, timed
from benchmarks.problems import Draws, PriorSpec

Priors = dict[str, PriorSpec]
# Enough for an error in the log-likelihood far below the Monte Carlo error.
QUADRATURE_NODES = 8


def _variable(name: str, priors: Priors, **keywords: int) -> TensorVariable:
    family, arguments = priors[name]
    return getattr(pm, family)(name, **arguments, **keywords)


def _times_minus_shape(prior: PriorSpec, shape: TensorVariable) -> dict[str, TensorVariable]:
    return {"mu": -shape * prior[1]["mu"], "sigma": shape * prior[1]["sigma"]}


def _rate(priors: Priors, power: TensorVariable, name: str = "log_rate") -> TensorVariable:
    # pm.LogNormal would start the chains at its mean, far in the tail, where some of them stick.
    return pt.exp(pm.Normal(name, **_times_minus_shape(priors["scale"], power)))


def followup(table: pd.DataFrame, priors: Priors) -> None:
    data = problems.followup_arrays(table)
    log_t, x = data["log_t"][:, None], data["x"][:, None]
    delta = _variable("shape", priors, shape=2)
    beta0 = pm.Normal("beta0", **_times_minus_shape(priors["scale"], delta))
    beta1 = pm.Normal("beta1", **_times_minus_shape(priors["coef"], delta))
    log_cumulative = delta * log_t + beta0 + beta1 * x
    log_hazard = pt.log(delta) + log_cumulative - log_t
    pm.Potential("loglik", (data["failed"] * log_hazard - data["weight"][:, None] * pt.exp(log_cumulative)).sum())


def _frailty_parts(table: pd.DataFrame, priors: Priors) -> tuple[TensorVariable, ...]:
    """At frailty 1: the log hazard, the cumulative hazard and the mean repair count. Then theta."""
    log_t = np.log(table["years"].to_numpy())
    alpha = _variable("shape", priors)
    lam = _rate(priors, alpha)
    mu, beta = _variable("repair_rate", priors), _variable("repair_shape", priors)
    return (
        pt.log(lam * alpha) + (alpha - 1) * log_t,
        lam * pt.exp(alpha * log_t),
        mu * pt.exp(beta * log_t),
        _variable("frailty_variance", priors),
    )


def frailty(table: pd.DataFrame, priors: Priors) -> None:
    log_hazard, cumulative, mean_repairs, theta = _frailty_parts(table, priors)
    w = pm.Gamma("w", alpha=1 / theta, beta=1 / theta, shape=len(table))
    pm.Poisson("repairs", w * mean_repairs, observed=table["repairs"].to_numpy())
    pm.Potential("life", (table["scrapped"].to_numpy() * (pt.log(w) + log_hazard) - w * cumulative).sum())


def frailty_integrated(table: pd.DataFrame, priors: Priors) -> None:
    log_hazard, cumulative, mean_repairs, theta = _frailty_parts(table, priors)
    scrapped, repairs = table["scrapped"].to_numpy(), table["repairs"].to_numpy()
    m = 1 / theta + repairs + scrapped
    mixing = pt.gammaln(m) - pt.gammaln(1 / theta) + (repairs + scrapped) * pt.log(theta)
    events = scrapped * log_hazard + repairs * pt.log(mean_repairs)
    pm.Potential("loglik", (mixing + events - m * pt.log1p(theta * (cumulative + mean_repairs))).sum())


def underreporting(table: pd.DataFrame, priors: Priors) -> None:
    cause, names = pd.factorize(table["mode"], sort=True)
    shares = np.array([problems.REPORTING_SHARES[name] for name in names])
    log_t = np.log(table["years"].to_numpy())
    beta = _variable("shape", priors, shape=2)
    alpha = _rate(priors, beta)
    seen = _variable("reporting", priors, shape=2) * shares
    reports = pt.log(seen * alpha * beta)[cause] + (beta[cause] - 1) * log_t
    reports -= alpha[cause] * pt.exp(beta[cause] * log_t)
    reported = (seen * -pt.expm1(-alpha * problems.REPORTING_END**beta)).sum()
    pm.Potential("loglik", reports.sum() + (problems.REPORTING_UNITS - len(table)) * pt.log1p(-reported))


def delayed(table: pd.DataFrame, priors: Priors) -> None:
    """Weekly counts, with the claim age's distribution function integrated by parts and by Gauss-Legendre."""
    w, t, claims = problems.DELAYED_WARRANTY, table["week"].to_numpy(float), table["claims"].to_numpy()
    beta = _variable("shape", priors)
    alpha = _rate(priors, pt.constant(1.0), "log_alpha")
    p, tau = _variable("defect_fraction", priors), _variable("delay", priors)
    nodes, weights = np.polynomial.legendre.leggauss(QUADRATURE_NODES)
    nodes, weights = (nodes + 1) / 2, weights / 2

    def failed_by(age: TensorVariable) -> TensorVariable:
        return -pt.expm1(-((alpha * age) ** beta))

    start = pt.maximum(t - tau, 0)
    width = pt.minimum(t, w - tau) - start
    full_wait = width / tau * (failed_by(start[:, None] + width[:, None] * nodes) @ weights)
    reach = pt.maximum((t - w + tau) / tau, 0)
    short_wait = reach * (failed_by(w - (w - t)[:, None] / (1 - reach[:, None] * nodes)) @ weights)
    claimed = p * pt.minimum(t / tau, 1) + (1 - p) * (full_wait + short_wait)
    weekly = claimed - pt.concatenate([[0.0], claimed[:-1]])
    silent = problems.DELAYED_UNITS - claims.sum()
    pm.Potential("loglik", (claims * pt.log(weekly)).sum() + silent * pt.log1p(-claimed[-1]))


MODELS = {
    "followup": followup,
    "frailty": frailty,
    "frailty_integrated": frailty_integrated,
    "underreporting": underreporting,
    "delayed": delayed,
}


def _in_our_terms(found: Draws, priors: Priors) -> Draws:
    if "beta0" in found:
        return problems.followup_draws(found["beta0"], found["beta1"], found["shape"])
    scale = np.exp(-found["log_alpha"] if "log_alpha" in found else -found["log_rate"] / found["shape"])
    return {name: scale if name == "scale" else found[name] for name in priors}


def sample(problem: str, seeds: list[int], form: str | None = None) -> list[Run]:
    table, priors = problems.PROBLEMS[problem].table(), problems.PROBLEMS[problem].priors

    def fit(seed: int) -> object:
        with pm.Model():
            MODELS[form or problem](table, priors)
            return pm.sample(problems.DRAWS, chains=problems.CHAINS, random_seed=seed, progressbar=False)

    runs = []
    for seed in seeds:
        run = timed(fit, seed)
        posterior = run.answer.posterior
        found = {name: values.to_numpy() for name, values in posterior.data_vars.items()}
        sampler = posterior.attrs.get("inference_library", "pymc")
        runs.append(replace(run, answer=_in_our_terms(found, priors), note=sampler))
    return runs
