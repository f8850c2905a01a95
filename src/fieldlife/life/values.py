"""Sets of parameter values, and the rows in which they are reported."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldlife.maths.ops import Tensor
from fieldlife.maths.ranges import POSITIVE, Range
from fieldlife.priors.parameter import Parameter, row_name

Values = dict[str, Tensor]
"""Parameters by name, each indexed by cause and then by covariate. One that all causes share has length 1.

As arrays they have a first axis more, which runs over sets of values such as draws.
"""

_CHUNK_CELLS = 500_000


def size_of(values: Values) -> int:
    return len(values["location"])


def pick(values: Values, which: Any) -> Values:
    """Some of the sets."""
    return {name: array[which] for name, array in values.items()}


def thinned(values: Values, most: int) -> Values:
    """At most so many sets, evenly spaced."""
    available = size_of(values)
    return values if available <= most else pick(values, np.arange(most) * available // most)


def chunks(length: int, cells_each: int) -> Iterator[slice]:
    """Pieces of a range, small enough that no array of draws by units is held."""
    step = max(1, _CHUNK_CELLS // max(cells_each, 1))
    return (slice(start, start + step) for start in range(0, length, step))


@dataclass(frozen=True)
class Row:
    """One line of a summary, with a value for each set."""

    name: str
    value: np.ndarray
    coords: tuple[tuple[str, str], ...] = ()
    """Pairs of dimension and label."""
    range: Range = POSITIVE
    log: np.ndarray | None = None
    """The value's logarithm, where the value itself may overflow."""
    latent: bool = False
    """Drawn given the parameters, so its interval always comes from draws."""
    follows: str = ""
    """For a paper's symbol, our name for the same parameter."""

    @property
    def label(self) -> str:
        return row_name(self.name, [label for _, label in self.coords])

    @property
    def linked(self) -> np.ndarray:
        return self.range.link(self.value) if self.log is None else self.log


def rows_of_parameter(parameter: Parameter, values: Values) -> list[Row]:
    return [
        Row(parameter.name, values[parameter.name][:, *index], parameter.coords(index), parameter.range)
        for index in np.ndindex(parameter.shape)
    ]


def by_variable(rows: list[Row]) -> Iterator[tuple[str, dict[str, list[str]], list[np.ndarray]]]:
    """Each variable's name, its coordinates by dimension, and its values in row-major order."""
    for name in dict.fromkeys(row.name for row in rows):
        members = [row for row in rows if row.name == name]
        coords = {
            dim: list(dict.fromkeys(row.coords[at][1] for row in members))
            for at, (dim, _) in enumerate(members[0].coords)
        }
        yield name, coords, [row.value for row in members]
