"""What differs between PyMC 5 and PyMC 6, between their nutpie and ArviZ releases, and between front ends."""

import dataclasses
import sys
import warnings
from importlib import import_module
from types import ModuleType
from typing import Any

import xarray as xr


def quietly(name: str) -> ModuleType:
    """Import PyMC or nutpie without the notice of a coming refactor that ArviZ 0.23 prints through them."""
    if name not in sys.modules:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
            return import_module(name)
    return import_module(name)


def nutpie_model(**fields: Any) -> Any:
    """nutpie's wrapper of two C functions. Its other fields vary by release, and sampling reads none."""
    wrapper = quietly("nutpie.compile_pymc").CompiledPyMCModel
    return wrapper(**{field.name: None for field in dataclasses.fields(wrapper)} | fields)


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
