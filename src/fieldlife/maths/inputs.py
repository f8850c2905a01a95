"""The numbers that a formula reads, kept apart from its structure.

A model is a tree of small frozen dataclasses, and its formulas read their fields. To compile it, every float and
array in the tree is swapped for a symbol. What remains (classes, flags, names, functions) is the structure, and one
compilation serves every model that shares it.
"""

import dataclasses
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

Tree = TypeVar("Tree")
_FIELDS: dict[type, list[str]] = {}


class GraphInput:
    """Marks a dataclass whose floats and arrays are inputs of a compiled graph."""


DESCRIPTIVE = {"descriptive": True}
"""The metadata of a field that no formula reads, such as labels or a table. It is no part of the structure."""


def split(tree: Any) -> tuple[Hashable, list[Any]]:
    """The tree's structure, and its floats and arrays in a fixed order."""
    numbers: list[Any] = []

    def structure(node: Any) -> Hashable:
        if isinstance(node, float):
            numbers.append(node)
            return "number"
        if isinstance(node, np.ndarray):
            numbers.append(node)
            return node.dtype.kind == "i", *(length == 1 for length in node.shape)
        if isinstance(node, GraphInput):
            return type(node), *(structure(getattr(node, name)) for name in _read_fields(node))
        if isinstance(node, dict):
            return tuple((name, structure(each)) for name, each in node.items())
        return tuple(map(structure, node)) if isinstance(node, tuple) else node

    return structure(tree), numbers


def with_symbols(tree: Tree, symbols: Sequence[Any]) -> Tree:
    """A copy of the tree that holds ``symbols`` where `split` found numbers, and no descriptive field."""

    def copied(node: Any, remaining: Iterator[Any]) -> Any:
        if isinstance(node, float | np.ndarray):
            return next(remaining)
        if isinstance(node, GraphInput):
            twin = object.__new__(type(node))
            vars(twin).update({name: copied(getattr(node, name), remaining) for name in _read_fields(node)})
            return twin
        if isinstance(node, dict):
            return {name: copied(each, remaining) for name, each in node.items()}
        return tuple(copied(each, remaining) for each in node) if isinstance(node, tuple) else node

    return copied(tree, iter(symbols))


def as_input(number: Any) -> np.ndarray:
    """An array of integers holds positions. Anything else is a double, with truth as 1 and 0."""
    array = np.asarray(number)
    return array.astype(np.int64 if array.dtype.kind == "i" else float, copy=False)


def static_shape(array: np.ndarray) -> tuple[int | None, ...]:
    """Lengths are known only when the graph runs, except that a length of 1 broadcasts, as in NumPy."""
    return tuple(1 if length == 1 else None for length in array.shape)


def _read_fields(node: Any) -> list[str]:
    if type(node) not in _FIELDS:
        _FIELDS[type(node)] = [each.name for each in dataclasses.fields(node) if not each.metadata.get("descriptive")]
    return _FIELDS[type(node)]
