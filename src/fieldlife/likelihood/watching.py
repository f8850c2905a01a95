"""How long each unit was watched, which any replicate of the data must keep to."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fieldlife.data.lifetable import LifeTable

_MOST_FAILURES_APART = 200_000


@dataclass(frozen=True)
class Design:
    """Groups of units, each watched from one age to another."""

    entry: np.ndarray
    end: np.ndarray
    count: np.ndarray
    x: np.ndarray


def watched_until(table: LifeTable, failures: LifeTable, rng: np.random.Generator) -> np.ndarray:
    """No table says how long a failed unit would have been watched, so draw it from the censoring's Kaplan-Meier."""
    if table.is_inspected_once:
        return failures.upper
    ages, which = np.unique(table.time[~table.failed], return_inverse=True)
    censored = np.bincount(which, table.population[~table.failed])

    def beyond(column: np.ndarray, side: Literal["left", "right"]) -> np.ndarray:
        order = np.argsort(column)
        return np.append(table.population[order][::-1].cumsum()[::-1], 0)[np.searchsorted(column[order], ages, side)]

    at_risk = beyond(table.time, "left") - beyond(table.entry, "right")
    with np.errstate(divide="ignore"):
        hazard = np.concatenate([[0], np.cumsum(-np.log1p(-(censored / at_risk).clip(0, 1)).clip(-50))])
    reached = hazard[np.searchsorted(ages, failures.upper)] + rng.exponential(size=failures.time.size)
    # A unit may outlast every survivor only if some failure did.
    last = np.inf if not ages.size or failures.upper.max(initial=0) > ages[-1] else ages[-1]
    return np.append(ages, last)[np.searchsorted(hazard[1:], reached)]


def design_of(table: LifeTable, rng: np.random.Generator) -> Design:
    survivors, failed = table.rows(~table.failed), np.flatnonzero(table.failed)
    pieces = np.minimum(table.count[failed], max(1, _MOST_FAILURES_APART // max(failed.size, 1))).astype(int)
    failures = table.rows(failed.repeat(pieces))
    end = watched_until(table, failures, rng)
    groups = np.vstack(
        [
            np.column_stack([survivors.entry, survivors.time, survivors.x]),
            np.column_stack([failures.entry, end, failures.x]),
        ]
    )
    groups, which = np.unique(groups, axis=0, return_inverse=True)
    count = np.bincount(which.ravel(), np.concatenate([survivors.population, failures.count / pieces.repeat(pieces)]))
    return Design(
        groups[:, 0],
        groups[:, 1],
        np.floor(count + rng.uniform(size=count.size)).astype(np.int64),
        groups[:, 2:],
    )
