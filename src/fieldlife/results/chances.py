"""The chance that groups of working units claim by later ages, computed a few draws at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from fieldlife.life.values import Values, chunks, pick, size_of

LogSilent = Callable[[Values, np.ndarray, np.ndarray], np.ndarray]
"""Log of the probability of no claim, given values, ages and traits."""

FEWEST_DRAWS = 400
_WORK = 150_000_000
"""Cells of draws by cohorts by periods, beyond which fewer draws are used."""


def affordable_draws(cohorts: int, periods: int) -> int:
    return max(FEWEST_DRAWS, _WORK // max(cohorts * max(periods, 10), 1))


def claim_chances(
    log_silent: LogSilent, values: Values, ages: np.ndarray, traits: np.ndarray
) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """Sets, groups, and the chance of a claim by each later age of a group that is silent at its first."""
    for groups in chunks(len(ages), 4 * ages.shape[1]):
        some = ages[groups]
        if traits.shape[1]:
            distinct, where, own = (
                some.ravel(),
                np.arange(some.size),
                traits[groups].repeat(some.shape[1], axis=0),
            )
        else:
            # Cohorts pass through the same ages. Dropping the last bits lets ages that differ by rounding match.
            _, first, where = np.unique(some.ravel().view(np.int64) >> 8, return_index=True, return_inverse=True)
            distinct, own = some.ravel()[first], np.empty((first.size, 0))
        for sets in chunks(size_of(values), some.size):
            with np.errstate(all="ignore"):
                logs = log_silent(pick(values, sets), distinct, own)[:, where.reshape(some.shape)]
                # A draw under which a unit cannot have lasted this long has it fail at once.
                chance = np.fmin(-np.expm1(logs[..., 1:] - logs[..., :1]), 1).clip(0)
            yield sets, groups, chance
