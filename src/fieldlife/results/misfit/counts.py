"""Observed and expected counts in ordered classes, allowing for the parameters having been estimated.

Let r = observed - expected have covariance V at the true parameters, and let J hold the change of the expected
counts with each parameter. Fitting moves the expected counts by J d, where d = inv(I) J' inv(V) r and
I = J' inv(V) J. What is left of r has covariance V - J inv(I) J'. This is Neyman's C(alpha) construction: it holds
at any estimate near the truth, so a posterior median is tested just as a maximum is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack


@dataclass(frozen=True)
class Counts:
    edges: np.ndarray
    """Class k lies between ``edges[k]`` and ``edges[k + 1]``."""
    observed: np.ndarray
    expected: np.ndarray
    """At the fit's own estimate."""
    refitted: np.ndarray
    """Expected at the parameters that suit these counts best."""
    variance: np.ndarray
    """Of each count, had nothing been estimated."""
    covariance: np.ndarray
    """Of observed - refitted."""


def eigen(symmetric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and vectors. LAPACK is called directly, since NumPy's wrapper costs more than a small matrix."""
    values, vectors, _ = lapack.dsyev(symmetric)
    return values, vectors


def inverse_root(symmetric: np.ndarray) -> np.ndarray:
    """R with R R' the inverse of the matrix, over the directions in which that is not zero."""
    sizes, axes = eigen(symmetric)
    seen = sizes > 1e-8 * sizes.max(initial=0)
    return axes[:, seen] / np.sqrt(sizes[seen])


def fit_to_counts(information: np.ndarray, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The step d, and R with R R' = inv(I)."""
    root = inverse_root(information)
    return root @ (score @ root), root


def fitted_to_themselves(
    edges: np.ndarray,
    observed: np.ndarray,
    expected: np.ndarray,
    covariance: np.ndarray,
    changes: np.ndarray,
    least: float = 5,
) -> Counts:
    """Counts whose own classes are all that the parameters are refitted to. ``changes`` is J."""
    weighted = np.linalg.solve(covariance + np.diag(1e-9 * (1 + covariance.diagonal())), changes)
    step, root = fit_to_counts(changes.T @ weighted, (observed - expected) @ weighted)
    return pooled(edges, observed, expected, covariance, changes @ step, changes @ root, least)


def pooled(
    edges: np.ndarray,
    observed: np.ndarray,
    expected: np.ndarray,
    covariance: np.ndarray,
    shift: np.ndarray,
    absorbed: np.ndarray,
    least: float = 5,
) -> Counts:
    """Neighbouring classes merged until each has a mean and a variance of ``least``.

    ``shift`` is J d, and ``absorbed`` is J R.
    """
    starts, total = [0], 0.0
    for at, size in enumerate(np.minimum(expected, covariance.diagonal()).tolist()):
        total += size
        if total >= least:
            starts.append(at + 1)
            total = 0.0
    starts = starts[:-1] or [0]  # What is left over joins the last class.
    observed, expected, shift = np.add.reduceat([observed, expected, shift], starts, axis=1)
    absorbed = np.add.reduceat(absorbed, starts)
    covariance = np.add.reduceat(np.add.reduceat(covariance, starts), starts, axis=1)
    # Under gross misfit a linear step can overshoot zero.
    refitted = np.maximum(expected + shift, 0.1 * expected)
    left = covariance - absorbed @ absorbed.T
    return Counts(edges[[*starts, -1]], observed, expected, refitted, covariance.diagonal(), left)
