"""Flatten a PyTensor graph into scalar steps, each knowing which loops it runs in.

Our log densities use elementwise operations, sums and look-ups, and nothing else. Every array input lies
along one named axis, so each step's loops follow from the axes of its inputs.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Axes = tuple[str, ...]

# Operations that hand on their first input unchanged, as far as the value goes.
_TRANSPARENT = {
    "CheckParameterValue",
    "SpecifyShape",
    "ScalarFromTensor",
    "TensorFromScalar",
    "Identity",
    "Cast",
    "Alloc",
}
LEAVES = {"constant", "coordinate", "number", "column"}
REDUCTIONS = {"sum", "scatter"}


@dataclass(frozen=True, eq=False)
class Step:
    op: str
    args: tuple["Step", ...]
    payload: Any
    axes: Axes
    """The axes along which the result varies."""
    loops: Axes
    """The axes to loop over to compute it: more than ``axes`` for a reduction."""
    wave: int
    """Steps of one wave need no result of an unfinished loop, so their loops can be fused."""

    @property
    def ready(self) -> int:
        return self.wave + (self.op in REDUCTIONS)


@dataclass(frozen=True)
class _Lowered:
    step: Step
    dims: tuple[str | None, ...]
    """The axis of each of the variable's dimensions, or None where it broadcasts."""


class Lowering:
    """Builds steps from PyTensor variables, sharing every repeated subexpression."""

    def __init__(self) -> None:
        self._steps: dict[Hashable, Step] = {}
        self._done: dict[Any, _Lowered] = {}

    def declare(self, variable: Any, kind: str, index: int, axis: str | None = None) -> None:
        axes = () if axis is None else (axis,)
        self._done[variable] = _Lowered(self._step(kind, (), index, axes=axes), axes)

    def lower(self, output: Any) -> Step:
        pending = [output]
        while pending:
            variable = pending[-1]
            if variable in self._done:
                pending.pop()
            elif missing := [each for each in _operands(variable) if each not in self._done]:
                pending.extend(missing)
            else:
                self._done[variable] = self._convert(variable, [self._done[each] for each in _operands(variable)])
        return self._done[output].step

    def _convert(self, variable: Any, inputs: Sequence[_Lowered]) -> _Lowered:
        if variable.owner is None:
            return _Lowered(self._step("constant", (), float(variable.data.item())), (None,) * variable.ndim)
        op, name, first = variable.owner.op, _name(variable), inputs[0]
        if name in _TRANSPARENT:
            return first
        if name == "DimShuffle":
            return _Lowered(first.step, tuple(None if at == "x" else first.dims[at] for at in op.new_order))
        if name == "Sum":
            return self._sum(first, range(len(first.dims)) if op.axis is None else op.axis)
        if name.startswith("AdvancedSubtensor"):
            index = inputs[1]
            return _Lowered(self._step("gather", (first.step, index.step), axes=index.step.axes), index.dims)
        if name.startswith("AdvancedIncSubtensor"):
            values, rows = inputs[1].step, inputs[2].step
            scattered = self._step("scatter", (values, rows), axes=_axes(first.dims), loops=rows.axes)
            return _Lowered(self._step("Add", (first.step, scattered)), first.dims)
        dims = tuple(next(filter(None, each), None) for each in zip(*(each.dims for each in inputs), strict=True))
        if name == "Second":
            return _Lowered(inputs[1].step, dims)
        return _Lowered(self._step(name, tuple(each.step for each in inputs)), dims)

    def _sum(self, operand: _Lowered, over: Sequence[int]) -> _Lowered:
        kept = tuple(axis for at, axis in enumerate(operand.dims) if at not in over)
        summed = _axes([operand.dims[at] for at in over])
        if not summed:
            return _Lowered(operand.step, kept)
        axes = tuple(axis for axis in operand.step.axes if axis not in summed)
        return _Lowered(self._step("sum", (operand.step,), axes=axes, loops=_axes(axes + summed)), kept)

    def _step(
        self,
        op: str,
        args: tuple[Step, ...],
        payload: Any = None,
        *,
        axes: Axes | None = None,
        loops: Axes = (),
    ) -> Step:
        if axes is None:
            axes = _axes([axis for arg in args for axis in arg.axes])
        wave = max((arg.ready for arg in args), default=0) + (op == "gather")
        key = (op, args, repr(payload), axes, loops)
        return self._steps.setdefault(key, Step(op, args, payload, axes, loops or axes, wave))

    def schedule(self, outputs: Sequence[Step]) -> Mapping[tuple[int, Axes], list[Step]]:
        """The steps that the outputs need, grouped into fused loops in an order that can be run."""
        needed = set(outputs)
        for step in reversed(self._steps.values()):
            if step in needed:
                needed.update(step.args)
        groups: dict[tuple[int, Axes], list[Step]] = {}
        for step in self._steps.values():
            if step in needed and step.op not in LEAVES:
                groups.setdefault((step.wave, step.loops), []).append(step)
        return dict(sorted(groups.items(), key=lambda group: (group[0][0], len(group[0][1]))))


def _name(variable: Any) -> str:
    op = variable.owner.op
    return type(op.scalar_op if type(op).__name__ == "Elemwise" else op).__name__


def _operands(variable: Any) -> list[Any]:
    if variable.owner is None:
        return []
    return variable.owner.inputs[:1] if _name(variable) in _TRANSPARENT else variable.owner.inputs


def _axes(dims: Sequence[str | None]) -> Axes:
    return tuple(sorted({axis for axis in dims if axis is not None}))
