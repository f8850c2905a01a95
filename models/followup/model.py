"""Bai, Choi and Hwang's pseudo-likelihood, in plain PyMC."""

import numpy as np
import pandas as pd
import pymc as pm

PRIORS = {"delta": {"mu": 0.7, "sigma": 1}, "log_scale": {"mu": 5, "sigma": 2}, "coef": {"mu": 0, "sigma": 1}}


def build(t: pd.Series, cause: pd.Series, x: pd.DataFrame, N: int, priors: dict = PRIORS) -> pm.Model:
    """Of N units, a row for each failure and each surveyed survivor: age t, cause (missing if none), covariates x."""
    failed = pd.get_dummies(cause, dtype=float)
    surveyed = cause.isna().to_numpy()
    p2 = surveyed.sum() / (N - np.sum(~surveyed))
    weight = np.where(surveyed, 1 / p2, 1)
    log_t = np.log(t.to_numpy(float))[:, None]

    with pm.Model(coords={"cause": failed.columns, "covariate": x.columns}) as model:
        delta = pm.LogNormal("delta", **priors["delta"], dims="cause")
        log_scale = pm.Normal("log_scale", **priors["log_scale"], dims="cause")
        coef = pm.Normal("coef", **priors["coef"], dims=("covariate", "cause"))
        beta_0 = pm.Deterministic("beta_0", -delta * log_scale, dims="cause")
        beta = pm.Deterministic("beta", -delta * coef, dims=("covariate", "cause"))

        # S(t) = exp(-t^δ exp(β_0 + x'β)) and its hazard h, with a row for each unit and a column for each cause.
        log_cumulative_hazard = delta * log_t + beta_0 + x.to_numpy(float) @ beta
        log_S = -pm.math.exp(log_cumulative_hazard)
        log_h = pm.math.log(delta) - log_t + log_cumulative_hazard

        # log L = Σ_failures [log h_cause + Σ_m log S_m] + (1/p2) Σ_surveyed Σ_m log S_m
        # The weights make this no distribution's density, so it is a Potential and not an observed variable.
        pm.Potential("log_L", (failed.to_numpy() * log_h + weight[:, None] * log_S).sum())
    return model
