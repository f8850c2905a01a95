"""Two ways to run a log density: our compiler where it can, and PyMC's own compilation otherwise."""

import logging
import os
from collections.abc import Callable
from importlib import import_module
from typing import Any, Protocol, TypeVar

import numpy as np

from fieldlife.errors import DataError, EstimationError

Formula = Callable[[Any, Any], Any]
"""Takes a symbolic point and a tree of symbolic inputs, and gives the log density there."""
Answer = TypeVar("Answer")

_LOG = logging.getLogger("fieldlife")
_NOTICED: set[str] = set()


class Density(Protocol):
    """A formula bound to its inputs. Each back end has a class ``Density(formula, inputs, size)``."""

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient; minus infinity where either is not finite."""

    def for_nutpie(self) -> Any:
        """A model for ``nutpie.sample``, whose draws of the point are named "x"."""


def objective(formula: Formula, inputs: Any, size: int) -> Density:
    return _with_fallback(lambda backend: backend(formula, inputs, size))


def nutpie_model(formula: Formula, inputs: Any, size: int) -> Any:
    return _with_fallback(lambda backend: backend(formula, inputs, size).for_nutpie())


def _with_fallback(use: Callable[[Callable[..., Density]], Answer]) -> Answer:
    asked = os.environ.get("FIELDLIFE_BACKEND", "").strip().lower()
    if asked not in ("", "llvm", "pymc"):
        raise DataError(f"FIELDLIFE_BACKEND must be 'pymc', 'llvm' or unset, not {asked!r}.")
    if asked != "pymc":
        try:
            return use(import_module("fieldlife.inference.backends.llvm.density").Density)
        # No llvmlite, no executable memory, an operation that is not implemented, or another release of either.
        except (ImportError, OSError, RuntimeError, AttributeError) as error:
            reason = " ".join(str(error).split()).rstrip(".")
            if asked == "llvm":
                raise EstimationError(
                    f"FIELDLIFE_BACKEND=llvm, but that back end cannot run ({reason}). Unset the variable."
                ) from error
            if reason not in _NOTICED:
                _NOTICED.add(reason)
                _LOG.warning("fieldlife is using PyMC's back end, which is slower, instead of its own (%s).", reason)
    return use(import_module("fieldlife.inference.backends.pymc").Density)
