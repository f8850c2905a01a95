"""Find the identical rows among millions, with one integer key for each row."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

_LARGEST_KEY = 2**62


def identical_rows(columns: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group, and one row of each group. Groups are in order of the columns, which hold integers."""
    key, keys = np.zeros(1, np.int64), 1
    for column in columns:
        codes, values = pd.factorize(column, sort=True)
        if keys * values.size > _LARGEST_KEY:
            key, distinct = pd.factorize(key, sort=True)
            keys = distinct.size
        codes += key * values.size
        key, keys = codes, keys * values.size
    group, distinct = pd.factorize(key, sort=True)
    example = np.empty(distinct.size, np.int64)
    example[group] = np.arange(group.size)
    return group, example


def totals(group: np.ndarray, counts: np.ndarray, groups: int = 0) -> np.ndarray:
    """The sum of the whole counts in each group."""
    return np.bincount(group, counts, groups).astype(np.int64)
