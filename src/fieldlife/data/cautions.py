"""Warnings from reading a file. They ride in the table's ``attrs`` until a model makes findings of them."""

import numpy as np
import pandas as pd
from pandas.api import types

from fieldlife.data.cells import counted, listed_rows

_HIDES = "The sheet hides "


def attach(frame: pd.DataFrame, findings: list[str], hidden: np.ndarray | None = None) -> None:
    """Record the warnings, and one more if the sheet hides some of the rows."""
    if hidden is not None and hidden.any():
        findings = [*findings, _about_hidden(np.flatnonzero(hidden))]
        # pandas copies attrs at every step and writes them to Parquet as JSON. Text is cheap for both.
        frame.attrs["hidden_rows"] = np.packbits(hidden).tobytes().hex()
    if findings:
        frame.attrs["findings"] = tuple(findings)


def file_findings(frame: pd.DataFrame, kept: np.ndarray | None = None) -> tuple[str, ...]:
    """The warnings that still apply to the ``kept`` rows: hidden rows that are left out anyway draw none."""
    carried = frame.attrs.get("findings")
    findings = tuple(map(str, carried)) if isinstance(carried, tuple | list) else ()
    if "hidden_rows" not in frame.attrs or not types.is_integer_dtype(frame.index):
        return findings
    hidden = np.flatnonzero(np.unpackbits(np.frombuffer(bytes.fromhex(frame.attrs["hidden_rows"]), np.uint8)))
    counted_anyway = np.intersect1d(hidden, frame.index if kept is None else frame.index[kept])
    others = tuple(finding for finding in findings if not finding.startswith(_HIDES))
    return (*others, _about_hidden(counted_anyway)) if counted_anyway.size else others


def _about_hidden(rows: np.ndarray) -> str:
    return (
        f"{_HIDES}{counted(rows.size, 'row')}, by a filter or by hand, and hidden rows are read like any other: "
        f"{listed_rows(rows + 1)} (row 1 is the first row of data). If they should not count, choose rows with "
        "where=, as in where={'status': 'Paid'}, or copy the visible rows to a new sheet."
    )
