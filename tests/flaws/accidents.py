"""An example of a new flaw in the true life: a constant hazard of accidents, on top of the life's own."""

from dataclasses import dataclass

from fieldlife.flaws.flaw import Flaw, Stage
from fieldlife.life.curve import Curve
from fieldlife.maths import ops


@dataclass(frozen=True, eq=False)
class Accidents(Flaw):
    stage = Stage.POPULATION
    keyword = "accidents"

    rate: float

    @classmethod
    def from_keyword(cls, setting):
        return cls(float(setting))

    def apply(self, curve, values):
        return Curve(
            lambda log_age: curve.log_sf(log_age) - self.rate * ops.exp(log_age),
            log_hazard=lambda log_age: ops.log(ops.exp(curve.log_hazard(log_age)) + self.rate),
        )
