"""Which lot is bad, and did the fix work?"""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd

from fieldlife import arguments as check
from fieldlife.data.cells import spelled
from fieldlife.data.dates import days
from fieldlife.errors import DataError, EstimationError
from fieldlife.inference import fitting, nuts
from fieldlife.inference.estimate import Estimate, quantiles
from fieldlife.inference.problem import Problem
from fieldlife.likelihood.fleet.cells import CellCounts
from fieldlife.priors.assumptions import defaults
from fieldlife.results.alarms import alarm_table
from fieldlife.results.diagnostics import sampler_warnings

_STEP_SCALE = 1.0
"""Of the prior on the log ratio of a change."""


def groups(estimate: Estimate, by: str, worse: float, prob: float) -> pd.DataFrame:
    cells = _with_term(estimate, by)
    layout, labels = cells.layout, cells.layout.labels[by]
    of_kind, histories = labels.codes[layout.group], layout.histories
    return alarm_table(
        pd.Index(labels.names, name=by),
        np.bincount(of_kind, histories.units.count),
        np.bincount(of_kind[histories.claims.kind], histories.claims.count, len(labels.names)),
        cells.groups.log_ratio_by_label(estimate.draws, by, labels.codes),
        worse,
        prob,
    )


def change(estimate: Estimate, date: str | int | datetime.date, prob: float) -> pd.DataFrame:
    """Shrinking each cohort towards the rest would hide a step, so the model is fitted again with one for its trend."""
    cells, prob = _with_term(estimate, "cohort"), check.probability(prob)
    layout, cohorts = cells.layout, cells.layout.labels["cohort"]
    first = _first_cohort(cells, date)
    is_later, claims = (
        cohorts.codes >= first,
        np.bincount(cells.counted.cell_group, cells.counted.claims, layout.groups),
    )
    step = is_later - np.average(is_later, weights=claims + 1e-9)
    stepped = replace(cells, groups=replace(cells.groups, trend=step, trend_scale=_STEP_SCALE))
    spec, old = replace(estimate.spec, likelihood=stepped), estimate.problem.assumptions
    kept = {(each.parameter.name, each.index): each for each in old if each.parameter.name != "cohort_trend"}
    assumptions = tuple(kept.get((each.parameter.name, each.index), each) for each in defaults(spec.elements()))
    refit = fitting.sample(Problem(spec, assumptions), nuts.Settings(1000, None, 4, None, None, estimate.seed, False))
    log_ratio, every = (
        refit.draws["cohort_trend"],
        np.bincount(layout.all_pieces.group, layout.all_counts, layout.groups),
    )
    table = pd.DataFrame(
        np.exp(quantiles(log_ratio, prob)).T, pd.Index([cohorts.names[first]], name="from"), ["ratio", "lower", "upper"]
    )
    table["chance_better"] = (log_ratio < 0).mean()
    table[["claims_before", "claims_after"]] = int(every[~is_later].sum()), int(every[is_later].sum())
    table.attrs = {"prob": prob, "warnings": tuple(sampler_warnings(refit))}
    return table


def _with_term(estimate: Estimate, by: str) -> CellCounts:
    cells = estimate.spec.cells
    if cells is not None and not (isinstance(by, str) and by in cells.layout.labels):
        valid = list(cells.layout.labels)
        raise DataError(f"The data have no column {by!r} in by=.{check.suggestion(str(by), valid)}")
    if cells is None or by not in cells.groups.columns:
        raise EstimationError(f"This fit gives every {by} the same rate. Fit with {by!r} in variation=, as by default.")
    return cells


def _first_cohort(cells: CellCounts, date: str | int | datetime.date) -> int:
    """The cohort with that name, or else the first that lies mostly on or after that date."""
    timeline, names = cells.layout.timeline, cells.layout.labels["cohort"].names
    if spelled(date) in names:
        first = names.index(spelled(date))
    else:
        try:
            ago = int(
                (np.datetime64(str(timeline.calendar.as_of), "D") - days(pd.Series([spelled(date)]))[0]).astype(int)
            )
        except ValueError:
            raise DataError(
                f"The change must be a date or a cohort's name, such as {names[-1]!r}, not {date!r}."
            ) from None
        first = int(np.searchsorted(cells.layout.cohort_spans.mean(axis=0), -(ago + 1) / timeline.days))
    if not 0 < first < len(names):
        raise DataError(f"A change needs cohorts on both sides of {date!r}. They run from {names[0]} to {names[-1]}.")
    return first
