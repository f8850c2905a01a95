"""Units differ: each one's hazard is multiplied by its own frailty w, gamma with mean 1 and variance theta.

Averaged over w, a cumulative hazard H gives S = (1 + theta * H) ** (-1 / theta). For a Weibull that is Burr's law.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from fieldlife.flaws.flaw import Flaw, Stage
from fieldlife.life.curve import Curve
from fieldlife.life.life import Life
from fieldlife.life.values import Values
from fieldlife.maths import ops
from fieldlife.maths.ops import Tensor
from fieldlife.priors.assumptions import Assumed
from fieldlife.priors.parameter import Parameter
from fieldlife.priors.prior import Prior


def log_laplace(theta: Tensor, events: Tensor, intensity: Tensor) -> Tensor:
    """-(1 / theta + events) * log(1 + theta * intensity), which tends to -intensity as theta goes to 0."""
    return -(1 + events * theta) * intensity * ops.log1p_ratio(theta * intensity)


@dataclass(frozen=True, eq=False)
class Frailty(Flaw):
    stage = Stage.POPULATION
    caption = "averaged over frailty"

    power_hazard: bool = False

    def parameters(self, life: Life) -> list[Parameter]:
        return [Parameter("frailty_variance", Prior("Exponential", lam=0.3), restart=math.log(20), ends=(0.0,))]

    def prepared(self, life: Life, assumed: Assumed) -> Flaw:
        return replace(self, power_hazard=life.family.power_hazard)

    def apply(self, curve: Curve, values: Values) -> Curve:
        theta, log_age_at = values["frailty_variance"], curve.log_age_at

        def log_sf(log_age: Tensor) -> Tensor:
            hazard = -curve.log_sf(log_age)
            return ops.where(hazard < np.inf, log_laplace(theta, 0, hazard), -np.inf)

        return Curve(
            log_sf,
            log_hazard=lambda log_age: curve.log_hazard(log_age) - ops.log1p(-theta * curve.log_sf(log_age)),
            log_age_at=None if log_age_at is None else lambda hazard: log_age_at(hazard * ops.exprel(theta * hazard)),
            log_mean=None if curve.log_mean is None else partial(self._log_mean, curve.log_mean, values),
        )

    def _log_mean(self, without_frailty: Callable[[], np.ndarray], values: Values) -> np.ndarray:
        """Only a Weibull's hazard grows fast enough to leave a mean, and only if its shape is above theta."""
        theta, sigma = values["frailty_variance"], values["sigma"]
        burr = np.log(sigma) - sigma * np.log(theta) + special.betaln(sigma, 1 / theta - sigma)
        log_mean = np.where(self.power_hazard & (theta * sigma < 1), values["location"] + burr, np.inf)
        return np.where(theta > 1e-12, log_mean, without_frailty())
