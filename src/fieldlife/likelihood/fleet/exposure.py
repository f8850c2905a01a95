"""The time that units spend at risk, by group, span of the calendar and band of age."""

from typing import NamedTuple

import numpy as np
import pandas as pd

_ROUNDING = 1e-6


class Arrivals(NamedTuple):
    """At each ``time``, so many ``units`` that were new at ``start`` join a group. A negative number leaves it."""

    group: np.ndarray
    start: np.ndarray
    time: np.ndarray
    units: np.ndarray

    def __add__(self, other: "Arrivals") -> "Arrivals":  # type: ignore[override]
        return Arrivals(*map(np.concatenate, zip(self, other, strict=True)))


class Exposure(NamedTuple):
    """One entry for each group, span and band that has any."""

    group: np.ndarray
    span: np.ndarray
    band: np.ndarray
    time: np.ndarray


def exposure(arrivals: Arrivals, spans: np.ndarray, ages: np.ndarray) -> Exposure:
    """``spans`` and ``ages`` are edges. Time beyond the last of either does not count."""
    # Units of one group and one start move along one line through the calendar and the ages.
    starts, distinct_starts = pd.factorize(arrivals.start)
    line, lines = pd.factorize(arrivals.group * distinct_starts.size + starts)
    line_group, line_start = lines // distinct_starts.size, distinct_starts[lines % distinct_starts.size]
    order = np.argsort(arrivals.time, kind="stable")
    line, time, units = line[order], arrivals.time[order], arrivals.units[order].astype(float)
    arrived = np.searchsorted(time, spans, side="right")
    at_risk = np.bincount(line[: arrived[0]], units[: arrived[0]], lines.size).astype(float)
    found, bands = [], ages.size - 1
    for span, (begin, end) in enumerate(zip(spans[:-1], spans[1:], strict=True)):
        there, new = np.flatnonzero(at_risk), slice(arrived[span], arrived[span + 1])
        own, weight = np.r_[there, line[new]], np.r_[at_risk[there], units[new]]
        young, old = np.r_[np.full(there.size, begin), time[new]] - line_start[own], end - line_start[own]
        cell, spent = _by_band(line_group[own] * bands, young, old, weight, ages)
        found.append((cell // bands, np.full(cell.size, span), cell % bands, spent))
        at_risk += np.bincount(line[new], units[new], lines.size)
    return Exposure(*map(np.concatenate, zip(*found, strict=True)))


def _by_band(
    first_cell: np.ndarray, young: np.ndarray, old: np.ndarray, weight: np.ndarray, ages: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cells that these stretches of age cross, and the weighted time in each."""
    first = (np.searchsorted(ages, young, side="right") - 1).clip(0)
    crossed = (np.searchsorted(ages[:-1], old) - first).clip(0)
    stretch = np.repeat(np.arange(first.size), crossed)
    band = first[stretch] + np.arange(stretch.size) - (crossed.cumsum() - crossed)[stretch]
    spent = np.minimum(old[stretch], ages[band + 1]) - np.maximum(young[stretch], ages[band])
    total = np.bincount(first_cell[stretch] + band, weight[stretch] * spent)
    cells = np.flatnonzero(total > _ROUNDING)
    return cells, total[cells]
