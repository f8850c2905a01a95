"""Rules for an integral over (0, 1), each as its positions and weights."""

import numpy as np
from scipy import special

Rule = tuple[np.ndarray, np.ndarray]


def gauss_legendre(nodes: int, crowding: int = 1) -> Rule:
    """With ``crowding`` above 1 the nodes gather at 0, for an integrand that rises there like a root."""
    position, weight = np.polynomial.legendre.leggauss(nodes)
    position, weight = (position + 1) / 2, weight / 2
    return position**crowding, crowding * position ** (crowding - 1) * weight


def tanh_sinh(step: float, first: int, last: int) -> Rule:
    """The double exponential rule, which copes with an integrand that is infinite at 0."""
    grid = np.arange(first, last) * step
    logit = np.pi * np.sinh(grid)
    return special.expit(logit), step * np.pi * np.cosh(grid) / (2 + 2 * np.cosh(logit))
