"""What reading a file shows and a DataFrame cannot hold. It rides in ``attrs`` until a model asks for it.

pandas copies ``attrs`` at every step and writes them to Parquet as JSON, so a choice of rows is packed into text.
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from pandas.api import types

from fieldlife.data.cells import counted, listed_rows, spelled
from fieldlife.errors import DataError

_HIDES = "The sheet hides "


def attach(frame: pd.DataFrame, findings: list[str], hidden: np.ndarray | None = None) -> None:
    """Record the warnings, and one more if the sheet hides some of the rows."""
    if hidden is not None and hidden.any():
        findings = [*findings, _about_hidden(np.flatnonzero(hidden))]
        frame.attrs["hidden_rows"] = _packed(hidden)
    if findings:
        frame.attrs["findings"] = tuple(findings)


def file_findings(frame: pd.DataFrame, kept: np.ndarray | None = None) -> tuple[str, ...]:
    """The warnings that still apply to the ``kept`` rows: hidden rows that are left out anyway draw none."""
    carried = frame.attrs.get("findings")
    findings = tuple(map(str, carried)) if isinstance(carried, tuple | list) else ()
    if "hidden_rows" not in frame.attrs or not types.is_integer_dtype(frame.index):
        return findings
    hidden = _unpacked(frame.attrs["hidden_rows"])
    counted_anyway = np.intersect1d(hidden, frame.index if kept is None else frame.index[kept])
    others = tuple(finding for finding in findings if not finding.startswith(_HIDES))
    return (*others, _about_hidden(counted_anyway)) if counted_anyway.size else others


def attach_spellings(frame: pd.DataFrame, name: str, rows: dict[str, np.ndarray]) -> None:
    """Record the rows on which a number such as 1.1 was written 1.10, in a column that has both."""
    frame.attrs.setdefault("spellings", {})[name] = {text: _packed(which) for text, which in rows.items()}


def merged_spellings(frame: pd.DataFrame, name: Hashable) -> list[str]:
    """The spellings such as 1.10 that a column lost by being read as numbers."""
    return list(frame.attrs.get("spellings", {}).get(name, ()))


def as_written(frame: pd.DataFrame, column: pd.Series) -> pd.Series:
    """A column of the frame as labels, in which 1.1 and 1.10 differ as they did in the file.

    It comes back as it is if it has no such pair, or if its index no longer shows which row is which.
    """
    spellings = frame.attrs.get("spellings", {}).get(column.name)
    if not spellings or not types.is_float_dtype(column):
        return column
    codes, values = pd.factorize(column)
    labels = np.array([*map(spelled, values), None], dtype=object)[codes]
    for text, packed in spellings.items():
        rows = column.index.isin(_unpacked(packed))
        if not types.is_integer_dtype(frame.index) or (column[rows] != float(text)).any():
            return column
        labels[rows] = text
    return pd.Series(labels, column.index, name=column.name, dtype=object)


def attach_doubt(frame: pd.DataFrame, name: str, message: str) -> None:
    """Record why a column was left as text, in case it is wanted as numbers."""
    frame.attrs.setdefault("doubts", {})[name] = message


def require_settled(frame: pd.DataFrame, name: Hashable) -> None:
    """Refuse a column whose numbers the file left in doubt."""
    if message := frame.attrs.get("doubts", {}).get(name):
        raise DataError(message)


def _packed(which: np.ndarray) -> str:
    return np.packbits(which).tobytes().hex()


def _unpacked(text: str) -> np.ndarray:
    return np.flatnonzero(np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8)))


def _about_hidden(rows: np.ndarray) -> str:
    return (
        f"{_HIDES}{counted(rows.size, 'row')}, by a filter or by hand, and hidden rows are read like any other: "
        f"{listed_rows(rows + 1)} (row 1 is the first row of data). If they should not count, choose rows with "
        "where=, as in where={'status': 'Paid'}, or copy the visible rows to a new sheet."
    )
