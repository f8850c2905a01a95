"""From cohorts to the life table that the models fit."""

import numpy as np
import pandas as pd

from fieldlife.data.cohorts import Cohorts
from fieldlife.data.late_entry import earlier_claims


def life_table(cohorts: Cohorts, ages: str, warranty: float | None) -> pd.DataFrame:
    """The table that `WarrantyData.table` describes."""
    calendar, limit = cohorts.calendar, warranty or np.inf
    start, end = cohorts.claim_bands()
    upper = np.minimum(end, limit)
    if calendar.daily:
        # A unit both sold and claimed on the last day was watched for half a day, on average.
        watched = calendar.age(np.maximum(cohorts.claim_sold, 1), 0) / np.where(cohorts.claim_sold, 1, 2)
        upper = np.minimum(upper, watched)
    last_seen = np.minimum(cohorts.ages_last_seen(), limit)
    rows = pd.DataFrame(
        {
            "time": np.r_[upper if ages == "exact" else start, last_seen],
            "upper": np.r_[upper, np.full(last_seen.size, np.nan)],
            "count": np.r_[cohorts.claims, cohorts.survivors() - earlier_claims(cohorts)],
        }
    )
    if cohorts.since is not None:
        entry = pd.Series(np.minimum(cohorts.entry_ages(), limit), cohorts.sold)
        rows["entry"] = np.r_[entry[cohorts.claim_sold], entry]
        rows["time"] = np.maximum(rows["time"], rows["entry"])
    ages_of_row = [name for name in rows.columns if name != "count"]
    return rows[rows["count"] > 0].groupby(ages_of_row, dropna=False, as_index=False).sum()[rows.columns]
