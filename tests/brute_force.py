"""Fits whose parameters are all fixed, and futures simulated a unit at a time with none of the package's formulas."""

import numpy as np
import pandas as pd
import references
from scipy import stats

import fieldlife as fl

FUTURES = 4000


def fixed(model):
    return references.quietly(model.mle)


def chart(units, warranty=None, **options):
    """Monthly shipments up to 2025-06. Each claims once in its first month, and 2025-07 is the last month seen."""
    shipped = pd.period_range(end="2025-06", periods=len(units), freq="M").astype(str)
    ages = {
        age: [float(age == 1) if age <= len(units) - at else None for at in range(len(units))]
        for age in range(1, len(units) + 1)
    }
    return fl.WarrantyData.from_nevada(
        pd.DataFrame({"shipped": shipped, "units": units} | ages), warranty=warranty, **options
    )


def silent_at(ages, draw):
    """Draw units again until none has claimed by its age. ``draw`` gives the claims' ages, then anything else."""
    found = np.array(draw((FUTURES, len(ages))))
    while (again := found[0] <= ages).any():
        found[:, again] = np.array(draw(again.shape))[:, again]
    return found


def by_period(ahead, periods, step=1):
    """By future and period, from how far ahead each unit claims."""
    return np.stack([((ahead > step * at) & (ahead <= step * (at + 1))).sum(axis=1) for at in range(periods)], axis=1)


def assert_same_law(ours, theirs):
    """Each column's mean and spread, and those of their sum, to 4.5 Monte Carlo errors."""
    ours, theirs = (np.column_stack([each, np.sum(each, axis=1)]) for each in (ours, theirs))
    for one, other in ((ours, theirs), ((ours - ours.mean(0)) ** 2, (theirs - theirs.mean(0)) ** 2)):
        error = np.hypot(stats.sem(one), stats.sem(other))
        assert (np.abs(one.mean(0) - other.mean(0)) <= 4.5 * error).all(), (one.mean(0), other.mean(0))


def assert_row(row, simulated, columns=("expected", "lower", "upper")):
    """A mean and 95% bounds, to 4.5 Monte Carlo errors."""
    mean, lower, upper = row[list(columns)]
    assert abs(mean - simulated.mean()) <= 4.5 * stats.sem(simulated) + 1e-9
    margin = 4.5 * np.sqrt(2 * 0.025 * 0.975 / simulated.size)
    for bound, level in ((lower, 0.025), (upper, 0.975)):
        assert (simulated < bound).mean() - margin <= level <= (simulated <= bound).mean() + margin
