"""The netCDF file that holds a record and its arrays, with a checksum."""

import hashlib
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fieldlife.errors import DataError
from fieldlife.files import write_atomically

Arrays = dict[str, dict[str, np.ndarray]]
"""By group, then by name."""

_GROUPS = {
    1: ("point", "draws", "nudged", "carriers", "statistics", "data"),
    2: ("point", "draws", "delta_points", "stated", "statistics", "data"),
}
"""By format, in the order of the checksum."""


def write(
    path: str | os.PathLike[str], number: int, record: Mapping[str, Any], arrays: Arrays, idata: xr.DataTree
) -> None:
    text = json.dumps(record, default=_plain)
    tree = idata.copy()
    for group in _GROUPS[number]:
        variables = {
            name: ([f"{name}_{at}" for at in range(array.ndim)], array) for name, array in arrays[group].items()
        }
        tree[f"fieldlife_{group}"] = xr.Dataset(variables)
    tree.attrs |= {
        "fieldlife_format": number,
        "fieldlife_record": text,
        "fieldlife_sha256": _digest(number, text, arrays),
    }
    buffer = io.BytesIO()
    tree.to_netcdf(buffer, engine="h5netcdf")
    write_atomically(path, buffer.getvalue())


def read(path: str | os.PathLike[str]) -> tuple[int, dict[str, Any], Arrays]:
    content = Path(path).expanduser().read_bytes()
    if not content.startswith(b"\x89HDF"):
        raise DataError(
            f"{os.fspath(path)} is not a saved fit: it is not a netCDF file. Give a file written by Fit.save."
        )
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", decode_times=False, phony_dims="access") as tree:
            number = _known_format(path, tree.attrs.get("fieldlife_format"))
            text, digest = tree.attrs["fieldlife_record"], tree.attrs["fieldlife_sha256"]
            arrays = {
                group: {str(name): array.to_numpy() for name, array in tree[f"fieldlife_{group}"].data_vars.items()}
                for group in _GROUPS[number]
            }
        if _digest(number, text, arrays) != digest:
            raise ValueError("its checksum does not match")
        return number, json.loads(text), arrays
    except DataError:
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise damaged(path, error) from None


def damaged(path: str | os.PathLike[str], error: Exception) -> DataError:
    return DataError(
        f"{os.fspath(path)} is truncated or damaged ({error}). Restore it from a copy, or fit and save again."
    )


def _known_format(path: str | os.PathLike[str], version: Any) -> int:
    if version is None:
        raise DataError(f"{os.fspath(path)} is a netCDF file, but not a saved fit. Give a file written by Fit.save.")
    if version > max(_GROUPS):
        raise DataError(
            f"{os.fspath(path)} was saved in format {version} by a newer fieldlife, and this one reads up to format "
            f"{max(_GROUPS)}. Upgrade fieldlife."
        )
    return int(version)


def _digest(number: int, text: str, arrays: Arrays) -> str:
    digest = hashlib.sha256(text.encode())
    for group in _GROUPS[number]:
        for name in sorted(arrays[group]):
            array = np.ascontiguousarray(arrays[group][name], dtype="<f8")
            digest.update(f"{group}/{name}{list(array.shape)}".encode() + array.tobytes())
    return digest.hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray | pd.Index | pd.Series):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else str(value)
