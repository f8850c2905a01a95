"""Cells as text: trimming, the spellings of "nothing" and "total", and errors that point at rows."""

import re
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from fieldlife.errors import DataError

SPACES = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
# These stand for an empty cell among numbers or dates. Among labels they are labels.
PLACEHOLDER = r"(?i)^(na|n/a|n\.a\.|#n/a|<na>|nan|nat|null|\\n|[-–—.]|--)$"
# An open end of an interval, as Minitab and others write it. Only a column of ages knows what it means.
OPEN_END = r"^(\*|[-+−]?∞)$"
TOTAL = (
    r"(?i)^((grand |sub-? ?)?totals?|sum|summe|gesamt(summe|ergebnis)?|totale|totaal"
    r"|합\s?계|총\s?계|총합계|계|合計|合计)"
    r"( (returns|returned|claims|failures|units|général|general))?:?$"
)
QUANTITY = re.compile(r"(units|quantity|qty|count|volume|number|n)([ _](sold|shipped))?|claims|returns|수량")
ROWS_SHOWN = 5
_PLACE = "place in the table"

Text: TypeAlias = pa.Array | pa.ChunkedArray

try:
    _TEXT_TYPE = pd.StringDtype("pyarrow", na_value=np.nan)
except TypeError:  # The same type under its name before pandas 2.3
    _TEXT_TYPE = pd.StringDtype("pyarrow_numpy")


def trimmed(text: Text) -> Text:
    """Strip each cell, and make the empty ones null."""
    text = pc.utf8_trim(text, SPACES)
    return blanked(text, pc.equal(text, ""))


def as_series(text: Text) -> pd.Series:
    """The text as a column that stays in Arrow. Left to itself, pandas 2 makes an object of every cell."""
    return pd.Series(pd.array(text, _TEXT_TYPE), copy=False)


def blanked(text: Text, where: Text) -> Text:
    """Make the chosen cells null."""
    return pc.if_else(where, None, text) if pc.any(where).as_py() else text


def matches(text: Text, pattern: str) -> np.ndarray:
    """Which cells hold the pattern. An empty cell does not."""
    return np.asarray(pc.match_substring_regex(text, pattern).fill_null(False))


def is_filled(text: Text) -> np.ndarray:
    """Which cells hold anything."""
    return np.asarray(pc.is_valid(text))


def spelled(value: object) -> str:
    """One value as a person would write it: 1.0 is ``1``, and a date has no midnight."""
    if type(value) is str and value.isascii():  # Nearly every cell, and there may be millions.
        return value.strip(SPACES)
    if isinstance(value, float | np.floating) and -1e15 < float(value) < 1e15 and value == int(value):
        return str(int(value))
    if hasattr(value, "year"):
        return str(value).removesuffix(" 00:00:00")
    return str(value).encode(errors="replace").decode().strip(SPACES)


def distinct(series: pd.Series) -> tuple[np.ndarray, pa.Array]:
    """Each row's position among the column's distinct values, and those as text. The last is null."""
    try:
        codes, values = pd.factorize(series)
    except TypeError:
        raise DataError(
            f"Column {series.name!r} holds lists or other collections. Put one value in each cell."
        ) from None
    words = values.tolist() if isinstance(values.dtype, pd.StringDtype) else map(spelled, values.tolist())
    return codes, trimmed(pa.array([*words, None], pa.string()))


class RowError(DataError):
    """Some rows break a rule, and the others could be read without them."""

    def __init__(self, message: str, rows: ArrayLike = (), reason: str = "", cells: pd.Series | None = None) -> None:
        super().__init__(message)
        self.rows = np.asarray(rows, dtype=int)
        """Their numbers, from 1."""
        self.reason = reason
        self.cells = pd.Series([], dtype=object) if cells is None else cells
        """The cells at fault, under their column's name."""


def numbered_rows(frame: pd.DataFrame, kept: np.ndarray) -> pd.DataFrame:
    """Some of a table's rows, indexed so that messages name them by their place in the whole table."""
    return frame.iloc[kept].set_axis(pd.Index(row_numbers(frame)[kept] - 1, name=_PLACE))


def row_numbers(rows: pd.Series | pd.DataFrame) -> np.ndarray:
    """The number by which messages name each row. The first row of data is 1."""
    return (rows.index.to_numpy() if rows.index.name == _PLACE else np.arange(len(rows))) + 1


def unnumbered(index: pd.Index) -> pd.Index:
    """The index as plain labels, whether or not it is that of `numbered_rows`."""
    return index.rename(None) if index.name == _PLACE else index


def listed_rows(numbers: np.ndarray) -> str:
    """``row 3``, or ``rows 1, 2, 3, 5, 8 and 40 more``."""
    more = f" and {numbers.size - ROWS_SHOWN:,} more" if numbers.size > ROWS_SHOWN else ""
    return f"row{'' if numbers.size == 1 else 's'} {', '.join(map(str, numbers[:ROWS_SHOWN]))}{more}"


def require(ok: ArrayLike, series: pd.Series, rule: str, remedy: str) -> None:
    """Raise a `RowError` unless every row is ``ok``.

    The message reads "Column 'hours' {rule}: row 2 holds -4. {remedy}", so a rule starts with "must".
    Rows count from 1 by position, so ``series`` must be a whole column, or one of `numbered_rows`.
    """
    bad = np.flatnonzero(~np.asarray(ok, dtype=bool))
    if bad.size:
        reason = f"Column {series.name!r} {rule.rstrip('.')}"
        raise RowError(_complaint(bad, series, reason, remedy), row_numbers(series)[bad], reason, series.iloc[bad])


def require_of_column(ok: ArrayLike, series: pd.Series, rule: str, remedy: str) -> None:
    """As `require`, for a doubt that these rows only reveal, so that setting them aside would settle nothing."""
    bad = np.flatnonzero(~np.asarray(ok, dtype=bool))
    if bad.size:
        raise DataError(_complaint(bad, series, f"Column {series.name!r} {rule.rstrip('.')}", remedy))


def _complaint(bad: np.ndarray, series: pd.Series, reason: str, remedy: str) -> str:
    numbers = row_numbers(series)
    rows = ", ".join(f"row {numbers[row]} {_holds(series.iloc[row])}" for row in bad[:ROWS_SHOWN])
    more = f", and {bad.size - ROWS_SHOWN:,} more" if bad.size > ROWS_SHOWN else ""
    at_edge = bad.size == 1 and bad[0] in (0, len(series) - 1) and len(series) > 2
    first = _holds(series.iloc[bad[0]])
    may_be_remark = first != "is empty" and not first.strip("'")[-1].isdigit()
    stray = " If that row is a second header or a footnote, remove it." if at_edge and may_be_remark else ""
    return (
        f"{reason}: {rows}{more} (row 1 is the first row of data). {remedy[:1].upper()}{remedy[1:].rstrip('.')}.{stray}"
    )


def _holds(value: object) -> str:
    if pd.isna(value) is True or not spelled(value):
        return "is empty"
    return f"holds {value[:60]!r}" if isinstance(value, str) else f"holds {spelled(value)[:60]}"


def counted(number: float, noun: str) -> str:
    """``1 claim`` or ``1,200 claims``."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"
