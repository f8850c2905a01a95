"""Random effects: many departures from a common value, whose spread is itself a parameter."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fieldlife.maths import ops
from fieldlife.maths.inputs import DESCRIPTIVE, GraphInput
from fieldlife.maths.ops import Tensor
from fieldlife.priors.parameter import Dim, Parameter
from fieldlife.priors.prior import Prior

HEAVY_TAILS = 4
"""The degrees of freedom of Student's t, for effects among which one may be far out."""


def spread(name: str, mean: float, dims: tuple[Dim, ...] = (Dim(),)) -> Parameter:
    """The sd of some effects. Its exponential prior lets them shrink to zero where the data allow."""
    return Parameter(name, Prior("Exponential", lam=1 / mean), dims=dims, start=np.log(mean), is_nuisance=True)


@dataclass(frozen=True, eq=False)
class Effects(GraphInput):
    """effects = parts @ basis, where the parts are independent, with mean 0 and variance the sum of sd² × weight."""

    name: str
    """Its key among the values."""
    weights: dict[str, np.ndarray]
    """For each sd parameter, by its element and by part."""
    shown_as: str = field(metadata=DESCRIPTIVE)
    dim: Dim = field(metadata=DESCRIPTIVE)
    basis: np.ndarray | None = None
    heavy_tails: bool = False
    are_of_lots: bool = False
    """Whether each is the log ratio of its own set of units, so that adding to them all is a change of level."""

    @classmethod
    def independent(cls, name: str, sd: str, dim: Dim, **kind: bool) -> "Effects":
        return cls(name, {sd: np.ones((1, len(dim.labels)))}, f"{name}_effect", dim, None, **kind)

    @property
    def size(self) -> int:
        return next(iter(self.weights.values())).shape[1]

    def variance(self, values: Mapping[str, Tensor]) -> Tensor:
        return sum(ops.matmul(values[sd] * values[sd], weight) for sd, weight in self.weights.items())

    def of_parts(self, parts: Tensor) -> Tensor:
        return parts if self.basis is None else ops.matmul(parts, self.basis)

    def log_density(self, parts: Tensor, variance: Tensor) -> Tensor:
        """Up to a constant."""
        squares = parts * parts / variance
        kernel = (HEAVY_TAILS + 1) * ops.log1p(squares / HEAVY_TAILS) if self.heavy_tails else squares
        return -(kernel + ops.log(variance)).sum(axis=-1) / 2

    def draw(self, values: Mapping[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
        sd = np.sqrt(self.variance(values))
        return self.of_parts(
            sd * (rng.standard_t(HEAVY_TAILS, sd.shape) if self.heavy_tails else rng.normal(size=sd.shape))
        )
