"""An example of a new flaw: units leave service unrecorded, at a constant rate, and then never claim.

A claim comes at age t with density f(t) * exp(-retirement * t).
"""

from dataclasses import dataclass

from fieldlife.flaws.flaw import Flaw, Stage
from fieldlife.life.curve import Curve
from fieldlife.maths import ops, quadrature
from fieldlife.priors.parameter import Parameter
from fieldlife.priors.prior import Prior

NODES = quadrature.gauss_legendre(24, crowding=3)


@dataclass(frozen=True, eq=False)
class Retirement(Flaw):
    stage = Stage.CLAIM
    keyword = "retirement"

    def parameters(self, life):
        return [Parameter("retirement", Prior("LogNormal", mu=-3, sigma=1), start=-3.0)]

    def apply(self, curve, values):
        def log_pdf(log_age):
            return curve.log_pdf(log_age) - values["retirement"] * ops.exp(log_age)

        def log_sf(log_age):
            claimed = ops.sum_over(
                lambda at, weight: weight * ops.exp(log_age + log_pdf(log_age + ops.log(at))), *NODES
            )
            return ops.log1p(-claimed)

        return Curve(log_sf, log_pdf=log_pdf)
