"""Open a table from a file."""

import os

import pandas as pd

from fieldlife.errors import DataError

Table = pd.DataFrame | str | os.PathLike


def read_table(
    path: str | os.PathLike,
    sheet: str | int | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a CSV file."""
    return pd.read_csv(path, decimal=decimal or ".", encoding=encoding)


def as_frame(data: Table) -> pd.DataFrame:
    """The DataFrame itself, or the table in the file."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, str | os.PathLike):
        return read_table(data)
    raise DataError(f"The data must be a DataFrame or the path of a file, not a {type(data).__name__}.")
