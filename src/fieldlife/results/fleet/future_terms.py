"""The terms of a fleet that lie in the future, drawn afresh for each draw of the parameters."""

import numpy as np

from fieldlife.life.values import Values, size_of
from fieldlife.likelihood.fleet.cells import CellCounts
from fieldlife.likelihood.fleet.variation import waves
from fieldlife.priors.effects import HEAVY_TAILS

_MEMORY_IN_MONTHS = 24.0
"""The walk is drawn back to the present level at this pace. Left free, its mean would grow without limit."""
_FARTHEST = 2.3
"""No future term moves the log rate further than this, a factor of ten."""
_CHANGE_OF_PACE = 0.4
"""The future may be calmer or rougher than the past: the sds of its drift and shocks vary by this much in logs."""


def calendar_ratios(cells: CellCounts, values: Values, edges: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """exp(drift + shock + season), by draw and future period."""
    timeline, draws = cells.layout.timeline, size_of(values)
    middles, step = (edges[:-1] + edges[1:]) / 2, edges[1]
    walk, shocks = np.zeros((2, draws, middles.size))
    pace = np.exp(_CHANGE_OF_PACE * rng.normal(size=(draws, 1)))
    if "drift_sd" in values:
        kept = np.exp(-np.diff(middles, prepend=0) * timeline.months / _MEMORY_IN_MONTHS)
        steps = pace * values["drift_sd"] * np.sqrt((1 - kept**2) * _MEMORY_IN_MONTHS / 2) * rng.normal(size=walk.shape)
        for period in range(middles.size):
            walk[:, period] = kept[period] * walk[:, period - 1] + steps[:, period]
    scatter = 1.0
    if "shock_sd" in values:
        block = np.unique(middles // timeline.step, return_inverse=True)[1]
        sd = pace * values["shock_sd"] * np.sqrt(min(timeline.step / step, 1))
        shocks = sd * rng.normal(size=(draws, block[-1] + 1))[:, block]
        if step < timeline.step and (variance := _scatter_within_blocks(cells) / max(step, 1)):
            scatter = rng.gamma(1 / variance, variance, walk.shape)
    season = values["season"] @ waves(timeline, edges) if "season" in values else 0.0
    return scatter * np.exp(walk.clip(-_FARTHEST, _FARTHEST) + shocks.clip(-_FARTHEST, _FARTHEST) + season)


def _scatter_within_blocks(cells: CellCounts) -> float:
    """The variance of a period's rate over its block's, beyond chance. Days of the week differ, for one."""
    layout, step = cells.layout, cells.layout.timeline.step
    claims, calendar = layout.histories.claims, layout.timeline.calendar
    ago = calendar.periods_back(claims.claimed)
    counts = np.bincount(ago, layout.claim_weight, (ago.max(initial=0) // step + 1) * step).reshape(-1, step)
    # Only blocks within the history, which leaves out the oldest.
    mean, variance = counts[:-1].mean(axis=1), counts[:-1].var(axis=1, ddof=1)
    return float(max((variance - mean).sum(), 0) / max((mean**2).sum(), 1))


def new_cohort_effects(cells: CellCounts, values: Values, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The log ratio of cohorts that start at these times, by draw: the trend goes on, and each has its own effect."""
    timeline, total = cells.layout.timeline, np.zeros((size_of(values), times.size))
    if "cohort_trend" in values:
        latest = timeline.months * cells.layout.cohort_spans[:, -1].mean()
        further = _MEMORY_IN_MONTHS * -np.expm1((latest - timeline.months * times) / _MEMORY_IN_MONTHS)
        total += values["cohort_trend"] * (latest + further - cells.groups.typical_month)
    if "cohort_sd" in values:
        total += (values["cohort_sd"] * rng.standard_t(HEAVY_TAILS, total.shape)).clip(-_FARTHEST, _FARTHEST)
    return total
