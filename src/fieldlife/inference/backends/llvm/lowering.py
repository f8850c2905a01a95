"""Flatten a PyTensor graph into scalar steps, each knowing which loops it runs in."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldlife.inference.backends.llvm.axes import Dims, find_axes, in_order, kind_of

Axes = tuple[int, ...]

LEAVES = {"constant", "input"}
REDUCTIONS = {"sum", "add at"}


@dataclass(frozen=True, eq=False)
class Step:
    op: str
    args: tuple["Step", ...]
    detail: Any
    """A constant's value, an input's place in `Program.inputs`, or the axis along which a position counts."""
    axes: Axes
    """The axes along which the result varies, in the order of memory."""
    loops: Axes
    """The axes to loop over to compute it: more than ``axes`` for a reduction."""


class Program:
    """The steps that compute some variables, with every repeated subexpression shared."""

    def __init__(self, outputs: Sequence[Any]) -> None:
        variables = in_order(outputs)
        self.dims = find_axes(variables)
        self.inputs: list[Any] = []
        """The symbols and the constant arrays that are read."""
        self.positions: set[tuple[int, int | None]] = set()
        """Each input that holds positions, with the axis along which they count."""
        self._steps: dict[Hashable, Step] = {}
        self._lowered: dict[Any, Step] = {}
        for variable in variables:
            self._lowered[variable] = self._lower(variable)
        self.outputs = [self._lowered[each] for each in outputs]

    def _lower(self, variable: Any) -> Step:
        kind, dims = kind_of(variable), self.dims[variable]
        if kind == "input":
            # A lone int64 may be a position, which must be checked like any other.
            if hasattr(variable, "data") and np.size(variable.data) == 1 and variable.dtype != "int64":
                return self._step("constant", (), float(variable.data.item()))
            self.inputs.append(variable)
            return self._step("input", (), len(self.inputs) - 1, axes=_sorted(dims))
        operands = [self._lowered[each] for each in variable.owner.inputs]
        first, first_dims = operands[0], self.dims[variable.owner.inputs[0]]
        if kind == "shuffle":
            return first
        if kind == "elementwise":
            return self._elementwise(variable, operands)
        if kind == "sum":
            return self._sum(first, set(_sorted(first_dims)) - set(dims))
        index, along, rest = operands[-1], first_dims[0], _sorted(first_dims[1:])
        self.positions.add((index.detail, along))
        if kind == "look-up":
            if along not in first.axes:
                return first
            axes = _sorted([*index.axes, *(axis for axis in first.axes if axis != along)])
            return self._step("look-up", (first, index), along, axes=axes)
        if along is None:
            return self._step("Add", (first, self._sum(operands[1], set(index.axes))))
        loops = _sorted([*index.axes, *rest])
        if not set(operands[1].axes) <= set(loops):
            raise NotImplementedError("it cannot add more values than it has positions")
        added = self._step("add at", (operands[1], index), along, axes=_sorted(first_dims), loops=loops)
        return self._step("Add", (first, added))

    def _elementwise(self, variable: Any, operands: list[Step]) -> Step:
        name = type(variable.owner.op.scalar_op).__name__
        kinds = {np.dtype(each.dtype).kind for each in variable.owner.inputs}
        if name in ("Identity", "Second"):
            return operands[-1]
        # Every value is held as a double, which is exact for these cases alone.
        if name == "Cast" and (variable.dtype == "float64" or kinds == {"b"}):
            return operands[0]
        if name in ("AND", "OR", "Invert") and kinds != {"b"} or name == "Add" and variable.dtype == "bool":
            raise NotImplementedError(f"it does not implement {name} on {variable.owner.inputs[0].dtype}")
        return self._step(name, tuple(operands))

    def _sum(self, operand: Step, over: set[int]) -> Step:
        if not over:
            return operand
        axes = _sorted(axis for axis in operand.axes if axis not in over)
        return self._step("sum", (operand,), axes=axes, loops=_sorted([*axes, *over]))

    def _step(
        self,
        op: str,
        args: tuple[Step, ...],
        detail: Any = None,
        *,
        axes: Axes | None = None,
        loops: Axes | None = None,
    ) -> Step:
        if axes is None:
            axes = _sorted(axis for arg in args for axis in arg.axes)
        key = (op, args, repr(detail), axes, loops)
        return self._steps.setdefault(key, Step(op, args, detail, axes, axes if loops is None else loops))

    def steps(self) -> list[Step]:
        """The computations that the outputs need, each after those that it reads."""
        needed = set(self.outputs)
        for step in reversed(self._steps.values()):
            if step in needed:
                needed.update(step.args)
        return [step for step in self._steps.values() if step in needed and step.op not in LEAVES]


def _sorted(dims: Dims | Iterable[int | None]) -> Axes:
    return tuple(sorted({axis for axis in dims if axis is not None}))
