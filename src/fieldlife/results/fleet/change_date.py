"""Where a change falls among a fleet's cohorts. That needs no fit, so a bad date can be refused before one."""

import datetime

import numpy as np
import pandas as pd

from fieldlife.data.cells import spelled
from fieldlife.data.dates import days
from fieldlife.errors import DataError
from fieldlife.likelihood.fleet.layout import Layout


def first_cohort(layout: Layout, date: str | int | datetime.date) -> int:
    """The cohort with that name, or else the first that lies mostly on or after that date."""
    timeline, names = layout.timeline, layout.labels["cohort"].names
    if spelled(date) in names:
        first = names.index(spelled(date))
    else:
        try:
            ago = np.datetime64(str(timeline.calendar.as_of), "D") - days(pd.Series([spelled(date)]))[0]
        except ValueError:
            raise DataError(
                f"The change must be a date or a cohort's name, such as {names[-1]!r}, not {date!r}."
            ) from None
        first = int(np.searchsorted(layout.cohort_spans.mean(axis=0), -(int(ago.astype(int)) + 1) / timeline.days))
    if not 0 < first < len(names):
        raise DataError(f"A change needs cohorts on both sides of {date!r}. They run from {names[0]} to {names[-1]}.")
    return first
