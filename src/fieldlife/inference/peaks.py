"""The search of a surface with many peaks, from the guesses that a flaw supplies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldlife.findings import Finding
from fieldlife.inference.optimise import EDGE, Maximum, Objective, maximise
from fieldlife.inference.problem import Problem
from fieldlife.life.values import Values
from fieldlife.maths import ops
from fieldlife.priors.vector import Restatement, Transform

_FARTHEST = 200.0
_SAME_HEIGHT = 1e-3
_STIFFNESS = 100.0
"""Of a fence, in log density for each squared unit of a coordinate."""


@dataclass(frozen=True)
class Peaks:
    """Where the climbs ended, from the highest down."""

    genuine: list[Maximum]
    """Proper peaks, and slopes that level off without one."""
    spurious: list[tuple[Maximum, Finding]]
    """Those that a flaw disowns, each with its reason."""


def has_many_peaks(problem: Problem) -> bool:
    return bool(problem.free) and bool(_guesses(problem, problem.start))


def find_peaks(problem: Problem, objective: Objective, others: Sequence[np.ndarray]) -> Peaks:
    """``others`` are further points to start from."""
    ends: list[tuple[Maximum, Finding | None]] = []

    def climb_from(points: Sequence[np.ndarray]) -> None:
        for start in points:
            rough = maximise(objective, start, problem.edges, rough=True)
            if not np.isfinite(rough.value) or any(_is_same(rough, end) for end, _ in ends):
                continue
            if not (reason := _spurious(problem, rough)):
                rough = maximise(objective, rough.point, problem.edges)
                reason = _spurious(problem, rough)
            ends.append((rough, reason))
        # A proper peak goes before a slope that is no higher.
        ends.sort(key=lambda end: -end[0].value - _SAME_HEIGHT * (end[0].runaway is None))

    climb_from([*others, *starts(problem, problem.start)])
    if problem.spec.life.effects and (best := next((end for end, reason in ends if not reason), None)):
        # The effects of the covariates are now known well enough to see the ages without them.
        climb_from(list(starts(problem, best.point)))
    return Peaks([end for end, reason in ends if not reason], [(end, reason) for end, reason in ends if reason])


def _is_same(one: Maximum, other: Maximum) -> bool:
    return abs(one.value - other.value) < _SAME_HEIGHT / 10 and (one.runaway is None) == (other.runaway is None)


def _spurious(problem: Problem, end: Maximum) -> Finding | None:
    return problem.spec.chain.spurious(problem.at(end.point[None])[0])


def _guesses(problem: Problem, best: np.ndarray) -> Values:
    return problem.spec.chain.guesses(problem.at(best[None])[0])


def starts(problem: Problem, best: np.ndarray) -> np.ndarray:
    """The distinct points of the flaws' guesses, one in each row. ``best`` is the best point so far."""
    guesses = _guesses(problem, best)
    points = points_at(problem, guesses, best) if guesses else best[None]
    return points[np.sort(np.unique(points.round(3), axis=0, return_index=True)[1])].clip(-EDGE + 10, None)


def points_at(problem: Problem, wanted: Values, otherwise: np.ndarray) -> np.ndarray:
    """The points at which the parameters named come nearest to these values. The rest stay as in ``otherwise``.

    Each parameter is monotone in its own coordinate, given those before it, so they are bisected in turn.
    """
    points = np.tile(otherwise, (max(map(len, wanted.values())), 1))

    def parameters(name: str, transform: Transform | None = None, restatement: Restatement | None = None) -> np.ndarray:
        prior = problem.priors[name]

        def at(coordinate: np.ndarray) -> np.ndarray:
            return prior.parameter_from(prior.stated_at(coordinate, transform, restatement)[0], restatement)

        coordinate = ops.take(points, prior.position) + np.zeros(prior.position.shape)
        if name in wanted and prior.is_free.any():
            direction, coordinate = np.where(at(coordinate + 0.1) < at(coordinate), -1, 1), 0 * coordinate
            for step in _FARTHEST / 2 ** np.arange(1, 25):
                coordinate = coordinate + step * direction * np.where(at(coordinate) > wanted[name], -1, 1)
            points[:, prior.position[prior.is_free]] = coordinate[:, prior.is_free]
        return at(coordinate)

    with np.errstate(all="ignore"):
        problem.spec.values(parameters)
    return points


def fenced(problem: Problem, objective: Objective, peak: np.ndarray) -> Objective:
    """The objective, made to fall away beyond the flaws' fences, so that no profile of a peak climbs a spike."""
    limits = problem.spec.chain.fence(problem.at(peak[None])[0])
    if not (limits and problem.free):
        return objective
    fence = points_at(problem, limits, peak)[0]
    outwards = np.sign(fence - peak)

    def within_fences(point: np.ndarray) -> tuple[float, np.ndarray]:
        (value, slope), beyond = objective(point), np.maximum((point - fence) * outwards, 0)
        return value - _STIFFNESS * beyond @ beyond, slope - 2 * _STIFFNESS * beyond * outwards

    return within_fences
