"""The names of the columns of dated records, and checks that the sales and the claims share."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from fieldlife.data import lookalikes
from fieldlife.data.bad_rows import Rows
from fieldlife.data.cells import QUANTITY, TOTAL, distinct, matches, require, require_of_column, spelled
from fieldlife.data.columns import folded, has_column
from fieldlife.errors import DataError

ColumnName: TypeAlias = str | tuple[str | None, str | None]


@dataclass(frozen=True)
class Names:
    """A column's name in the sales and in the claims. ``paired`` says that the user gave one for each."""

    sales: Any
    claims: Any
    paired: bool

    @classmethod
    def given(cls, argument: str, value: Any) -> "Names":
        """Read an argument that is one name for both tables, or a pair."""
        if not isinstance(value, tuple | list):
            return cls(value, value, paired=False)
        if len(value) != 2:
            raise DataError(
                f"{argument} must be a column's name, or a pair (its name in the sales, its name in the claims), "
                f"not {value!r}."
            )
        return cls(value[0], value[1], paired=True)

    def if_present(self, rows: Rows) -> Any:
        """The name in a table that need not have the column. A name given in a pair is always demanded."""
        name = self.sales if rows.table == "sales" else self.claims
        return name if name is not None and (self.paired or has_column(rows.frame, name)) else None


@dataclass(frozen=True)
class RecordColumns:
    """The column arguments of `WarrantyData.from_records`."""

    sold: Names
    claimed: Names
    quantity: Names
    unit: Names

    @classmethod
    def given(cls, **arguments: Any) -> "RecordColumns":
        """Read the arguments as the user gave them."""
        return cls(**{argument: Names.given(argument, value) for argument, value in arguments.items()})


def require_no_totals(rows: Rows, undated: np.ndarray) -> None:
    """Refuse rows of totals. They are sought among the rows without a date, and in the last row."""
    suspects = undated.copy()
    suspects[-1:] |= len(suspects) > 1
    for at in range(rows.frame.shape[1]):
        series = rows.frame.iloc[:, at]
        if not (series.dtype == object or types.is_string_dtype(series)):
            continue
        cells = series[suspects]
        codes, text = distinct(cells.map(spelled) if cells.dtype == object else cells)
        is_total = np.zeros(len(series), bool)
        is_total[suspects] = matches(text, TOTAL)[codes]
        # A label that dated rows share, such as a total loss, is data.
        if is_total.any() and (series.isin(series[is_total]) & ~undated).sum() <= 1:
            rule = "must not mark a row of totals"
            require(~is_total, series, rule, "Remove the row, or reword the cell if it is data")


def unnamed_counts(rows: Rows, columns: RecordColumns) -> list[str]:
    """Warn of an unused column of counts, in a table whose rows each count as one. A plain one is refused."""
    findings = []
    for series in rows.unused():
        in_sales = rows.table == "sales"
        remedy = f"Pass quantity={series.name if in_sales else (columns.quantity.sales, series.name)!r}"
        if QUANTITY.fullmatch(folded(series.name)) and series.dtype.kind in "iuf":
            rule = "looks like a quantity, but each row would count as one"
            require_of_column(series.eq(1).fillna(False), series, rule, f"{remedy}, or drop the column")
        elif lookalikes.looks_like_count(series):
            noun = "unit" if in_sales else "claim"
            total = pd.to_numeric(series, errors="coerce").sum()
            findings.append(
                f"Column {series.name!r} of the {rows.table} looks like a count, and sums to {total:,.0f}, but each "
                f"row was read as one {noun}. {remedy} if it counts {noun}s, and otherwise drop the column."
            )
    return findings
