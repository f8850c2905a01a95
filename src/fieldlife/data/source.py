"""The user's data as a model receives it, remembering which columns were used."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from fieldlife.data import columns
from fieldlife.data.tables import as_frame
from fieldlife.data.warranty import WarrantyData
from fieldlife.errors import DataError


class Source:
    def __init__(self, data: Any, *, takes_warranty_data: bool = False) -> None:
        self.warranty_data = data if isinstance(data, WarrantyData) else None
        if self.warranty_data is not None and not takes_warranty_data:
            raise DataError("This model takes a table. WarrantyData suits Lifetime, UnderReporting and DelayedClaims.")
        self._frame = as_frame(data) if self.warranty_data is None else self.warranty_data.table
        self._used: dict[Hashable, pd.Series] = {}
        if self._frame.empty:
            raise DataError("The table is empty: it has no rows. Give one row for each unit or group of units.")

    @property
    def warranty(self) -> float | None:
        return None if self.warranty_data is None else self.warranty_data.warranty

    def column(self, name: Any) -> pd.Series:
        series = columns.column(self._frame, name)
        if series.name in self._used:
            raise DataError(f"Column {series.name!r} is named twice. Each argument needs a column of its own.")
        self._used[series.name] = series
        return series

    def optional(self, name: Any) -> pd.Series | None:
        return None if name is None else self.column(name)

    def required(self, argument: str, name: Any, meaning: str) -> pd.Series:
        if name is None:
            listed = ", ".join(map(repr, self._frame.columns))
            raise DataError(f"Give {argument}=, the column of {meaning}. The columns are: {listed}.")
        return self.column(name)

    def forbid_with_warranty_data(self, **arguments: Any) -> None:
        given = [name for name, value in arguments.items() if value is not None]
        if self.warranty_data is not None and given:
            raise DataError(f"WarrantyData already holds the units and their ages. Leave out {', '.join(given)}.")

    def used(self) -> pd.DataFrame | WarrantyData:
        """A copy of what the model read, from which it can be built again."""
        if self.warranty_data is not None:
            return self.warranty_data
        return pd.DataFrame(
            {name: series.array for name, series in self._used.items()}, index=self._frame.index, copy=True
        )
