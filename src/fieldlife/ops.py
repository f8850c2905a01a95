"""Mathematics that takes PyTensor variables and NumPy arrays alike.

A formula written with these is the graph that gets fitted, and also the code that evaluates predictions over draws.
"""

import math
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from scipy import special

Tensor = Any
"""A PyTensor variable, a NumPy array or a number."""


def is_symbolic(*values: Tensor) -> bool:
    return any(hasattr(value, "owner") for value in values)


def _either(name: str, numeric: Callable[..., Tensor]) -> Callable[..., Tensor]:
    def function(*args: Tensor) -> Tensor:
        if is_symbolic(*args):
            return getattr(import_module("pytensor.tensor"), name)(*args)
        return numeric(*args)

    return function


exp = _either("exp", np.exp)
expm1 = _either("expm1", np.expm1)
log = _either("log", np.log)
log1p = _either("log1p", np.log1p)
expit = _either("sigmoid", special.expit)
softplus = _either("softplus", lambda x: np.logaddexp(0.0, x))
where = _either("switch", np.where)
gammaln = _either("gammaln", special.gammaln)
_erfcx = _either("erfcx", special.erfcx)
_erfcinv = _either("erfcinv", special.erfcinv)


def minimum(a: Tensor, b: Tensor) -> Tensor:
    return where(a < b, a, b)


def maximum(a: Tensor, b: Tensor) -> Tensor:
    return where(a > b, a, b)


def log1mexp(x: Tensor) -> Tensor:
    """log(1 - exp(x)), for x < 0."""
    return log(-expm1(x))


def log1p_ratio(x: Tensor) -> Tensor:
    """log(1 + x) / x, with its value and gradient right as x goes to 0."""
    small = x < 1e-4
    safe = where(small, 1.0, x)
    return where(small, 1 - x * (1 / 2 - x * (1 / 3 - x / 4)), log1p(safe) / safe)


def log_ndtr(x: Tensor) -> Tensor:
    """Log of the standard normal CDF, accurate in both tails."""
    if not is_symbolic(x):
        return special.log_ndtr(x)
    depth = where(x < 0, -x, x) / math.sqrt(2)
    log_tail = log(_erfcx(depth) / 2) - depth * depth
    return where(x < 0, log_tail, log1p(-exp(log_tail)))


def ndtri(p: Tensor) -> Tensor:
    return -math.sqrt(2) * _erfcinv(2 * p)


def ndtri_exp(log_p: Tensor) -> Tensor:
    return ndtri(exp(log_p)) if is_symbolic(log_p) else special.ndtri_exp(log_p)


def exprel(x: Tensor) -> Tensor:
    """(exp(x) - 1) / x for x >= 0, with its value and gradient right as x goes to 0."""
    small = x < 1e-5
    safe = where(small, 1.0, x)
    return where(small, 1 + x * (1 / 2 + x / 6), expm1(safe) / safe)


def take(values: Tensor, index: Tensor) -> Tensor:
    """Pick rows of one block for the rows of another."""
    return values[index] if is_symbolic(values, index) else values[..., index]


def sum_over(term: Callable[..., Tensor], *nodes: Tensor) -> Tensor:
    """Sum ``term`` over the nodes of a quadrature rule, separately for each row of the data."""
    if is_symbolic(*nodes):
        return term(*(column[:, None] for column in nodes)).sum(axis=0)
    return sum(term(*node) for node in zip(*nodes, strict=True))
