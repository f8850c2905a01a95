"""The column that says which lot, plant or part each unit belongs to, for partial pooling."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fieldlife.data import columns
from fieldlife.errors import DataError

TYPICAL, NEW = -1, -2
"""The codes of a group at the centre of the common law, and of one that is drawn afresh from it."""


@dataclass(frozen=True)
class Groups:
    """A group's code is its position among the labels."""

    name: str
    labels: tuple[str, ...]

    @cached_property
    def _codes(self) -> dict[str, int]:
        return {columns.folded(label): code for code, label in enumerate(self.labels)}

    def code(self, label: Any) -> int:
        """A label that is not in the data stands for a new group."""
        if pd.isna(label) or not columns.folded(label):
            raise DataError(f"at[{self.name!r}] has an empty label. Name a group, such as {self.labels[0]!r}.")
        return self._codes.get(columns.folded(label), NEW)


def read_groups(column: pd.Series, count: np.ndarray) -> tuple[Groups, np.ndarray]:
    """The groups that have any units, and each row's code."""
    codes, labels = columns.labels(column)
    remedy = "Fill in those cells. Units whose group is unknown can share a label of their own"
    columns.require(codes >= 0, column, "must name a group on every row", remedy)
    has_units = np.bincount(codes, count, len(labels)) > 0
    if has_units.sum() == 1:
        raise DataError(
            f"Column {column.name!r} has the same label on every row, so there is nothing to pool. Leave out groups=."
        )
    if has_units.sum() == count.sum() > 0:
        raise DataError(
            f"Column {column.name!r} has a different label for every unit, so the spread between groups cannot be told "
            "from the spread within them. Name a column of lots, plants or parts, and not one of serial numbers."
        )
    kept = tuple(label for label, has in zip(labels, has_units, strict=True) if has)
    return Groups(str(column.name), kept), (has_units.cumsum() - 1)[codes]
