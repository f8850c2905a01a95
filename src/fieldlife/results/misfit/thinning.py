"""Claims that thin out in the last periods, as they do when some have not yet reached the records."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

_THIN = 0.8
"""The very last period must have less than this share of its due."""
_FEWEST_BEFORE = 3
_USUAL_BEFORE = 8


@dataclass(frozen=True)
class Thinning:
    periods: int
    """How many of the last periods look incomplete."""
    observed: float
    expected: float
    """In those periods, at the level of the periods before them."""
    last_share: float
    """The share of its due that the very last period has."""


def thin_last_periods(
    observed: np.ndarray, expected: np.ndarray, longest: int = 6, level: float = 0.01
) -> Thinning | None:
    """Whether up to ``longest`` last periods have too few claims, against the periods just before them.

    Both arrays run from the oldest period to the latest. Only the proportions of ``expected`` count, and only over
    the last periods, so it needs no fit: the units at risk will do.

    Examples
    --------
    >>> thin_last_periods(np.array([98, 104, 95, 103, 100, 61, 20]), np.ones(7))
    Thinning(periods=2, observed=81.0, expected=200.0, last_share=0.2)
    """
    kept = slice(-longest - _USUAL_BEFORE, None)
    seen, due = np.asarray(observed, float)[kept].tolist(), np.asarray(expected, float)[kept].tolist()
    lengths = range(1, min(longest, len(seen) - _FEWEST_BEFORE) + 1)
    z = {length: _shortfall(seen, due, len(seen) - length, len(seen)) for length in lengths}
    if not z or min(z.values()) > special.ndtri(level / len(z)):
        return None
    periods = min(z, key=z.__getitem__)
    # Cutting a complete period costs little, and keeping an incomplete one biases the fit.
    while periods < len(z) and _shortfall(seen, due, len(seen) - periods - 1, len(seen) - periods) < -2:
        periods += 1
    before = slice(-periods - _USUAL_BEFORE, -periods)
    rate = sum(seen[before]) / sum(due[before])
    if not seen[-1] < _THIN * rate * due[-1]:
        return None
    return Thinning(periods, sum(seen[-periods:]), rate * sum(due[-periods:]), seen[-1] / (rate * due[-1]))


def _shortfall(seen: list[float], due: list[float], start: int, end: int) -> float:
    """The z of the claims from ``start`` to ``end`` against those before: the signed root of the deviance.

    Real rates wander, so it is divided by the root of the earlier periods' dispersion, Pearson's statistic per degree
    of freedom, where that exceeds 1.
    """
    before = slice(max(start - _USUAL_BEFORE, 0), start)
    earlier = [(count, weight) for count, weight in zip(seen[before], due[before], strict=True) if weight > 0]
    claims, weights = (sum(seen[before]), sum(seen[start:end])), (sum(due[before]), sum(due[start:end]))
    if len(earlier) < _FEWEST_BEFORE or not claims[0] or weights[1] <= 0:
        return 0.0
    rate, common_rate = claims[0] / weights[0], sum(claims) / sum(weights)
    dispersion = sum((count - rate * weight) ** 2 / (rate * weight) for count, weight in earlier) / (len(earlier) - 1)
    deviance = 2 * sum(n * math.log(n / (common_rate * weight)) for n, weight in zip(claims, weights, strict=True) if n)
    return math.copysign(math.sqrt(abs(deviance) / max(dispersion, 1)), claims[1] - rate * weights[1])
