"""Which dimensions of a graph's variables must have the same length. Each such set is an axis, with its own loops.

The compiler takes elementwise operations, sums, and look-ups along a first dimension. Anything else is refused here,
with NotImplementedError, and the graph then goes to PyMC's back end.
"""

import itertools
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

Dims = tuple[int | None, ...]
"""The axis of each of a variable's dimensions, or None where it has length 1 and broadcasts."""

_KINDS = {
    "Elemwise": "elementwise",
    "DimShuffle": "shuffle",
    "Sum": "sum",
    "AdvancedSubtensor": "look-up",
    "AdvancedSubtensor1": "look-up",
    "AdvancedIncSubtensor": "add at",
    "AdvancedIncSubtensor1": "add at",
}


def kind_of(variable: Any) -> str:
    if variable.owner is None:
        return "input"
    op, operands = variable.owner.op, variable.owner.inputs
    kind = _KINDS.get(type(op).__name__)
    if kind is None or len(variable.owner.outputs) > 1:
        raise NotImplementedError(f"it does not implement PyTensor's {type(op).__name__}")
    if kind in ("look-up", "add at"):
        index = operands[-1]
        # Positions come straight from the data, so that they can be checked before any code runs.
        plain = index.owner is None and getattr(index, "dtype", "") == "int64"
        if not plain or len(operands) != 2 + (kind == "add at") or tuple(getattr(op, "idx_list", (0,))) != (0,):
            raise NotImplementedError("it looks up only along a first dimension, at positions given as data")
        if getattr(op, "set_instead_of_inc", False) or getattr(op, "ignore_duplicates", False):
            raise NotImplementedError("it does not implement set_subtensor")
    return kind


def in_order(outputs: Sequence[Any]) -> list[Any]:
    """Every variable that the outputs need, each after its operands."""
    done: dict[Any, None] = {}
    pending = list(outputs)
    while pending:
        variable = pending[-1]
        missing = [each for each in (variable.owner.inputs if variable.owner else ()) if each not in done]
        if missing:
            pending.extend(missing)
        else:
            done[pending.pop()] = None
    return list(done)


def find_axes(variables: Sequence[Any]) -> dict[Any, Dims]:
    """The dims of each variable. Axes are numbered from the outermost loop to the innermost."""
    parents: list[int] = []

    def root(axis: int) -> int:
        while parents[axis] != axis:
            axis = parents[axis]
        return axis

    def new_axis() -> int:
        parents.append(len(parents))
        return parents[-1]

    def broadcast(*operands: Dims) -> Dims:
        result = []
        for together in itertools.zip_longest(*map(reversed, operands)):
            roots = [root(axis) for axis in together if axis is not None]
            for other in roots[1:]:
                parents[other] = roots[0]
            result.append(roots[0] if roots else None)
        return tuple(reversed(result))

    dims: dict[Any, Dims] = {}
    for variable in variables:
        kind = kind_of(variable)
        if kind == "input":
            shape = np.shape(variable.data) if hasattr(variable, "data") else variable.type.shape
            dims[variable] = tuple(None if length == 1 else new_axis() for length in shape)
            continue
        op, operands = variable.owner.op, [dims[each] for each in variable.owner.inputs]
        first = operands[0]
        if kind == "shuffle":
            dims[variable] = tuple(None if at == "x" else first[at] for at in op.new_order)
        elif kind == "sum":
            dims[variable] = tuple(axis for at, axis in enumerate(first) if op.axis is not None and at not in op.axis)
        elif kind == "look-up":
            dims[variable] = operands[1] + first[1:]
        elif kind == "add at":
            broadcast(operands[2] + first[1:], operands[1])
            dims[variable] = first
        else:
            dims[variable] = broadcast(*operands)
    joined = {variable: tuple(None if axis is None else root(axis) for axis in each) for variable, each in dims.items()}
    return _numbered(joined)


def _numbered(dims: dict[Any, Dims]) -> dict[Any, Dims]:
    """Loops nest as the inputs' dimensions do, so that the innermost runs along memory."""
    nesting: TopologicalSorter[int] = TopologicalSorter()
    every: dict[int, None] = {}
    for variable, each in dims.items():
        axes = [axis for axis in each if axis is not None]
        if len(set(axes)) < len(axes):
            raise NotImplementedError("it does not implement an outer product of an axis with itself")
        if [axis is None for axis in each] != [length == 1 for length in variable.type.shape]:
            raise NotImplementedError("it needs every length of 1 to be known in advance")
        every |= dict.fromkeys(axes)
        # A look-up and its gradient work on transposed arrays, which say nothing about memory.
        operation = getattr(variable.owner.op, "scalar_op", None) if variable.owner else "input"
        if operation is not None and type(operation).__name__ != "Second":
            for at, axis in enumerate(axes):
                nesting.add(axis, *axes[:at])
    try:
        order = list(nesting.static_order())
    except CycleError:
        order = list(every)
    number = {axis: at for at, axis in enumerate(order)}
    return {variable: tuple(map(number.get, each)) for variable, each in dims.items()}  # type: ignore[arg-type]
