"""Sets of parameter values, and the rows in which they are reported."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldlife.ops import Tensor
from fieldlife.ranges import POSITIVE, Range

Values = dict[str, Any]
"""Parameters by name, indexed first by cause and then by covariate where those apply.

In a graph they are nested lists of scalars. As arrays, a last axis runs over sets of values, such as draws.
"""

_CHUNK_CELLS = 500_000


def as_arrays(values: Values, size: int) -> Values:
    def stacked(entry: Any) -> np.ndarray:
        return np.array([stacked(each) for each in entry]) if isinstance(entry, list) else np.full(size, entry, float)

    return {name: stacked(entry) for name, entry in values.items()}


def size_of(values: Values) -> int:
    return values["location"].shape[-1]


def pick(values: Values, which: Any) -> Values:
    """Some of the sets. A whole number picks one, and leaves plain numbers."""
    return {name: array[..., which] for name, array in values.items()}


def across_rows(values: Values) -> Values:
    """Shaped so that a formula in rows of data gives an array of sets by rows."""
    return pick(values, None)


def chunks(length: int, cells_each: int) -> Iterator[slice]:
    """Pieces of a range, small enough that no array of draws by units is held."""
    step = max(1, _CHUNK_CELLS // max(cells_each, 1))
    return (slice(start, start + step) for start in range(0, length, step))


def row_name(name: str, labels: tuple[str, ...]) -> str:
    return f"{name}[{', '.join(labels)}]" if labels else name


@dataclass(frozen=True)
class Row:
    """One line of a summary."""

    name: str
    value: Tensor
    coords: tuple[tuple[str, str], ...] = ()
    """Pairs of dimension and label."""
    range: Range = POSITIVE
    log: Tensor = None
    """The value's logarithm, where the value itself may overflow."""
    latent: bool = False
    """Drawn given the parameters, so its interval always comes from draws."""
    follows: str = ""
    """For a paper's symbol, our name for the same parameter."""

    @property
    def label(self) -> str:
        return row_name(self.name, tuple(label for _, label in self.coords))

    @property
    def linked(self) -> Tensor:
        return self.range.link(self.value) if self.log is None else self.log


def by_variable(rows: list[Row]) -> Iterator[tuple[str, dict[str, list[str]], list[Tensor]]]:
    """Each variable's name, its coordinates by dimension, and its values in row-major order."""
    for name in dict.fromkeys(row.name for row in rows):
        members = [row for row in rows if row.name == name]
        coords = {
            dim: list(dict.fromkeys(row.coords[at][1] for row in members))
            for at, (dim, _) in enumerate(members[0].coords)
        }
        yield name, coords, [row.value for row in members]
