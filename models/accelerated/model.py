"""Kong and Park's accelerated test with a prior on the factor, in plain PyMC."""

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike

# For θ = 1 + Gamma(a, b), give "theta": {"alpha": a, "beta": b}.
PRIORS = {"lambda": {"mu": 0, "sigma": 2}, "theta": {"lower": 10, "upper": 20}}


def build(t: ArrayLike, end: float, per_unit: bool = False, priors: dict = PRIORS) -> pm.Model:
    """Each unit has a time t on a test that stopped at `end`. A unit that was still running has t = end."""
    t = np.asarray(t, float)

    with pm.Model(coords={"unit": range(len(t))}) as model:
        lam = pm.LogNormal("lambda", **priors["lambda"])

        # The two readings of the prior differ only here: a θ for each unit, as in the paper, or one for all.
        dims = "unit" if per_unit else None
        if "upper" in priors["theta"]:
            theta = pm.Uniform("theta", **priors["theta"], dims=dims)
        else:
            theta = pm.Deterministic("theta", 1 + pm.Gamma("excess", **priors["theta"], dims=dims), dims=dims)

        # The failure rate is λ in use, so on test S(t) = exp(-λθt).
        pm.Censored("t", pm.Exponential.dist(lam * theta), lower=None, upper=end, observed=t, dims="unit")
    return model
