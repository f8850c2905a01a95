"""Ages, failures and covariates as validated arrays, with identical rows merged."""

import re
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fieldlife.data import columns
from fieldlife.data.cells import PLACEHOLDER
from fieldlife.data.covariates import Covariates, read_covariates, require_separable
from fieldlife.data.source import Source
from fieldlife.errors import DataError

_SURVIVOR_LABELS = {"0", "none", "censored", "suspended", "suspension", "right censored", "right-censored"}
_SURVIVOR_LABELS |= {"survived", "survivor", "running", "working", "alive", "ok", "no failure", "not failed"}
SURVIVOR = -1


@dataclass(frozen=True, eq=False)
class LifeTable:
    """One row per group of identical units."""

    time: np.ndarray
    upper: np.ndarray
    """A failure lies in (time, upper]. It equals time for an exact age, and for a survivor."""
    entry: np.ndarray
    cause: np.ndarray
    """The position in ``causes``, 0 for a failure without a label, or SURVIVOR."""
    count: np.ndarray
    weight: np.ndarray
    """How many units of the population each unit stands for."""
    repairs: np.ndarray
    x: np.ndarray
    """Coded covariates, one column each."""
    causes: tuple[str, ...] = ()
    covariates: Covariates = Covariates()
    origin: tuple[np.ndarray, ...] = ()
    """After merging: where each of the user's rows went, and its count."""

    @cached_property
    def failed(self) -> np.ndarray:
        return self.cause != SURVIVOR

    @cached_property
    def population(self) -> np.ndarray:
        return self.count * self.weight

    @property
    def failures(self) -> float:
        return float(self.count[self.failed].sum())

    def _arrays(self) -> dict[str, np.ndarray]:
        every = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in every.items() if isinstance(value, np.ndarray)}

    def rows(self, which: np.ndarray) -> "LifeTable":
        chosen: dict[str, Any] = {name: array[which] for name, array in self._arrays().items()}
        return replace(self, **chosen)

    def with_survivors(self, count: float, age: float) -> "LifeTable":
        row = {"time": age, "upper": age, "cause": SURVIVOR, "count": count, "weight": 1}
        longer: dict[str, Any] = {
            name: np.concatenate([array, np.full((1, *array.shape[1:]), row.get(name, 0), array.dtype)])
            for name, array in self._arrays().items()
        }
        return replace(self, **longer)

    def _grouping(self) -> tuple[np.ndarray, np.ndarray]:
        """The first row of each group of identical rows, in a fixed order, and each row's group."""
        order = np.argsort(self.time)
        starts = np.diff(self.time[order], prepend=-np.inf) > 0
        if not starts.all():
            others = (self.upper, self.entry, self.cause, self.weight, self.repairs, *self.x.T)
            keys = [self.time, *(key for key in others if (key != key[0]).any())]
            # Only tied ages need the slower sort on every column.
            tied = ~starts | np.append(~starts[1:], False)
            order[tied] = order[tied][np.lexsort([key[order[tied]] for key in reversed(keys)])]
            starts = np.any([np.diff(key[order], prepend=-np.inf) != 0 for key in keys], axis=0)
        groups = np.empty(order.size, dtype=int)
        groups[order] = np.cumsum(starts) - 1
        return order[starts], groups

    def merged(self) -> "LifeTable":
        first, groups = self._grouping()
        count = np.bincount(groups, self.count)
        origin = (np.cumsum(count > 0) - 1)[groups[self.count > 0]], self.count[self.count > 0]
        table = replace(self.rows(first[count > 0]), count=count[count > 0], origin=origin)
        if not table.count.size:
            raise DataError("The table holds no units: every count is 0.")
        if not table.upper.any():
            raise DataError("Every age is 0, so the table says nothing about life. Give the ages reached.")
        return table

    def same_data(self, other: "LifeTable") -> bool:
        """Whether two tables hold the same observations, whichever covariates were chosen."""
        mine, theirs = (replace(table, x=table.x[:, :0]).merged()._arrays() for table in (self, other))
        return all(np.array_equal(mine[name], theirs[name]) for name in mine)


