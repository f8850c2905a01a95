"""The back end that runs every graph, through the public interfaces of PyMC, PyTensor and nutpie."""

import math
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import ancestors, graph_replace

from fieldlife.compatibility import can_run_numba, quietly
from fieldlife.inference.backends import Formula
from fieldlife.inference.callbacks import python_model
from fieldlife.maths.inputs import as_input, split, static_shape, with_symbols

_CALLS_BEFORE_COMPILING = 5000
"""Compiling takes about as long as this many calls in Python. A maximum needs far fewer."""
_LOCK = threading.RLock()
_GRAPHS: dict[Any, "_Graph"] = {}


class Density:
    def __init__(self, formula: Formula, inputs: Any, size: int) -> None:
        structure, numbers = split(inputs)
        arrays = [as_input(each) for each in numbers]
        with _LOCK:
            if (formula, structure, size) not in _GRAPHS:
                _GRAPHS[formula, structure, size] = _Graph(formula, inputs, arrays, size)
            self._graph = _GRAPHS[formula, structure, size]
        self.size, self._arrays, self._calls = size, [np.array(arrays[at], order="C") for at in self._graph.used], 0

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        self._calls += 1
        with _LOCK, np.errstate(all="ignore"):
            function = self._graph.in_python if self._calls <= _CALLS_BEFORE_COMPILING else self._graph.compiled
            value, gradient = function(np.array(point, dtype=float), *self._arrays)
        return (float(value), gradient) if np.isfinite(value + gradient.sum()) else (-np.inf, np.zeros(self.size))

    def for_nutpie(self) -> Any:
        if not can_run_numba():
            return python_model(self, self.size)
        shapes = [length for each in self._arrays for length in each.shape]
        numbers = np.concatenate([each.ravel() for each in self._arrays], dtype=float)
        with _LOCK:
            return self._graph.for_nutpie.with_data(numbers=np.concatenate([shapes, numbers]))


class _Graph:
    """One structure, in each of the forms that has been asked for."""

    def __init__(self, formula: Formula, inputs: Any, arrays: list[np.ndarray], size: int) -> None:
        symbols = [pt.tensor(dtype=str(each.dtype), shape=static_shape(each)) for each in arrays]
        self._point = pt.tensor("x", dtype="float64", shape=(size,))
        with pytensor.config.change_flags(floatX="float64"):
            self._value = formula(self._point, with_symbols(inputs, symbols))
        read = set(ancestors([self._value]))
        self.used = [at for at, each in enumerate(symbols) if each in read]
        self._symbols = [symbols[at] for at in self.used]

    def _function(self, mode: Any) -> Callable[..., Any]:
        with pytensor.config.change_flags(floatX="float64"):
            outputs: Any = [self._value, pt.grad(self._value, self._point)]
            function = pytensor.function([self._point, *self._symbols], outputs, mode=mode)
        function.trust_input = True
        return function

    @cached_property
    def in_python(self) -> Callable[..., Any]:
        return self._function(pytensor.compile.Mode("py", "merge"))

    @cached_property
    def compiled(self) -> Callable[..., Any]:
        return self._function("NUMBA") if can_run_numba() else self.in_python

    @cached_property
    def for_nutpie(self) -> Any:
        """nutpie's compile time grows steeply with the number of data variables, so it gets them all in one.

        That holds the shape of each input, then the entries of each.
        """
        pm = quietly("pymc")
        with pytensor.config.change_flags(floatX="float64"), pm.Model(model=None) as model:
            numbers = pm.Data("numbers", np.zeros(2))
            swaps: Any = {self._point: pm.Flat("x", shape=self._point.type.shape)}
            shape_at, start = 0, sum(each.ndim for each in self._symbols)
            for symbol in self._symbols:
                shape = [known or numbers[shape_at + at].astype("int64") for at, known in enumerate(symbol.type.shape)]
                end = start + math.prod(shape)
                swaps[symbol] = numbers[start:end].reshape(shape).astype(symbol.dtype)
                shape_at, start = shape_at + symbol.ndim, end
            pm.Potential("density", graph_replace(self._value, swaps))
            return quietly("nutpie").compile_pymc_model(model)
