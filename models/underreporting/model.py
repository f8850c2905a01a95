"""Park, Kim and Lie's failures that are reported with probability P, in plain PyMC."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

PRIORS = {"beta": {"mu": 0.7, "sigma": 1}, "log_scale": {"mu": 1, "sigma": 1}, "P": {"alpha": 1, "beta": 1}}


def build(
    t: pd.Series, cause: pd.Series, shares: dict, N: int, T: float, latent: bool = True, priors: dict = PRIORS
) -> pm.Model:
    """Of N parts watched to age T, a row for each report: its age t and its cause. `shares` gives π by cause."""
    causes, pi = list(shares), np.array(list(shares.values()))
    j, log_t, n = np.array([causes.index(name) for name in cause]), np.log(t.to_numpy(float)), len(t)

    with pm.Model(coords={"cause": causes}) as model:
        beta = pm.LogNormal("beta", **priors["beta"], dims="cause")
        log_scale = pm.Normal("log_scale", **priors["log_scale"], dims="cause")
        alpha = pm.Deterministic("alpha", pt.exp(-beta * log_scale), dims="cause")
        P = pm.Beta("P", **priors["P"], dims="cause")

        # log L = Σ_reports log(P_j π_j f_j(t)) + (N - n) log(1 - Σ_j P_j π_j F_j(T)), with F(t) = 1 - exp(-αt^β)
        log_f = pt.log(alpha * beta)[j] + (beta[j] - 1) * log_t - alpha[j] * pt.exp(beta[j] * log_t)
        F = -pt.expm1(-alpha * T**beta)
        silent = 1 - (P * pi * F).sum()
        pm.Potential("log_L", (pt.log(P * pi)[j] + log_f).sum() + (N - n) * pt.log(silent))

        if latent:
            # The silent parts split multinomially into survivors and each cause's unreported failures. The split
            # is a chain of binomials, because Metropolis moves one count at a time and could not keep their sum.
            missed = (1 - P) * pi * F
            left = N - n - pm.Binomial("survivors", N - n, (pi * pt.exp(-alpha * T**beta)).sum() / silent)
            counts = []
            for k, name in enumerate(causes[:-1]):
                counts.append(pm.Binomial(f"unreported_{name}", left, missed[k] / missed[k:].sum()))
                left = left - counts[-1]
            pm.Deterministic("unreported", pt.stack([*counts, left]), dims="cause")
    return model
