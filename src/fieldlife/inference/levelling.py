"""Coordinates in which a posterior with a rough, many-peaked direction is close to a standard normal.

NUTS cannot cross the valleys between the peaks, and summing the rough coordinate out leaves the other parameters
with several peaks of their own. So the rough coordinate is reached through the inverse of its approximate marginal
distribution, and the others are standardised by their mode and curvature given it. The change of variables is
exact: an error in the approximation costs efficiency, never correctness.
"""

import numpy as np
from scipy import special

from fieldlife.inference.optimise import Objective
from fieldlife.inference.scan import Scan

_CELLS_PER_INTERVAL = 12
_TAIL = 25


class Levelled:
    """The log density in the new coordinates. Calling it gives the value and the force that moves the sampler."""

    def __init__(self, objective: Objective, scan: Scan, least_curvature: float) -> None:
        self.objective, self.at, self.size = objective, scan.at, scan.best.point.size
        unit = np.diag(np.arange(self.size) == scan.at)
        profile = [each for each in scan.profile if np.isfinite(each.value)]
        known = np.array([each.point[scan.at] for each in profile])
        roots = np.linalg.cholesky([each.covariance(least_curvature) + unit for each in profile])
        heights = np.array([each.value for each in profile]) + _log_volume(roots)

        # Beyond the scan, the link's Jacobian makes the density fall off exponentially.
        knots = np.concatenate([known[0] - np.arange(_TAIL, 0, -1), known, known[-1] + np.arange(1, _TAIL + 1)])
        steps = np.arange((knots.size - 1) * _CELLS_PER_INTERVAL + 1) / _CELLS_PER_INTERVAL
        self.edges = np.unique(np.interp(steps, np.arange(knots.size), knots))
        middles = (self.edges[1:] + self.edges[:-1]) / 2

        def in_cells(table: np.ndarray) -> np.ndarray:
            return np.apply_along_axis(lambda column: np.interp(middles, known, column), 0, table)

        log_density = in_cells(heights) - np.abs(middles - middles.clip(known[0], known[-1]))
        self.shares = np.concatenate([[0], np.cumsum(special.softmax(log_density + np.log(np.diff(self.edges))))])
        self.centres = in_cells(np.array([each.point for each in profile]))
        self.roots = in_cells(roots)
        self.log_jacobians = _log_volume(self.roots) - log_density

    def original(self, point: np.ndarray) -> tuple[np.ndarray, int]:
        """The point in the density's own coordinates, and the cell that it falls in."""
        share = min(max(special.ndtr(point[self.at]), 1e-300), self.shares[-1])
        cell = int(self.shares.searchsorted(share)) - 1
        within = (share - self.shares[cell]) / (self.shares[cell + 1] - self.shares[cell])
        original = self.centres[cell] + self.roots[cell] @ point
        original[self.at] = self.edges[cell] + within * (self.edges[cell + 1] - self.edges[cell])
        return original, cell

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        original, cell = self.original(point)
        value, slope = self.objective(original)
        force = slope @ self.roots[cell]
        # What roughness remains would only jolt the trajectory. Leapfrog stays valid under any force that depends
        # on position alone, because draws are weighed by the exact density.
        force[self.at] = -point[self.at]
        return value + self.log_jacobians[cell] - point[self.at] ** 2 / 2, force


def _log_volume(roots: np.ndarray) -> np.ndarray:
    return np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
