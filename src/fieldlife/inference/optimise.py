"""Newton's method in well-scaled coordinates, telling a maximum from an edge and from no maximum at all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
Edges = Sequence[tuple[int, ...]]
"""For each coordinate, the directions (-1, 1) in which infinity stands for a value that is allowed."""

EDGE = 30.0
"""A coordinate this far out, in a direction in which it has an edge, is at the end of its range."""

_LONGEST_STEP = 3.0
_MANY_COORDINATES = 20
_LEAST_GAIN = 1e-10
_LEAST_CURVATURE = 1e-6
_LOW_CURVATURE = 0.02


@dataclass(frozen=True)
class Maximum:
    point: np.ndarray
    value: float
    free: np.ndarray
    """Which coordinates are neither held nor at an edge."""
    information: np.ndarray
    """Minus the Hessian, over the free coordinates."""
    runaway: int | None
    """If there is no proper maximum, the coordinate most to blame."""

    def covariance(self, least_curvature: float = _LEAST_CURVATURE) -> np.ndarray:
        """The inverse of the information, with zeros for coordinates that are not free."""
        curvatures, axes = np.linalg.eigh(self.information)
        covariance = np.zeros((self.point.size,) * 2)
        covariance[np.ix_(self.free, self.free)] = axes / np.maximum(curvatures, least_curvature) @ axes.T
        return covariance


def moved(point: np.ndarray, at: int, position: float) -> np.ndarray:
    """A copy of the point with one coordinate set."""
    return np.where(np.arange(point.size) == at, position, point)


def at_edge(point: np.ndarray, edges: Edges) -> np.ndarray:
    """Which coordinates are at an end of their range. One without an edge may be as large as the data make it."""
    return np.array(
        [any(z * direction >= EDGE for direction in own) for z, own in zip(point, edges, strict=True)], bool
    )


def off_edges(point: np.ndarray, edges: Edges) -> np.ndarray:
    """The point, drawn back from any edge to where a search can still move it."""
    lowest, highest = np.transpose([[way * (EDGE / 2 if way in own else np.inf) for way in (-1, 1)] for own in edges])
    return point.clip(lowest, highest)


def information(
    objective: Objective, point: np.ndarray, free: np.ndarray, slope: np.ndarray | None = None
) -> np.ndarray:
    """Minus the Hessian, by differences of the exact gradient: central, or forward from a known ``slope``."""
    width = 1e-5 if slope is None else 1e-7
    steps = np.eye(point.size)[free] * width
    if slope is None:
        rows = [(objective(point - step)[1] - objective(point + step)[1]) / 2 for step in steps]
    else:
        rows = [slope - objective(point + step)[1] for step in steps]
    matrix = np.reshape(rows, steps.shape)[:, free] / width
    return (matrix + matrix.T) / 2


def maximise(
    objective: Objective,
    start: np.ndarray,
    edges: Edges,
    held: Sequence[int] = (),
    *,
    rough: bool = False,
    most_steps: int = 200,
) -> Maximum:
    """Climb from ``start``, leaving the ``held`` coordinates where they are. ``rough`` trades digits for speed."""
    point, free = np.array(start, dtype=float), np.ones(len(start), dtype=bool)
    free[list(held)] = False
    if free.sum() > _MANY_COORDINATES:
        point = _approach(objective, point, free)
    while True:
        point, step, curvature = _climb(objective, point, free, 1e-5 if rough else _LEAST_GAIN, most_steps)
        value = objective(point)[0]
        reached = _edge_reached(objective, point, value, edges, free, np.diag(curvature), step)
        if reached is None:
            break
        at, direction = reached
        point[at], free[at] = direction * EDGE, False
    if not rough:
        curvature = information(objective, point, free)
    found = Maximum(point, value, free, curvature, _runaway(value, step, free, curvature))
    return found if rough or found.runaway is not None else _probed(objective, found, edges)


def _approach(objective: Objective, point: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Come near the maximum by a quasi-Newton method, since a Newton step costs a gradient for each coordinate."""

    def loss(own: np.ndarray) -> tuple[float, np.ndarray]:
        trial = point.copy()
        trial[free] = own
        value, slope = objective(trial)
        return min(-value, 1e300), -slope[free]

    bounds = optimize.Bounds(point[free] - 2 * _LONGEST_STEP, point[free] + 2 * _LONGEST_STEP)
    options = {"maxfun": free.sum(), "maxcor": 30}
    near = point.copy()
    near[free] = optimize.minimize(loss, point[free], jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    return near


def _edge_reached(
    objective: Objective,
    point: np.ndarray,
    value: float,
    edges: Edges,
    free: np.ndarray,
    curvatures: np.ndarray,
    step: np.ndarray,
) -> tuple[int, int] | None:
    """A coordinate along which the surface has levelled off, towards an edge that is as high as the point."""
    for at, curvature in zip(np.flatnonzero(free).tolist(), curvatures, strict=True):
        for direction in edges[at]:
            if point[at] * direction >= EDGE - 5:
                return at, direction
            is_level = step[at] * direction > 0.1 or abs(curvature) < 1e-4
            if is_level and objective(moved(point, at, direction * EDGE))[0] >= value - 1e-5:
                return at, direction
    return None


def _probed(objective: Objective, found: Maximum, edges: Edges) -> Maximum:
    """A slope can die away so fast that it passes for a low peak. A true one falls off on both sides."""
    curvatures, axes = np.linalg.eigh(found.information)
    if not curvatures.size or curvatures[0] > _LOW_CURVATURE:
        return found
    at = int(np.flatnonzero(found.free)[np.abs(axes[:, 0]).argmax()])
    for direction in {-1, 1} - set(edges[at]):
        further = found.point.copy()
        further[found.free] += axes[:, 0] * direction / axes[np.abs(axes[:, 0]).argmax(), 0]
        if (
            maximise(objective, further, edges, [at, *np.flatnonzero(~found.free)], rough=True).value
            > found.value - 1e-7
        ):
            return replace(found, runaway=at)
    return found


def best_of(objective: Objective, starts: Sequence[np.ndarray], edges: Edges, held: Sequence[int] = ()) -> Maximum:
    best, *others = (maximise(objective, start, edges, held) for start in starts)
    for other in others:
        if other.value > best.value + (1e-7 if best.runaway is None else -1e-7):
            best = other
    return best


def _climb(
    objective: Objective, point: np.ndarray, free: np.ndarray, least_gain: float, most_steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The last point, the last Newton step, and the information that gave it."""
    step, curvature = np.zeros(point.size), np.zeros((free.sum(),) * 2)
    value, slope = objective(point)
    for _ in range(most_steps if free.any() and np.isfinite(value) else 0):
        curvature = information(objective, point, free, slope)
        step[free] = _newton_step(curvature, slope[free])
        gain = slope @ step
        longest = np.maximum(_LONGEST_STEP, np.abs(point) / 10)
        move = step / max(1.0, np.abs(step / longest).max())
        rounding = 1e-13 * (1 + abs(value))
        for _ in range(40):
            new_value, new_slope = objective(point + move)
            if new_value >= value + 1e-4 * (slope @ move) - rounding:
                break
            move = move / 2
        else:
            break
        point, value, slope = point + move, new_value, new_slope
        if gain < least_gain:
            break
    return point, step, curvature


def _newton_step(curvature: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Uphill whatever the signs of the curvatures, and accurate however much their sizes differ."""
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(curvature)), 1e-13))
    with np.errstate(all="ignore"):
        values, axes = np.linalg.eigh(np.nan_to_num(curvature * scale * scale[:, None]))
        return np.nan_to_num(scale * (axes / np.maximum(np.abs(values), 1e-9) @ (axes.T @ (slope * scale))))


def _runaway(value: float, step: np.ndarray, free: np.ndarray, curvature: np.ndarray) -> int | None:
    if not np.isfinite(value) or np.abs(step).max(initial=0) > 0.1:
        return int(np.abs(step).argmax())
    curvatures, axes = np.linalg.eigh(curvature)
    # Differencing leaves noise in proportion to the largest curvature.
    if curvatures.size and (
        curvatures[0] < max(_LEAST_CURVATURE, 1e-11 * curvatures[-1]) or step[free] @ curvature @ step[free] > 1e-4
    ):
        return int(np.flatnonzero(free)[np.abs(axes[:, 0]).argmax()])
    return None
