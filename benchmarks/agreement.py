"""Whether two sides gave the same answer, and how much a posterior sample is worth."""

import numpy as np
from arviz_stats.base import array_stats

from benchmarks.problems import Draws

AXES = {"chain_axis": 0, "draw_axis": 1}
QUANTILES = (0.1, 0.5, 0.9)
# In standard errors. Chance alone seldom reaches it, even as the largest of 18 differences.
LARGEST_GAP = 4.0


def smallest_ess(draws: Draws) -> float:
    return min(float(np.min(array_stats.ess(values, method="bulk", **AXES))) for values in draws.values())


def posterior_gap(one: list[Draws], other: list[Draws]) -> float:
    """The largest difference in any quantile of any parameter, in Monte Carlo standard errors."""
    gaps = []
    for name in one[0]:
        sides = [np.concatenate([draws[name] for draws in side]) for side in (one, other)]
        for prob in QUANTILES:
            first, second = (np.quantile(side, prob, axis=(0, 1)) for side in sides)
            errors = [array_stats.mcse(side, method="quantile", prob=prob, **AXES) for side in sides]
            gaps.append(np.max(np.abs(first - second) / np.hypot(*errors)))
    return float(np.max(gaps))


def estimate_gap(one: list[list[float]], other: list[list[float]]) -> float:
    """The largest relative difference between estimates from the same data sets."""
    return float(np.max(np.abs(np.divide(one, other) - 1)))
