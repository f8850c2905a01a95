"""Park, Kim, Baek and Lie's delayed warranty claims, in plain PyMC."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

PRIORS = {
    "beta": {"mu": 0.4, "sigma": 1},
    "log_scale": {"mu": 8.5, "sigma": 2},
    "p": {"alpha": 1, "beta": 999},
    "tau": {"lower": 1, "upper": 30},
}


def build(claims: ArrayLike, N: int, nodes: int = 8, priors: dict = PRIORS) -> pm.Model:
    """Of N units, the claims in each period of the warranty, from the first to the last. Ages are in periods."""
    w = len(claims)
    t = np.arange(1.0, w + 1)[:, None]
    roots, weights = np.polynomial.legendre.leggauss(nodes)

    def integral(integrand: Callable, lower: pt.TensorLike, upper: pt.TensorLike) -> pt.TensorVariable:
        half = (upper - lower) / 2
        return (half * weights * integrand(lower + half * (1 + roots))).sum(axis=1, keepdims=True)

    with pm.Model(coords={"outcome": [*(f"period {k + 1}" for k in range(w)), "no claim"]}) as model:
        beta = pm.LogNormal("beta", **priors["beta"])
        alpha = pm.Deterministic("alpha", pt.exp(-pm.Normal("log_scale", **priors["log_scale"])))
        p = pm.Beta("p", **priors["p"])
        tau = pm.Uniform("tau", **priors["tau"])

        def G(x: pt.TensorLike) -> pt.TensorVariable:
            return -pt.expm1(-((alpha * x) ** beta))

        # F(t) = p min(1, t/τ) + (1 - p) [∫_0^r G((t - uw)/(1 - u)) du + ∫_r^min(1, t/τ) G(t - uτ) du],
        # where the owner waits a share u of the longest delay, min(τ, w - x).
        r, defects = pt.maximum(0, 1 - (w - t) / tau), pt.minimum(1, t / tau)
        hurried = integral(lambda u: G((t - u * w) / (1 - u)), 0, r)
        unhurried = integral(lambda u: G(t - u * tau), r, defects)
        F = (p * defects + (1 - p) * (hurried + unhurried))[:, 0]

        # log L = Σ_k n_k log(F(k) - F(k - 1)) + (N - n) log(1 - F(w)), plus the multinomial's constant
        chances = pt.diff(pt.concatenate([[0.0], F, [1.0]]))
        pm.Multinomial("claims", N, chances, observed=[*claims, N - np.sum(claims)], dims="outcome")
    return model
