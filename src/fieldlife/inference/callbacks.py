"""A log density that is a Python function, as a model for nutpie."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fieldlife.compatibility import quietly
from fieldlife.inference.optimise import Objective


def python_model(objective: Objective, size: int, recorded: Callable[[np.ndarray], np.ndarray] = np.array) -> Any:
    """``recorded`` turns the sampler's point into the draw that is kept."""
    return quietly("nutpie.compiled_pyfunc").from_pyfunc(
        size,
        lambda: objective,
        lambda *seeds: lambda point: {"x": recorded(point)},
        [np.dtype(float)],
        [(size,)],
        ["x"],
        make_initial_point_fn=starting_points(size),
    )


def starting_points(size: int) -> Callable[[int], np.ndarray]:
    """Chains start up to two standard deviations from the mode, each from its own seed."""
    return lambda seed: np.random.default_rng(seed).uniform(-2, 2, size)
