"""Find the identical rows among millions, with one integer key for each row."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

_LARGEST_KEY, _WIDEST_RANGE = 2**62, 2**20


def identical_rows(columns: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group, and one row of each group. Groups are in order of the columns, which hold integers."""
    group, distinct = pd.factorize(_keys(columns), sort=False)
    # Ranking the distinct keys afterwards spares a copy of every row's.
    group = np.argsort(np.argsort(distinct)).astype(np.int32)[group]
    example = np.empty(distinct.size, np.int64)
    example[group] = np.arange(group.size, dtype=np.int32)
    return group, example


def _keys(columns: Iterable[np.ndarray]) -> np.ndarray:
    """Each column is a digit of the key."""
    key, keys = np.zeros(0, np.int64), 1
    for column in columns:
        lowest, highest = int(column.min(initial=0)), int(column.max(initial=0))
        if highest - lowest > _WIDEST_RANGE:
            column, values = pd.factorize(column, sort=True)
            lowest, highest = 0, values.size - 1
        base = highest - lowest + 1
        if keys == 1:
            key = np.zeros(column.size, np.int64)
        elif keys * base > _LARGEST_KEY:
            key, distinct = pd.factorize(key, sort=True)
            keys = distinct.size
        key *= base
        key += column
        key -= lowest
        keys *= base
    return key


def totals(group: np.ndarray, counts: np.ndarray, groups: int = 0) -> np.ndarray:
    """The sum of the whole counts in each group."""
    return np.bincount(group, counts, groups).astype(np.int64)
