"""The claims to expect under each draw of the parameters. Forecasts and reserves draw their counts from this."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Horizon:
    """What a forecast is asked for."""

    periods: int | None
    """None runs to the end of every warranty, and the last period then takes whatever would arrive later."""
    step: float
    sales: np.ndarray
    """The units that enter service at the start of each period. It is empty where ``periods`` is None."""
    limit: float
    """The age after which a unit cannot claim."""
    by: str | None


@dataclass(frozen=True)
class Outlook:
    """The arrays of claims are by draw, group and the period in which the claim will be on record."""

    labels: tuple[str, ...]
    """Of the groups. Without ``by`` there is one group."""
    unreported: np.ndarray
    """For failures that have already happened."""
    future: np.ndarray
    trials: np.ndarray
    """By draw and group: the size of the binomial that has the mean and variance of the group's total count.

    It is infinite where a unit can claim again, so that counts are Poisson. Causes share their units, so there the
    last axis has length 1, and it is for the total over causes.
    """
    cause_shares: np.ndarray | None = None
    """By draw, cause and period, over all groups, where the claims have causes."""
    central: "Outlook | None" = None
    """The outlook whose mean is reported as expected, if that is not this one: for a maximum, that of the estimate."""
    notes: tuple[str, ...] = ()
    """What these claims take for granted, in plain sentences."""
