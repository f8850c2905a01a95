"""Lognormal waits that are seen only in whole steps, such as days or months."""

from dataclasses import dataclass, field

import numpy as np

from fieldlife.maths import ops
from fieldlife.maths.inputs import DESCRIPTIVE, GraphInput
from fieldlife.maths.ops import Tensor


def wait_beyond(time: Tensor, median: Tensor, sigma: Tensor) -> Tensor:
    """The mean of max(wait - time, 0), which is mean × Φ(sigma - z) - time × Φ(-z), for a time of 0 or more."""
    z = ops.log(ops.maximum(time, 1e-100) / median) / sigma
    return median * ops.exp(sigma * sigma / 2) * ops.ndtr(sigma - z) - time * ops.ndtr(-z)


@dataclass(frozen=True, eq=False)
class WaitBins(GraphInput):
    """Bins for the number of steps between the two ends of a wait. It begins at any time within its first step."""

    edges: np.ndarray = field(metadata=DESCRIPTIVE)
    """In steps. A bin holds its lower edge."""
    step: float
    """The length of a step, in the unit of the wait."""
    times: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def up_to(cls, longest: int, step: float = 1.0, single: int = 13) -> "WaitBins":
        """The first bins hold a ``single`` step each, and the later ones widen."""
        edges = [0]
        while edges[-1] <= max(longest, 1):
            edges.append(edges[-1] + (1 if edges[-1] < single else max(1, edges[-1] // 4)))
        position = np.arange(len(edges))
        return cls(np.array(edges), step, step * np.array(edges, float), position[:-1], position[1:])

    def holding(self, steps: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges, steps, side="right") - 1

    def counts(self, steps: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.bincount(self.holding(steps), weights, self.lower.size)

    def chances(self, median: Tensor, sigma: Tensor) -> Tensor:
        """The ends lie d steps apart or more with probability (J(d - 1) - J(d)) / step, where J is `wait_beyond`."""
        fall = wait_beyond(self.times - self.step, median, sigma) - wait_beyond(self.times, median, sigma)
        at_least = ops.where(self.times > 0, fall / self.step, 1.0)
        # Differences lose their digits among waits far shorter than usual, so there the chance has a floor.
        floor = ops.where(ops.take(self.times, self.lower) < median, 1e-11, 1e-200)
        return floor + ops.maximum(ops.take(at_least, self.lower) - ops.take(at_least, self.upper), 0.0)
