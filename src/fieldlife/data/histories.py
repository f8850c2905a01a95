"""All that the records tell of each kind of unit and of each claim. `Cohorts` is the part that a plain life needs."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fieldlife.data.cohorts import Calendar, Cohorts
from fieldlife.data.late_entry import earlier_claims

NEVER = -1
"""In place of a moment: the unit is still in service, or the date is not known."""


class Labels(NamedTuple):
    """A column of labels. Every name occurs among the codes."""

    codes: np.ndarray
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class UnitKinds:
    """One entry for each set of units that share all their dates and labels. Moments count back from ``as_of``."""

    count: np.ndarray
    """Those that claimed are included. Those thought to have claimed before the record began are not."""
    start: np.ndarray
    """When age 0 was: the sale, or the shipment where the units' sales are unknown."""
    cohort: np.ndarray
    """The moment that names the cohort: the shipment if it is known, and otherwise the sale."""
    watched: np.ndarray
    """The first step whose claims are on record. It equals ``start`` for units watched from new."""
    removed: np.ndarray
    """The last step in service, or NEVER."""
    labels: dict[str, Labels] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class ClaimRecords:
    """The claims that count: known by ``as_of``, made while the unit was watched and in service, and under cover.

    A column that the records lack is None.
    """

    count: np.ndarray
    kind: np.ndarray
    """The position among the `UnitKinds`."""
    claimed: np.ndarray
    unit: np.ndarray | None = None
    """With repeats, a number that the claims of one unit share. None if the claims do not name their units."""
    sold: np.ndarray | None = None
    """Where the units have only a shipment: the claim's own date of sale, or NEVER."""
    received: np.ndarray | None = None
    cause: Labels | None = None
    usage: np.ndarray | None = None
    cost: np.ndarray | None = None
    """Of one claim. This and ``usage`` are NaN where the cell was empty."""


@dataclass(frozen=True, eq=False)
class Histories:
    calendar: Calendar
    units: UnitKinds
    claims: ClaimRecords
    repeats: bool = False
    """Whether a unit stays in service after a claim. If not, no unit has more than one."""
    from_shipment: bool = False
    """Whether ``start`` is the shipment, so that a unit may not have been sold yet."""
    usage_limit: float | None = None
    checkpoints: tuple[int, ...] = ()
    """As in `Cohorts`."""

    @classmethod
    def of(cls, cohorts: Cohorts) -> "Histories":
        """The histories of merged cohorts, of which nothing more is known."""
        sold = cohorts.sold
        watched, in_service = np.minimum(sold, cohorts.first_on_record), np.full(sold.size, NEVER)
        units = UnitKinds(cohorts.units - earlier_claims(cohorts), sold, sold, watched, in_service)
        claims = ClaimRecords(cohorts.claims, np.searchsorted(-sold, -cohorts.claim_sold), cohorts.claimed)
        return cls(cohorts.calendar, units, claims, checkpoints=cohorts.checkpoints)
