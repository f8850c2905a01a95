"""A compiled log density, bound to its data."""

import ctypes
import dataclasses
from importlib.metadata import version
from types import SimpleNamespace
from typing import Any

import numpy as np

from fieldlife.compatibility import quietly
from fieldlife.inference.backends import Formula
from fieldlife.inference.backends.llvm.codegen import NO_MEMORY
from fieldlife.inference.backends.llvm.compilation import kernel
from fieldlife.inference.callbacks import starting_points
from fieldlife.maths.inputs import split

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
_KNOWN_NUTPIE = "0.16."


def _in_loop_order(array: np.ndarray, dims: list[int | None]) -> np.ndarray:
    """So that the innermost loop runs along memory."""
    if array.ndim > 1:
        array = array.transpose(np.argsort([-1 if axis is None else axis for axis in dims]))
    return np.asarray(array, order="C")


class Density:
    def __init__(self, formula: Formula, inputs: Any, size: int) -> None:
        structure, numbers = split(inputs)
        self.size, self._kernel = size, kernel(formula, inputs, structure, size)
        self._arrays = [
            np.asarray(
                numbers[each] if isinstance(each, int) else np.zeros(size) if each == "point" else each[0], float
            )
            for each in self._kernel.inputs
        ]
        self._laid_out = list(map(_in_loop_order, self._arrays, self._kernel.dims))
        addresses = [array.__array_interface__["data"][0] for array in self._laid_out]
        self._table = np.array(addresses + self._checked_lengths(), dtype=np.uint64)
        self._address = self._table.ctypes.data
        self._function = _SIGNATURE(self._kernel.density)

    def _checked_lengths(self) -> list[int]:
        """The length of each axis. The machine code checks nothing, so whatever could make it stray is refused here."""
        lengths: dict[int | None, int] = {None: 1}
        for array, dims in zip(self._arrays, self._kernel.dims, strict=True):
            for axis, length in zip(dims, array.shape, strict=True):
                if lengths.setdefault(axis, length) != length or not length:
                    raise NotImplementedError("it was given an empty array, or arrays of unequal lengths")
        for at, axis in self._kernel.positions:
            if self._arrays[at].min() < 0 or self._arrays[at].max() >= lengths[axis]:
                raise NotImplementedError("it was given a position that is negative or out of range")
        return [lengths[axis] for axis in range(len(lengths) - 1)]

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        size = self.size
        memory = np.empty(2 * size + 1)
        memory[:size] = point
        start = memory.ctypes.data
        status = self._function(size, start, start + 8 * size, start + 16 * size, self._address)
        if status == NO_MEMORY:
            raise MemoryError("There is not enough memory to evaluate the likelihood.")
        return (-np.inf, np.zeros(size)) if status else (float(memory[-1]), memory[size:-1])

    def for_nutpie(self) -> Any:
        """nutpie's wrapper of two C functions. It is not public, so any sign of a change is a refusal."""
        fields = {
            "compiled_logp_func": SimpleNamespace(address=self._kernel.density, owner=self),
            "compiled_expand_func": SimpleNamespace(address=self._kernel.record),
            "user_data": self._table,
            "initial_point_func": starting_points(self.size),
            "shape_info": (["x"], None, [(self.size,)]),
            "n_expanded": self.size,
            "_n_dim": self.size,
        }
        wrapper: Any = quietly("nutpie.compile_pymc").CompiledPyMCModel
        names = {field.name for field in dataclasses.fields(wrapper)} if dataclasses.is_dataclass(wrapper) else set()
        if not (names >= set(fields) and version("nutpie").startswith(_KNOWN_NUTPIE)):
            raise NotImplementedError("this release of nutpie wraps compiled functions in another way")
        # Its other fields vary by release, and sampling reads none.
        return wrapper(**dict.fromkeys(names) | fields)  # type: ignore[operator]
