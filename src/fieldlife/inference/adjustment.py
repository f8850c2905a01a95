"""Uncertainty of a pseudo-likelihood whose weighted terms come from a sample survey."""

import numpy as np
from scipy import linalg


def survey_noise(scores: np.ndarray, counts: np.ndarray, fraction: float) -> np.ndarray:
    """Covariance that surveying only a ``fraction`` adds to the score. ``scores`` has one column per row."""
    population = counts.sum() / fraction
    return population * (1 - fraction) / fraction * np.atleast_2d(np.cov(scores, fweights=counts.astype(int)))


def curvature_adjustment(information: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """K such that K' A K is the inverse of V = inv(A) + inv(A) C inv(A).

    It is the principal root of inv(A + C) A, which does not depend on the order of the coordinates.
    """
    shrinkage, axes = linalg.eigh(information, information + noise)
    return axes * np.sqrt(shrinkage) @ np.linalg.inv(axes)