def read_life_table(
    source: Source,
    *,
    time: Any,
    event: Any = None,
    cause: Any = None,
    upper: Any = None,
    entry: Any = None,
    count: Any = None,
    covariates: Any = None,
    failures_at_zero: bool = False,
) -> tuple[LifeTable, pd.Series]:
    """The rows as given, not yet merged, and the column of ages for later messages about them."""
    if source.warranty_data is not None:
        source.forbid_with_warranty_data(
            time=time, event=event, cause=cause, upper=upper, entry=entry, count=count, covariates=covariates
        )
        time, upper, count = "time", "upper", "count"
    age_column = source.required("time", time, "ages")
    event_column, cause_column, upper_column = map(source.optional, (event, cause, upper))
    if upper_column is not None:
        remedy = "Write 0 for a unit that failed at some time before its upper age"
        columns.require(age_column.notna() | upper_column.isna(), age_column, "must have a number on every row", remedy)
    age, marked = columns.ages(age_column)

    verdicts = [] if event_column is None else [(event_column, columns.events(event_column))]
    codes, causes, ends = np.zeros(age.size, dtype=int), tuple[str, ...](), age
    if cause_column is not None:
        codes, causes = _read_causes(cause_column)
        verdicts.append((cause_column, codes != SURVIVOR))
        if event_column is None and upper_column is None and (codes != SURVIVOR).all():
            columns.require(
                ~np.isin(codes, [at for at, label in enumerate(causes) if label.casefold() in ("s", "no", "false")]),
                cause_column,
                "must make clear whether this is a failure mode or a survivor",
                "Leave a survivor's cause empty, or give event= too",
            )
    if upper_column is not None:
        ends = columns.numbers(upper_column, allow_missing=True)
        columns.require(
            ~(ends < age),
            upper_column,
            f"must not be below {age_column.name!r}",
            "Swap or correct the two ages",
        )
        verdicts.append((upper_column, ~np.isnan(ends)))
    failed = _agreed(verdicts, age_column, marked)
    ends = np.where(failed, ends, age)
    columns.require(
        (age >= 0) & (failures_at_zero | ~failed | (ends > 0)),
        age_column,
        "must hold ages of 0 or more" + ("" if failures_at_zero else ", and above 0 for a failure"),
        "Correct those ages. Enter a unit that was dead on arrival as a failure between 0 and the age of its "
        "first check (see upper=), or use DelayedClaims, which estimates the fraction defective at sale",
    )

    terms, coded = read_covariates([source.column(name) for name in covariates or ()])
    count_column = source.optional(count)
    table = LifeTable(
        time=age,
        upper=ends,
        entry=_read_entry(source.optional(entry), age, failed & (ends == age)),
        cause=np.where(failed, codes, SURVIVOR),
        count=np.ones(age.size) if count_column is None else columns.whole_numbers(count_column),
        weight=np.ones(age.size),
        repairs=np.zeros(age.size),
        x=np.reshape(coded, (len(coded), age.size)).T,
        causes=causes,
        covariates=terms,
    )
    if table.count.any():
        require_separable(terms.labels, table.x if table.count.all() else table.x[table.count > 0])
    return table, age_column


def _read_causes(column: pd.Series) -> tuple[np.ndarray, tuple[str, ...]]:
    codes, levels = columns.labels(column)
    causes = tuple(
        level for level in levels if level.casefold() not in _SURVIVOR_LABELS and not re.match(PLACEHOLDER, level)
    )
    recoded = [causes.index(level) if level in causes else SURVIVOR for level in levels]
    return np.array([*recoded, SURVIVOR])[codes], causes


def _agreed(verdicts: list[tuple[pd.Series, np.ndarray]], age_column: pd.Series, marked: np.ndarray) -> np.ndarray:
    """Which rows are failures, according to every column that says."""
    if not verdicts:
        return ~marked
    (first, failed), *others = verdicts
    remedy = "Correct those rows, so that each is either a failure or a survivor"
    for column, verdict in others:
        columns.require(
            verdict == failed,
            column,
            f"must not contradict column {first.name!r} about which units failed",
            remedy,
        )
    columns.require(~(marked & failed), age_column, f"must not mark with '+' a failure in {first.name!r}", remedy)
    return failed


def _read_entry(column: pd.Series | None, age: np.ndarray, exact: np.ndarray) -> np.ndarray:
    if column is None:
        return np.zeros(age.size)
    entry = columns.numbers(column)
    columns.require(
        (entry >= 0) & np.where(exact, entry < age, entry <= age),
        column,
        "must lie from 0 up to the row's age, and before a failure",
        "Give the age at which observation began, or 0 for a unit watched from new",
    )
    return entry


def unlisted_units(table: LifeTable, units: int) -> float:
    """How many of the ``units`` the table leaves out."""
    listed = table.count.sum()
    if units < listed:
        raise DataError(
            f"units={units:,} is below the {listed:,.0f} units in the table's rows. It counts every unit in the "
            "field, failed or not."
        )
    return float(units - listed)
