"""The saved-fit format: one netCDF file of numeric arrays and one JSON record. See docs/saved-fits.md."""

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
from pandas.api import types

from fieldlife.data import warranty_state
from fieldlife.data.warranty import WarrantyData
from fieldlife.errors import DataError
from fieldlife.files import write_atomically

FORMAT = 1
Arrays = dict[str, dict[str, np.ndarray]]
"""By group, then by name."""

_GROUPS = ("point", "draws", "nudged", "carriers", "statistics", "data")


def write(path: str | os.PathLike[str], record: Mapping[str, Any], arrays: Arrays, idata: xr.DataTree) -> None:
    text = json.dumps(record, default=_plain)
    tree = idata.copy()
    for group in _GROUPS:
        variables = {
            name: ([f"{name}_{at}" for at in range(array.ndim)], array) for name, array in arrays[group].items()
        }
        tree[f"fieldlife_{group}"] = xr.Dataset(variables)
    tree.attrs |= {
        "fieldlife_format": FORMAT,
        "fieldlife_record": text,
        "fieldlife_sha256": _digest(text, arrays),
    }
    buffer = io.BytesIO()
    tree.to_netcdf(buffer, engine="h5netcdf")
    write_atomically(path, buffer.getvalue())


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Arrays]:
    content = Path(path).expanduser().read_bytes()
    if not content.startswith(b"\x89HDF"):
        raise DataError(
            f"{os.fspath(path)} is not a saved fit: it is not a netCDF file. Give a file written by Fit.save."
        )
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", decode_times=False, phony_dims="access") as tree:
            _require_known_format(path, tree.attrs.get("fieldlife_format"))
            text, digest = tree.attrs["fieldlife_record"], tree.attrs["fieldlife_sha256"]
            arrays = {
                group: {str(name): array.to_numpy() for name, array in tree[f"fieldlife_{group}"].data_vars.items()}
                for group in _GROUPS
            }
        if _digest(text, arrays) != digest:
            raise ValueError("its checksum does not match")
        return json.loads(text), arrays
    except DataError:
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise damaged(path, error) from None


def damaged(path: str | os.PathLike[str], error: Exception) -> DataError:
    return DataError(
        f"{os.fspath(path)} is truncated or damaged ({error}). Restore it from a copy, or fit and save again."
    )


def _require_known_format(path: str | os.PathLike[str], version: Any) -> None:
    if version is None:
        raise DataError(f"{os.fspath(path)} is a netCDF file, but not a saved fit. Give a file written by Fit.save.")
    if version > FORMAT:
        raise DataError(
            f"{os.fspath(path)} was saved in format {version} by a newer fieldlife, and this one reads up to format "
            f"{FORMAT}. Upgrade fieldlife."
        )


def _digest(text: str, arrays: Arrays) -> str:
    digest = hashlib.sha256(text.encode())
    for group in _GROUPS:
        for name in sorted(arrays[group]):
            array = np.ascontiguousarray(arrays[group][name], dtype="<f8")
            digest.update(f"{group}/{name}{list(array.shape)}".encode() + array.tobytes())
    return digest.hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray | pd.Index | pd.Series):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else str(value)


def encode_data(data: pd.DataFrame | WarrantyData) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if isinstance(data, WarrantyData):
        settings, arrays = warranty_state.to_state(data)
        return {"warranty": settings}, arrays
    series = [pd.Series(data.index.to_flat_index(), name=data.index.name), *(data[name] for name in data)]
    encoded = [_encode_column(column) for column in series]
    return {"columns": [about for about, _ in encoded]}, {f"column{at}": array for at, (_, array) in enumerate(encoded)}


def decode_data(record: Mapping[str, Any], arrays: dict[str, np.ndarray]) -> pd.DataFrame | WarrantyData:
    if "warranty" in record:
        return warranty_state.from_state(record["warranty"], arrays)
    index, *series = (_decode_column(about, arrays[f"column{at}"]) for at, about in enumerate(record["columns"]))
    return pd.concat(series, axis=1).set_axis(pd.Index(index.tolist(), name=index.name))


def _encode_column(column: pd.Series) -> tuple[dict[str, Any], np.ndarray]:
    if types.is_numeric_dtype(column):
        plain = isinstance(column.dtype, np.dtype)
        return {"name": column.name}, column.to_numpy() if plain else column.to_numpy(float, na_value=np.nan)
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    codes, levels = (column.cat.codes.to_numpy(), column.cat.categories) if categorical else pd.factorize(column)
    cells = [level if isinstance(level, str | int | float | np.number | np.bool_) else str(level) for level in levels]
    return {"name": column.name, "levels": cells, "categorical": categorical}, codes


def _decode_column(about: Mapping[str, Any], array: np.ndarray) -> pd.Series:
    if "levels" not in about:
        return pd.Series(array, name=about["name"])
    if about["categorical"]:
        return pd.Series(pd.Categorical.from_codes(array, about["levels"]), name=about["name"])
    return pd.Series(np.array([*about["levels"], None], dtype=object)[array], name=about["name"])
