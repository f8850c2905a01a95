"""An observation with its priors: the log density in the sampler's coordinates, and the way back to values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fieldlife import ops, priors
from fieldlife.core.life import Data, Via, dot
from fieldlife.core.observation import Choices, Observation
from fieldlife.core.parameters import Choice
from fieldlife.core.values import Values, across_rows, as_arrays, chunks, pick, size_of
from fieldlife.inference.density import Density
from fieldlife.inference.optimise import EDGE
from fieldlife.inference.stacks import quietly
from fieldlife.ops import Tensor
from fieldlife.ranges import constrain

Supply = Callable[[int, Via | None], Tensor]
"""Gives the value of the free choice at a position."""


@dataclass(frozen=True, eq=False)
class Posterior:
    observation: Observation
    choices: tuple[Choice, ...]
    adjustment: Mapping[str, float] = field(default_factory=dict)
    """The centre and the matrix of a survey's curvature adjustment, or nothing."""

    @cached_property
    def by_key(self) -> Choices:
        return {choice.slot.key: choice for choice in self.choices}

    @cached_property
    def free(self) -> list[Choice]:
        return [choice for choice in self.choices if choice.is_free]

    @cached_property
    def flat(self) -> "Posterior":
        """The likelihood alone, with no prior and no adjustment."""
        return Posterior(self.observation, tuple(choice.flattened() for choice in self.choices))

    def adjusted(self, centre: np.ndarray, matrix: np.ndarray) -> "Posterior":
        numbers = {f"centre{row}": value for row, value in enumerate(centre)}
        return replace(self, adjustment=numbers | {f"stretch{at}": value for at, value in np.ndenumerate(matrix)})

    # Coordinates

    @cached_property
    def _layout(self) -> list[tuple[float, bool]]:
        """Each coordinate's start, and whether it is the linked parameter itself rather than the model's own."""
        layout = []
        for choice in self.free:
            if choice.prior is None:
                layout.append((np.exp(choice.slot.start) if choice.slot.signed else choice.slot.start, False))
                continue
            low, middle, high = choice.support.link(choice.quantile(np.array([0.16, 0.5, 0.84])))
            direct = choice.support != choice.range or (choice.given and (high - low) / 2 < choice.slot.resolution)
            layout.append((middle / _unit(choice) if direct else choice.slot.start, direct))
        return layout

    @property
    def start(self) -> np.ndarray:
        return np.array([position for position, _ in self._layout])

    @cached_property
    def edges(self) -> list[tuple[int, ...]]:
        """The directions in which each coordinate can reach a valid end: the parameter's, or its prior's."""
        return [
            tuple(
                direction
                for direction, end, natural in zip((-1, 1), choice.support, choice.range, strict=True)
                if end != natural or end in choice.slot.ends
            )
            for choice in self.free
        ]

    @cached_property
    def data(self) -> dict[str, Any]:
        data = {**self.observation.data, **self.adjustment}
        data |= {f"fixed{at}": choice.setting for at, choice in enumerate(self.choices) if choice.is_fixed}
        for at, (choice, (_, direct)) in enumerate(zip(self.free, self._layout, strict=True)):
            data |= {f"lower{at}": choice.support.lower, f"upper{at}": choice.support.upper}
            if choice.prior is not None:
                data |= {
                    f"direct{at}": float(direct),
                    f"unit{at}": _unit(choice),
                    f"shift{at}": choice.prior.shift,
                }
                data |= {f"{name}_of_prior{at}": value for name, value in choice.prior.arguments.items()}
        return data

    def unknowns(self, supply: Supply, d: Data) -> Values:
        return self.observation.unknowns(_Chooser(self, supply, d), d)

    def from_coordinates(self, point: Sequence[Tensor], d: Data) -> tuple[Values, list[Tensor], Tensor]:
        """The values at a point, those of the quantities that carry the priors, and the log of the Jacobian."""
        carriers: list[Tensor] = [None] * len(self.free)
        log_jacobians = []

        def supply(at: int, via: Via | None) -> Tensor:
            choice, z = self.free[at], point[at]
            linked, own_jacobian = (z, 0.0) if via is None else via(z)
            if choice.prior is not None:
                direct = d[f"direct{at}"] > 0
                linked, own_jacobian = (
                    ops.where(direct, z * d[f"unit{at}"], linked),
                    ops.where(direct, 0.0, own_jacobian),
                )
            value, link_jacobian = constrain(linked, choice.support.bounded, d[f"lower{at}"], d[f"upper{at}"])
            if not ops.is_symbolic(z):
                for direction in self.edges[at]:
                    value = np.where(z * direction >= EDGE, choice.support[direction > 0], value)
            log_jacobians.append(own_jacobian + link_jacobian)
            carriers[at] = value
            return value

        return self.unknowns(supply, d), carriers, sum(log_jacobians)

    def at(self, points: np.ndarray) -> tuple[Values, dict[str, np.ndarray]]:
        """The values at points, one in each column, and the priors' quantities by label."""
        with np.errstate(all="ignore"):
            values, carriers, _ = self.from_coordinates(list(points), self.data)
        labelled = {choice.label: each for choice, each in zip(self.free, carriers, strict=True)}
        return as_arrays(values, points.shape[1]), labelled

    def given(self, carriers: Mapping[str, np.ndarray], size: int) -> Values:
        """The values that follow from the priors' quantities."""
        with np.errstate(all="ignore"):
            return as_arrays(self.unknowns(lambda at, via: carriers[self.free[at].label], self.data), size)

    # Densities

    def flat_coordinates(self, v: Values, d: Data) -> list[Tensor]:
        coordinates = self.observation.life.coordinates(v, d)
        return [coordinates[choice.slot.key] for choice in self.free]

    def log_likelihood(self, v: Values, d: Data) -> Tensor:
        if self.adjustment:
            positions = range(len(self.free))
            offsets = [each - d[f"centre{at}"] for at, each in enumerate(self.flat_coordinates(v, d))]
            moved = [
                d[f"centre{row}"] + dot([d[f"stretch{row, column}"] for column in positions], offsets)
                for row in positions
            ]
            v = self.flat.from_coordinates(moved, {**d, **self._flat_ranges})[0]
        return self.observation.log_likelihood(v, d)

    @property
    def _flat_ranges(self) -> dict[str, float]:
        # Constants of the structure: the flat range of a life parameter is the line or the positive half of it.
        return {f"lower{at}": choice.support.lower for at, choice in enumerate(self.flat.free)}

    def total_log_likelihood(self, values: Values) -> np.ndarray:
        """For each set of values, with the survey's adjustment if there is one."""
        cells = sum(np.size(column) for column in self.observation.data.values())
        with np.errstate(all="ignore"):
            parts = [
                self.log_likelihood(across_rows(pick(values, some)), self.data)
                for some in chunks(size_of(values), cells)
            ]
        return np.concatenate(parts)

    def linked_log_prior(self, carriers: Mapping[str, np.ndarray]) -> np.ndarray:
        """The prior's log density on the linked scales, where a uniform prior too has a shape that can be sharpened."""
        total = np.zeros(1)
        for choice in self.free:
            assert choice.prior is not None
            value, support = carriers[choice.label], choice.support
            log_jacobian = constrain(support.link(value), support.bounded, *support)[1]
            total = total + priors.log_density(choice.prior, value) + log_jacobian
        return total

    def draw_from_priors(self, size: int, rng: np.random.Generator) -> tuple[Values, dict[str, np.ndarray]]:
        carriers = {choice.label: choice.quantile(rng.uniform(size=size)) for choice in self.free}
        return self.given(carriers, size), carriers

    def density(self, *, jacobian: bool) -> Density:
        """The compiled log density. Without the Jacobian, its maximum is the mode on the priors' own scales."""
        shapes = tuple(
            (each.slot.key, each.name, each.is_free, each.prior and each.prior.name, each.support.bounded)
            for each in self.choices
        )
        data = {**self.data, "jacobian": float(jacobian)}
        return Density((self.observation.structure, shapes), self._graph, len(self.free), data)

    def _graph(self, point: Sequence[Tensor], d: Data) -> Tensor:
        v, carriers, log_jacobian = self.from_coordinates(point, d)
        total = self.log_likelihood(v, d)
        for at, choice in enumerate(self.free):
            if choice.prior is not None:
                pm = quietly("pymc")
                arguments = {name: d[f"{name}_of_prior{at}"] for name in choice.prior.arguments}
                total = total + pm.logp(
                    getattr(pm, choice.prior.name).dist(**arguments), carriers[at] - d[f"shift{at}"]
                )
        return total + d["jacobian"] * log_jacobian if any(choice.prior for choice in self.free) else total


def _unit(choice: Choice) -> float:
    return 1.0 if any(choice.support.bounded) else choice.slot.unit


class _Chooser:
    def __init__(self, posterior: Posterior, supply: Supply, d: Data) -> None:
        self._posterior, self._supply, self._d = posterior, supply, d

    def __call__(self, name: str, *index: int, via: Via | None = None) -> Tensor:
        choice = self._posterior.by_key[(name, *index)]
        if choice.is_fixed:
            return self._d[f"fixed{self._posterior.choices.index(choice)}"]
        return self._supply(self._posterior.free.index(choice), via)

    def carrier(self, name: str, *index: int) -> str:
        return self._posterior.by_key[(name, *index)].name
