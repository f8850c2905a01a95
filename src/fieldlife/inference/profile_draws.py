"""Draws around a maximum whose likelihood is far from normal in some parameters.

For each such parameter, a standard normal r picks the point of its profile at which the log-likelihood has fallen by
r ** 2 / 2, on the side that r's sign gives. The draws then have the profile's intervals. The other parameters are
normal about that point.
"""

from collections.abc import Sequence

import numpy as np

from fieldlife.inference.optimise import EDGE, Maximum, maximise
from fieldlife.inference.optimum import PRIOR_CURVATURE, Optimum
from fieldlife.inference.scan import conditional
from fieldlife.life.values import Values

_FARTHEST_ROOT = 3.7
_MOST_STEPS = 80


def along_profiles(optimum: Optimum, labels: Sequence[str], size: int) -> Values:
    problem, best, rng = optimum.problem, optimum.maximum, np.random.default_rng(0)
    profiled = [at for at, each in enumerate(problem.free) if each.label in labels]
    if optimum.scan is None:
        covariance = maximise(optimum.fenced, best.point, problem.edges, profiled).covariance(PRIOR_CURVATURE)
    else:
        covariance = optimum.covariance() * np.outer(*[~np.isin(np.arange(best.point.size), profiled)] * 2)
    points = rng.multivariate_normal(best.point, covariance, size, check_valid="ignore", method="eigh")
    for at in profiled:
        profile = [*reversed(_trace(optimum, at, -1)), best, *_trace(optimum, at, 1)]
        roots = [np.sign(each.point[at] - best.point[at]) * _root(best, each) for each in profile]
        drawn, along = rng.standard_normal(size), np.array([each.point for each in profile]) - best.point
        points += np.transpose([np.interp(drawn, np.maximum.accumulate(roots), column) for column in along.T])
    return problem.at(points)[0]


def _root(best: Maximum, other: Maximum) -> float:
    return float(np.sqrt(2 * max(best.value - other.value, 0)))


def _trace(optimum: Optimum, at: int, direction: int) -> list[Maximum]:
    """The profile on one side of the maximum, in steps over which the root rises by a quarter or less."""
    problem, best = optimum.problem, optimum.maximum
    held = [] if optimum.scan is None else [optimum.scan.at]
    found, step = [best], 0.25
    for _ in range(_MOST_STEPS):
        last = found[-1]
        if last.point[at] * direction >= EDGE or _root(best, last) > _FARTHEST_ROOT:
            break
        position = float(np.clip(last.point[at] + direction * step, -EDGE, EDGE))
        following = conditional(optimum.fenced, last, problem.start, problem.edges, at, position, held)
        rise = _root(best, following) - _root(best, last)
        if rise <= 0.25 or (step < 1e-3 and np.isfinite(rise)):
            found.append(following)
        step *= 0.5 if rise > 0.25 else 2 if rise < 0.1 else 1
    return found[1:]
