"""A compiled log density, bound to its data."""

import ctypes
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from fieldlife.inference.codegen import Graph, Layout, axis_of
from fieldlife.inference.compilation import kernel

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class Density:
    """The log density of ``size`` unconstrained coordinates. Calling it gives the value and the gradient.

    ``data`` holds numbers, and 1-d arrays named "block.column". The graph receives them as symbols, so one
    compilation serves all data with the same names.
    """

    def __init__(self, structure: Hashable, graph: Graph, size: int, data: Mapping[str, Any]) -> None:
        columns = {name: value for name, value in data.items() if np.ndim(value)}
        numbers = {name: value for name, value in data.items() if name not in columns}
        indices = tuple(name for name, column in columns.items() if column.dtype.kind == "i")
        layout = Layout(size, tuple(numbers), tuple(columns), indices)
        lengths = {axis_of(name): len(column) for name, column in columns.items()}
        if any(len(column) != lengths[axis_of(name)] for name, column in columns.items()):
            raise ValueError("The columns of a block differ in length.")
        self.size = size
        self.kernel = kernel(structure, graph, layout)
        self._numbers = np.array(list(numbers.values()), dtype=float)
        self._columns = [np.ascontiguousarray(column, dtype=float) for column in columns.values()]
        self._lengths = [lengths[axis] for axis in layout.axes]
        self._function = _SIGNATURE(self.kernel.density)
        self._identity = self.table(np.zeros(size), np.eye(size))
        self._address = self._identity.ctypes.data

    def table(self, centre: np.ndarray, root: np.ndarray) -> np.ndarray:
        """What the kernel reads to evaluate the density at ``centre + root @ x``, as a function of x."""
        entries = 2 + len(self._columns) + len(self._lengths)
        # The affine map lives at the table's own end, so the two cannot outlive each other.
        table = np.empty(entries + centre.size + root.size, dtype=np.uint64)
        affine = table[entries:].view(float)
        affine[:] = [*centre, *root.ravel()]
        table[:entries] = [each.ctypes.data for each in (self._numbers, affine, *self._columns)] + self._lengths
        return table

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        size = self.size
        memory = np.empty(2 * size + 1)
        memory[:size] = point
        start = memory.ctypes.data
        if self._function(size, start, start + 8 * size, start + 16 * size, self._address):
            return -np.inf, np.zeros(size)
        return float(memory[-1]), memory[size:-1]
