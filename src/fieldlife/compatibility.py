"""What differs between PyMC 5 and PyMC 6, between their nutpie and ArviZ releases, and between front ends."""

import dataclasses
import sys
import warnings
from functools import cache
from importlib import import_module
from importlib.metadata import version
from types import ModuleType
from typing import Any

import xarray as xr


def quietly(name: str) -> ModuleType:
    """Import PyMC or nutpie without the notice of a coming refactor that ArviZ 0.23 prints through them."""
    if name in sys.modules:
        return import_module(name)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        try:
            return import_module(name)
        except PermissionError:
            # Numba cannot start where executable memory is denied. They can do without it if it counts as missing.
            sys.modules["numba"] = None  # type: ignore[assignment]
            return import_module(name)


@cache
def can_run_numba() -> bool:
    """Numba needs llvmlite, and memory that may be executed."""
    try:
        import_module("llvmlite.binding").check_jit_execution()
        import_module("numba")
    except (ImportError, OSError):
        return False
    return True


def group(trace: Any, name: str) -> xr.Dataset:
    """A group of what ``pm.sample`` returned: InferenceData from PyMC 5, a DataTree from PyMC 6."""
    found = trace[name]
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


def reduced_loo(result: Any) -> Any:
    """ArviZ's LOO result without its arrays by draw and row, whose names vary by release."""
    arrays = {name: None for name, value in vars(result).items() if isinstance(value, xr.DataArray | xr.Dataset)}
    return dataclasses.replace(result, **arrays)


def is_interactive() -> bool:
    """Whether someone is watching, on a terminal or in a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def as_installed_arviz(tree: xr.DataTree) -> Any:
    """ArviZ 1 takes a DataTree, and earlier releases their own InferenceData."""
    return quietly("arviz").from_datatree(tree) if version("arviz").startswith("0.") else tree
