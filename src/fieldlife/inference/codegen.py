"""Write a log density and its gradient as one LLVM function, with the signature that nutpie calls.

The function reads everything else through one table of addresses and lengths, laid out by ``Layout``, so new
data or new prior values need no new code.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any

from llvmlite import ir

from fieldlife.inference.instructions import DOUBLE, INTEGER, ZERO, call, emit
from fieldlife.inference.lowering import LEAVES, REDUCTIONS, Axes, Lowering, Step

Graph = Callable[[Sequence[Any], Mapping[str, Any]], Any]
"""Takes symbolic coordinates and symbolic data, and returns the log density."""

_DOUBLES = DOUBLE.as_pointer()
_NOT_FINITE = 4  # nutpie takes a positive status as a point to reject, not as a failure


def axis_of(column: str) -> str:
    """Columns are named "block.column", and those of one block have one length."""
    return column.partition(".")[0]


@dataclass(frozen=True)
class Layout:
    """The table holds the address of the numbers, that of the affine map, one per column, then the lengths."""

    size: int
    numbers: tuple[str, ...]
    columns: tuple[str, ...]
    index_columns: tuple[str, ...]

    @property
    def axes(self) -> list[str]:
        return sorted({axis_of(column) for column in self.columns})


def write_module(graph: Graph, layout: Layout) -> str:
    """LLVM source with the functions ``density`` and ``record``."""
    import pytensor.tensor as pt

    lowering = Lowering()
    coordinates = [pt.dscalar() for _ in range(layout.size)]
    data = {}
    for index, coordinate in enumerate(coordinates):
        lowering.declare(coordinate, "coordinate", index)
    for index, name in enumerate(layout.numbers):
        data[name] = pt.dscalar(name)
        lowering.declare(data[name], "number", index)
    for index, name in enumerate(layout.columns):
        data[name] = pt.lvector(name) if name in layout.index_columns else pt.dvector(name)
        lowering.declare(data[name], "column", index, axis_of(name))
    value = graph(coordinates, data)
    gradient: Any = pt.grad(value, coordinates, disconnected_inputs="ignore")
    outputs = [lowering.lower(each) for each in (value, *gradient)]

    module = ir.Module()
    _DensityWriter(module, layout).write(lowering.schedule(outputs), outputs)
    _write_record(module, layout.size)
    return str(module)


def _write_record(module: ir.Module, size: int) -> None:
    """What nutpie calls to store a draw: a plain copy."""
    signature = ir.FunctionType(INTEGER, [INTEGER, INTEGER, _DOUBLES, _DOUBLES, INTEGER.as_pointer()])
    function = ir.Function(module, signature, "record")
    builder = ir.IRBuilder(function.append_basic_block())
    for index in map(INTEGER, range(size)):
        builder.store(builder.load(builder.gep(function.args[2], [index])), builder.gep(function.args[3], [index]))
    builder.ret(INTEGER(0))


class _DensityWriter:
    def __init__(self, module: ir.Module, layout: Layout) -> None:
        signature = ir.FunctionType(INTEGER, [INTEGER, _DOUBLES, _DOUBLES, _DOUBLES, INTEGER.as_pointer()])
        function = ir.Function(module, signature, "density")
        _, point, self.gradient_out, self.value_out, table = function.args
        self.builder = b = ir.IRBuilder(function.append_basic_block())
        addresses = 2 + len(layout.columns)
        self.numbers, affine, *self.columns = (b.inttoptr(self._load(table, at), _DOUBLES) for at in range(addresses))
        self.lengths = {axis: self._load(table, addresses + at) for at, axis in enumerate(layout.axes)}

        size = layout.size
        self.root = [[self._load(affine, size * (row + 1) + at) for at in range(size)] for row in range(size)]
        position = [self._load(point, at) for at in range(size)]
        self.coordinates = [b.fadd(self._load(affine, row), self._dot(self.root[row], position)) for row in range(size)]
        self.scalars: dict[Step, Any] = {}
        self.buffers: dict[Step, Any] = {}

    def write(self, groups: Mapping[tuple[int, Axes], list[Step]], outputs: Sequence[Step]) -> None:
        b = self.builder
        for step in _kept_in_memory(groups):
            self.buffers[step] = self._allocate(step.axes)
        for (_, loops), steps in groups.items():
            with ExitStack() as nest:
                position = {axis: nest.enter_context(self._loop(axis)) for axis in loops}
                known = {} if loops else self.scalars
                for step in steps:
                    self._compute(step, position, known)
        value, *slopes = (self._value(step, {}, self.scalars) for step in outputs)
        gradient = [self._dot(column, slopes) for column in zip(*self.root, strict=True)]
        b.store(value, self.value_out)
        for at, slope in enumerate(gradient):
            b.store(slope, b.gep(self.gradient_out, [INTEGER(at)]))
        for step, buffer in self.buffers.items():
            if step.axes:
                call(b, "free", ir.VoidType(), [buffer])
        total = emit(b, "Abs", [reduce(b.fadd, gradient, value)])
        b.ret(b.select(b.fcmp_ordered("<", total, DOUBLE(math.inf)), INTEGER(0), INTEGER(_NOT_FINITE)))

    def _compute(self, step: Step, position: Mapping[str, Any], known: dict[Step, Any]) -> None:
        b = self.builder

        def row_named_by(index: Step, axes: Axes) -> dict[str, Any]:
            return dict.fromkeys(axes, b.fptosi(self._value(index, position, known), INTEGER))

        if step.op in REDUCTIONS:
            cell = self._cell(step, position if step.op == "sum" else row_named_by(step.args[1], step.axes))
            # Sums may be taken in any order, so that the loop can run several rows at a time.
            b.store(b.fadd(b.load(cell), self._value(step.args[0], position, known), flags=["reassoc"]), cell)
            return
        if step.op == "gather":
            source, index = step.args
            known[step] = self._value(source, row_named_by(index, source.axes), {})
        else:
            known[step] = emit(b, step.op, [self._value(arg, position, known) for arg in step.args])
        if step in self.buffers:
            b.store(known[step], self._cell(step, position))

    def _value(self, step: Step, position: Mapping[str, Any], known: Mapping[Step, Any]) -> Any:
        if step in known or step in self.scalars:
            return known.get(step, self.scalars.get(step))
        if step.op == "constant":
            return DOUBLE(step.payload)
        if step.op == "coordinate":
            return self.coordinates[step.payload]
        if step.op == "number":
            return self._load(self.numbers, step.payload)
        return self.builder.load(self._cell(step, position))

    def _cell(self, step: Step, position: Mapping[str, Any]) -> Any:
        b, offset = self.builder, INTEGER(0)
        for axis in step.axes:
            offset = b.add(b.mul(offset, self.lengths[axis]), position[axis])
        return b.gep(self.columns[step.payload] if step.op == "column" else self.buffers[step], [offset])

    def _allocate(self, axes: Axes) -> Any:
        b = self.builder
        if axes:
            return call(b, "calloc", _DOUBLES, [reduce(b.mul, [self.lengths[axis] for axis in axes]), INTEGER(8)])
        cell = b.alloca(DOUBLE)
        b.store(ZERO, cell)
        return cell

    @contextmanager
    def _loop(self, axis: str) -> Iterator[Any]:
        b = self.builder
        before, head, body, after = b.block, *(b.append_basic_block() for _ in range(3))
        b.branch(head)
        b.position_at_end(head)
        row = b.phi(INTEGER)
        row.add_incoming(INTEGER(0), before)
        b.cbranch(b.icmp_signed("<", row, self.lengths[axis]), body, after)
        b.position_at_end(body)
        yield row
        row.add_incoming(b.add(row, INTEGER(1)), b.block)
        b.branch(head)
        b.position_at_end(after)

    def _load(self, array: Any, index: int) -> Any:
        return self.builder.load(self.builder.gep(array, [INTEGER(index)]))

    def _dot(self, left: Sequence[Any], right: Sequence[Any]) -> Any:
        return reduce(self.builder.fadd, map(self.builder.fmul, left, right))


def _kept_in_memory(groups: Mapping[tuple[int, Axes], list[Step]]) -> list[Step]:
    """Reductions, and arrays that another loop reads."""
    kept: dict[Step, None] = {}
    for group, steps in groups.items():
        for step in steps:
            read = [arg for arg in step.args if arg.axes and arg.op not in LEAVES and (arg.wave, arg.loops) != group]
            kept.update(dict.fromkeys([step, *read] if step.op in REDUCTIONS else read))
    return list(kept)
