"""Park and Lee's shared gamma frailty, in plain PyMC."""

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from pytensor.tensor import exp, gammaln, log, log1p

PRIORS = {
    "alpha": {"mu": 0, "sigma": 1},
    "log_scale": {"mu": 2, "sigma": 2},
    "mu": {"mu": -1, "sigma": 2},
    "beta": {"mu": 0, "sigma": 1},
    "theta": {"mu": 0, "sigma": 1.5},
}


def build(T: ArrayLike, delta: ArrayLike, N: ArrayLike, latent: bool = True, priors: dict = PRIORS) -> pm.Model:
    """Each system has an age T, delta = 1 if it was scrapped then, and N repairs so far."""
    log_T, delta, N = np.log(np.asarray(T, float)), np.asarray(delta, int), np.asarray(N, int)

    with pm.Model(coords={"system": range(len(N))}) as model:
        alpha = pm.LogNormal("alpha", **priors["alpha"])
        # The prior is stated for the log scale, -log(λ)/α, but NUTS mixes better in log λ.
        log_lambda = pm.Normal("log_lambda", -alpha * priors["log_scale"]["mu"], alpha * priors["log_scale"]["sigma"])
        lam = pm.Deterministic("lambda", exp(log_lambda))
        mu = pm.LogNormal("mu", **priors["mu"])
        beta = pm.LogNormal("beta", **priors["beta"])
        theta = pm.LogNormal("theta", **priors["theta"])

        # At w = 1, life has cumulative hazard λT^α and hazard λαT^(α-1), and the repairs have mean μT^β.
        cumulative_hazard, mean_repairs = lam * exp(alpha * log_T), mu * exp(beta * log_T)
        log_hazard = log(lam * alpha) + (alpha - 1) * log_T

        if latent:
            w = pm.Gamma("w", alpha=1 / theta, beta=1 / theta, dims="system")
            pm.Poisson("N", w * mean_repairs, observed=N, dims="system")
            # A scrapped system gives the density of its life, and a working one its chance of survival.
            pm.Potential("life", delta * (log(w) + log_hazard) - w * cumulative_hazard, dims="system")
        else:
            # With w integrated out, NUTS has five parameters to explore, however large the fleet.
            M, H = 1 / theta + N + delta, cumulative_hazard + mean_repairs
            events = delta * log_hazard + N * log(mean_repairs) - gammaln(N + 1.0)
            mixing = gammaln(M) - gammaln(1 / theta) + (N + delta) * log(theta) - M * log1p(theta * H)
            pm.Potential("log_L", events + mixing, dims="system")
    return model
