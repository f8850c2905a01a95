"""A posterior with several modes: which one to start NUTS at, and how much weight it then missed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from fieldlife.inference.optimise import Maximum, Objective
from fieldlife.inference.optimum import PRIOR_CURVATURE, Optimum

_NEGLIGIBLE = 8.0
"""A shortfall in log weight, by Laplace's approximation, beyond which a mode is not looked at."""
_POINTS, _CORE = 300, 0.8
"""A mode's core is the ellipsoid that holds this much of its normal approximation. So many points weigh it."""
_VISITED = 1 / 3
"""A core with less than this share of the draws due to it has been missed."""


def by_weight(modes: Sequence[Maximum]) -> list[Maximum]:
    """Those that may matter, from the heaviest down. A low, broad mode can outweigh a high, narrow one."""
    if len(modes) < 2:
        return list(modes)
    weights = np.array([each.value + _log_volume(_root(each)) for each in modes])
    return [modes[at] for at in np.argsort(-weights) if weights[at] > weights.max() - _NEGLIGIBLE]


def missed(optimum: Optimum, points: np.ndarray) -> dict[str, Any]:
    """For the record of a run with these draws: the weight that it missed, and any reason that a flaw gives."""
    modes = by_weight([optimum.maximum, *optimum.rivals])
    weight = _missed_weight(optimum.objective, modes, points)
    if optimum.passed_over:
        other, reason = optimum.passed_over
        if (with_it := _missed_weight(optimum.objective, [*modes, other], points)) > 2 * weight:
            return {"missed_weight": with_it, "missed_because": reason}
    return {"missed_weight": weight} if weight else {}


def _missed_weight(objective: Objective, modes: Sequence[Maximum], points: np.ndarray) -> float:
    """Roughly what share of the posterior lies around modes that the draws, ``points``, did not visit.

    Were none missed, each core's share of the draws would be in proportion to its mass.
    """
    if len(modes) < 2:
        return 0.0
    log_masses, shares = np.transpose([_core(objective, each, points) for each in modes])
    most = shares.argmax()
    due = shares[most] * np.exp(np.minimum(log_masses - log_masses[most], 50))
    missed = float((due - shares)[shares < _VISITED * due].sum()) / _CORE
    return missed / (1 + missed)


def _core(objective: Objective, mode: Maximum, points: np.ndarray) -> tuple[float, float]:
    """The log of its mass, by importance sampling, and its share of the points."""
    root, squared_radius = _root(mode), special.chdtri(mode.point.size, 1 - _CORE)
    normals = np.random.default_rng(0).standard_normal((_POINTS, mode.point.size))
    inside = normals[(normals**2).sum(axis=1) < squared_radius]
    log_ratios = [objective(mode.point + root @ each)[0] + each @ each / 2 for each in inside]
    distances = (np.linalg.solve(root, (points - mode.point).T) ** 2).sum(axis=0)
    return special.logsumexp(log_ratios) + _log_volume(root), float((distances < squared_radius).mean())


def _root(mode: Maximum) -> np.ndarray:
    return np.linalg.cholesky(mode.covariance(PRIOR_CURVATURE) + np.diag(~mode.free))


def _log_volume(root: np.ndarray) -> float:
    return float(np.log(np.diag(root)).sum())
