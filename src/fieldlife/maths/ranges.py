"""The range of a number, and the link that maps it onto the whole line."""

import math
from typing import NamedTuple

import numpy as np

from fieldlife.maths import ops
from fieldlife.maths.ops import Tensor


class Range(NamedTuple):
    lower: float
    upper: float

    @property
    def bounded(self) -> tuple[bool, bool]:
        return math.isfinite(self.lower), math.isfinite(self.upper)

    def link(self, x: Tensor) -> Tensor:
        """Log, logit or identity, whichever the range calls for."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return unconstrain(x, self.bounded, self.lower, self.upper)

    def unlink(self, u: Tensor) -> Tensor:
        with np.errstate(over="ignore"):
            return constrain(u, self.bounded, self.lower, self.upper)[0]

    def __str__(self) -> str:
        below, above = self.bounded
        if below and above:
            return f"between {self.lower:g} and {self.upper:g}"
        return f"above {self.lower:g}" if below else f"below {self.upper:g}" if above else "finite"


REAL = Range(-math.inf, math.inf)
POSITIVE = Range(0.0, math.inf)
PROBABILITY = Range(0.0, 1.0)


def constrain(u: Tensor, bounded: tuple[bool, bool], lower: Tensor, upper: Tensor) -> tuple[Tensor, Tensor]:
    """The value in a range that ``u`` stands for, and the log of the Jacobian."""
    if all(bounded):
        return lower + (upper - lower) * ops.expit(u), u - 2 * ops.softplus(u)
    if bounded[0]:
        return lower + ops.exp(u), u
    if bounded[1]:
        return upper - ops.exp(-u), -u
    return u, 0.0


def unconstrain(x: Tensor, bounded: tuple[bool, bool], lower: Tensor, upper: Tensor) -> Tensor:
    """The inverse of `constrain`."""
    if not any(bounded):
        return x
    return (ops.log(x - lower) if bounded[0] else 0) - (ops.log(upper - x) if bounded[1] else 0)
