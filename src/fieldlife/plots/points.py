"""The data as points that a correct fit passes through, whatever the way of observing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldlife.core.estimate import Estimate
from fieldlife.core.values import across_rows, pick
from fieldlife.data.lifetable import LifeTable
from fieldlife.plots.nonparametric import product_limit, unwatched
from fieldlife.plots.wording import number


@dataclass(frozen=True)
class Points:
    age: np.ndarray
    fraction: np.ndarray
    """Failed by that age. At an exact age it is the middle of the estimate's jump."""
    oldest: float
    """The greatest age watched, on the same footing."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Course:
    """One cause's cumulative hazard, as a step function."""

    age: np.ndarray
    hazard: np.ndarray
    exact: np.ndarray
    marked: np.ndarray
    """The steps that get a point: each brings the count of failures to another whole number."""
    oldest: float
    notes: tuple[str, ...]

    def at(self, ages: np.ndarray, side: str) -> np.ndarray:
        return np.append(0.0, self.hazard)[np.searchsorted(self.age, ages, side)]  # type: ignore[call-overload]


def points(estimate: Estimate, causes: Sequence[int], x: np.ndarray, rows: np.ndarray | None) -> Points:
    """For these causes together, at coded covariates ``x``: from ``rows``, or from all rows moved there."""
    table = estimate.observation.table
    courses = [_course(estimate, table if rows is None else table.rows(rows), cause, x) for cause in causes]
    oldest = min(course.oldest for course in courses)
    age, first = np.unique(np.concatenate([each.age[each.marked] for each in courses]), return_index=True)
    exact = np.concatenate([each.exact[each.marked] for each in courses])[first]
    before, after = (
        _failed(estimate, causes, np.array([course.at(age, side) for course in courses])) for side in ("left", "right")
    )
    fraction = np.where(exact, (before + after) / 2, after)
    shown = (age <= oldest) & (before < 1)
    notes = tuple(note for course in courses for note in course.notes)
    return Points(age[shown], fraction[shown], oldest, notes)


def _course(estimate: Estimate, table: LifeTable, cause: int, x: np.ndarray) -> _Course:
    observation = estimate.observation
    life, point = observation.life, pick(estimate.point, 0)
    appearance = observation.appearance(estimate.point, cause)
    shift = life.location(point, cause, list(x - life.mean)) - life.location(
        point, cause, observation.product.centred(table.x)
    )
    stretch = appearance.stretch * np.exp(np.clip(shift, -200, 200))
    table = replace(table, time=table.time * stretch, upper=table.upper * stretch, entry=table.entry * stretch)
    oldest, notes = float(table.upper.max()), []
    if appearance.note:
        notes.append(": ".join([*life.labels(cause), appearance.note]))
    if not (table.cause == cause).any():
        return _Course(np.empty(0), np.empty(0), np.empty(0, bool), np.empty(0, bool), oldest, tuple(notes))

    steps = product_limit(table)
    starts, ends = unwatched(table)
    passed = np.searchsorted(ends, steps.age)
    watched = np.searchsorted(starts, steps.age) == passed
    if appearance.ceiling < 1:
        # Only a share of the units can ever show this cause, and other causes take none of those away.
        with np.errstate(divide="ignore"):
            hazard = -np.log1p(-np.minimum(steps.incidence()[cause].cumsum() / appearance.ceiling, 1))
    else:
        hazard = np.where(watched, steps.hazard(cause), 0).cumsum()
    if starts.size:
        with np.errstate(divide="ignore"):
            start, end = (
                observation.product.log_sf(across_rows(estimate.point), np.log(ages), x[None], [cause])[0]
                for ages in (starts, ends)
            )
        hazard = hazard + np.append(0.0, (start - end).cumsum())[passed]
        where = "below" if starts.size == 1 and not starts[0] else "at some ages below"
        notes.append(f"Few units were watched {where} {number(ends[-1], 3)}; there the points borrow the fit.")
    marked = watched & (np.diff(np.floor(steps.failures[cause].cumsum() + 0.5), prepend=0) > 0)
    return _Course(steps.age, hazard, steps.exact, marked, oldest, tuple(notes))


def _failed(estimate: Estimate, causes: Sequence[int], hazards: np.ndarray) -> np.ndarray:
    """The fraction of the product failed, given each cause's cumulative hazard."""
    if len(causes) == 1:
        return -np.expm1(-hazards[0])
    # The product knows how its causes combine, so it is given lives that have these hazards at age 1.
    life = estimate.observation.life
    values = across_rows(estimate.point)
    with np.errstate(all="ignore"):
        location = np.zeros((len(life.causes), *hazards[:1].shape))
        location[list(causes), 0] = -life.family.z_at_hazard(hazards.clip(1e-300, 700))
        values |= {"location": location, "sigma": np.ones_like(values["sigma"])}
        return -np.expm1(estimate.observation.product.log_sf(values, np.zeros(1), life.mean[None], causes)[0])
