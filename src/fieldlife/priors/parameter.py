"""A model's parameters: named vectors with dims, a range and a default prior."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fieldlife.maths.ranges import POSITIVE, Range

_B_LIFE = re.compile(r"b(\d{1,2}(?:\.\d+)?)", re.IGNORECASE)

Index = tuple[int, ...]


class Dim(NamedTuple):
    """One dimension of a parameter. Without labels it has length 1, and users never see it."""

    name: str = ""
    labels: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Parameter:
    """``default``, ``start``, ``resolution``, ``unit`` and ``meaning`` are one value, or an array of its shape."""

    name: str
    default: Any = None
    """A Prior. None leaves it flat, so that the user must give one."""
    range: Range = POSITIVE
    dims: tuple[Dim, ...] = (Dim(),)
    start: Any = 0.0
    """Where the search begins, in the sampler's coordinate. That is the log or the logit, as the range calls for."""
    restart: Any = None
    """A second place to begin, where the likelihood can have two peaks."""
    ends: tuple[float, ...] = ()
    """The ends of the range that are themselves valid values."""
    other_names: tuple[str, ...] = ()
    """Positive quantities on which the prior can be stated instead. "B10" stands for every B-life."""
    resolution: Any = 0.0
    """Roughly how finely the data fix its log or logit. A tighter prior dictates the sampler's coordinate."""
    unit: Any = 1.0
    """A moderate change, for a parameter that has a unit."""
    grid: np.ndarray | None = None
    """Values to search one by one, for a likelihood with many peaks."""
    signed: bool = False
    """Whether the likelihood alone lets it go negative."""
    integrated: bool = False
    """Whether its distribution is part of the likelihood, so that it is not estimated."""
    meaning: Any = ""
    is_nuisance: bool = False
    """Whether it is there to carry doubt, so that it is no fault if the data say little about it."""
    is_derived: bool = False
    """Whether it follows from the others, so that it has a row in the summary but no prior of its own."""
    is_capped: bool = False
    """Whether it is the data that end its range above, so that a prior may reach beyond that end and be cut."""
    is_traced: bool = False
    """Whether predictions can leap as it moves, so that a profile must visit both ends of its interval."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(dim.labels) or 1 for dim in self.dims)

    def coords(self, index: Index) -> tuple[tuple[str, str], ...]:
        """Pairs of dimension and label, for one element."""
        return tuple((dim.name, dim.labels[at]) for dim, at in zip(self.dims, index, strict=True) if dim.labels)

    def spelling(self, name: str) -> str | None:
        """The proper form of ``name``, if this parameter answers to it."""
        if "B10" in self.other_names and b_life(name):
            return name.upper()
        return next((each for each in (self.name, *self.other_names) if each.casefold() == name.casefold()), None)


def elements(parameters: Sequence[Parameter]) -> Iterator[tuple[Parameter, Index]]:
    """Every element of parameters that share their first dimension, in the order of that dimension."""
    for first in range(parameters[0].shape[0]):
        for parameter in (each for each in parameters if not each.is_derived):
            yield from ((parameter, (first, *rest)) for rest in np.ndindex(parameter.shape[1:]))


def b_life(name: str) -> float | None:
    """The fraction failed at a B-life such as "B10", or None for any other name."""
    found = _B_LIFE.fullmatch(name)
    return float(found[1]) / 100 if found and float(found[1]) > 0 else None


def row_name(name: str, labels: Sequence[str]) -> str:
    return f"{name}[{', '.join(labels)}]" if labels else name
