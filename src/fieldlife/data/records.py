"""From dated sales and claims to cohorts."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from fieldlife.data import serials
from fieldlife.data.account import Account
from fieldlife.data.cells import QUANTITY, counted, require, spelled
from fieldlife.data.cohorts import DAY, Calendar, Cohorts, month_end
from fieldlife.data.columns import column, folded, has_column, whole_numbers
from fieldlife.data.dates import days
from fieldlife.data.tables import Table, as_frame
from fieldlife.errors import DataError

# So many claims, all on the first of a month or all missing from the last weeks, are no accident.
_BEYOND_CHANCE = 10


def read_records(
    sales: Table,
    claims: Table,
    sold: str,
    claimed: str,
    quantity: str | None,
    unit: str | None,
    as_of: str | datetime.date,
    period: str,
) -> tuple[Cohorts, Account]:
    """The cohorts, and remarks on how they were read. `WarrantyData.from_records` explains the arguments."""
    last = _last_day(as_of)
    with _blaming("sales"):
        sales = as_frame(sales)
        if not len(sales):
            raise DataError("The table has no rows.")
        sale_days = days(column(sales, sold))
        units = _quantities(sales, quantity, [sold, unit], "Pass quantity={name!r}")
        sale_serials = None
        if unit is not None and has_column(sales, unit):
            sale_serials = _sale_serials(sales, unit, quantity, units)
        cohort_days, cohort_units = _by_day(sale_days, units)
    with _blaming("claims"):
        claims = as_frame(claims)
        dates = column(claims, claimed)
        claim_days = days(dates)
        claim_serials = None if unit is None else serials.serials(column(claims, unit))
        if unit is not None and sale_serials is not None:
            origin, rows = column(claims, unit), serials.rows_of(claim_serials, sale_serials)
            require(rows >= 0, origin, "must match a sale", "Add those units to the sales, or correct them")
            claim_sold = sale_days[rows]
            if has_column(claims, sold) and folded(sold) != folded(claimed):
                agree = days(column(claims, sold)) == claim_sold
                require(agree, column(claims, sold), "must agree with the unit's sale", "Correct either date")
        else:
            origin = _dates_of_sale(claims, sold, claimed)
            claim_sold = days(origin)
        require(claim_days >= claim_sold, dates, "must not lie before the sale", "Correct either date")
        if claim_serials is None:
            own = quantity if quantity is not None and has_column(claims, quantity) else None
            remedy = "Give it the name that quantity= has in the sales"
            counts = _quantities(claims, own, [sold, claimed], remedy)
            repeats = np.zeros(len(claims), bool)
        else:
            counts = np.ones(len(claims))
            repeats = _repeats(claim_serials.to_pandas(), claim_sold, claim_days, origin)
        counts = np.broadcast_to(counts, len(claims))
        _check_against_sales(claim_sold, counts * ~repeats, cohort_days, cohort_units, origin)

    calendar, remarks = _calendar(period, last, cohort_days, claim_days)
    cohort_ago, sold_ago, claimed_ago = (_ago(d, calendar) for d in (cohort_days, claim_sold, claim_days))
    if (counts != 1).any():
        remarks.append(f"A row of the claims stands for as many claims as its {quantity!r}.")
    known, in_time = cohort_ago >= 0, claimed_ago >= 0
    for number, noun, why in (
        (counts[repeats & in_time].sum(), "repeat claim", "on units that had claimed before"),
        (counts[~in_time].sum(), "claim", f"made after {calendar.as_of}"),
        (cohort_units[~known].sum(), "unit", f"sold after {calendar.as_of}"),
    ):
        if number:
            remarks.append(f"Set aside: {counted(number, noun)} {why}.")
    if calendar.daily and in_time.any():
        remarks += _silence(claimed_ago[in_time], counts[in_time].sum())
    cohorts = Cohorts(calendar, cohort_ago[known], cohort_units[known], sold_ago, claimed_ago, counts)
    return cohorts.with_claims(in_time & ~repeats), Account(tuple(remarks))


@contextmanager
def _blaming(table: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"In the {table}: {error}") from None


def _last_day(as_of: object) -> np.datetime64:
    """The day itself, or the end of the month if only a month is named."""
    text = spelled(as_of)
    try:
        day = days(pd.Series([text]))[0]
    except DataError:
        raise DataError(f"as_of must be a date such as '2025-12-31', not {as_of!r}.") from None
    digits = sum(character.isdecimal() for character in text)
    groups = len("".join(c if c.isdecimal() else " " for c in text).split())
    names_month = any(character.isascii() and character.isalpha() for character in text)
    is_month = groups == 1 if names_month else groups == 2 or (groups, digits) == (1, 6)
    return month_end(day) if is_month else day


def _quantities(table: pd.DataFrame, name: str | None, others: list[str | None], remedy: str) -> np.ndarray:
    """The units on each row. An unnamed column of quantities is refused: it would make each row one unit."""
    if name is not None:
        return whole_numbers(column(table, name))
    for at, label in enumerate(table.columns):
        if QUANTITY.fullmatch(folded(label)) and folded(label) not in map(folded, others):
            series = table.iloc[:, at]
            if series.dtype.kind in "iuf":
                rule = "looks like a quantity, but each row would count as one"
                advice = f"{remedy.format(name=label)}, or drop the column"
                require(series.eq(1).fillna(False), series, rule, advice)
    return np.broadcast_to(1.0, len(table))


def _sale_serials(sales: pd.DataFrame, unit: str, quantity: str | None, units: np.ndarray) -> serials.Serials:
    text = serials.serials(column(sales, unit))
    rule = "must name each unit once"
    require(~serials.repeated(text), column(sales, unit), rule, "Keep one sale of each unit")
    if quantity is not None:
        rule = f"must be 1 where {unit!r} names the unit"
        require(units == 1, column(sales, quantity), rule, f"If {unit!r} names lots, leave out unit=")
    return text


def _by_day(sale_days: np.ndarray, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first = sale_days.min()
    totals = np.bincount((sale_days - first).view(np.int64), units)
    return first + np.flatnonzero(totals) * DAY, totals[totals > 0]


def _dates_of_sale(claims: pd.DataFrame, sold: str, claimed: str) -> pd.Series:
    need = "A claim needs its date of sale as well as its own date, or a unit= that both tables have."
    if folded(sold) == folded(claimed):
        raise DataError(f"sold= and claimed= both name {sold!r}. {need}")
    try:
        return column(claims, sold)
    except DataError as error:
        raise DataError(f"{error} {need}") from None


def _repeats(units: pd.Series, sold: np.ndarray, claimed: np.ndarray, origin: pd.Series) -> np.ndarray:
    """Which claims are not the first on their unit."""
    claims = pd.DataFrame({"unit": pd.factorize(units)[0], "sold": sold, "claimed": claimed})
    one_sale = claims.groupby("unit")["sold"].transform("nunique") == 1
    require(one_sale, origin, "must give one date of sale for each unit", "Correct the dates or the serials")
    return claims.sort_values("claimed", kind="stable").duplicated("unit").sort_index().to_numpy()


def _check_against_sales(
    sold: np.ndarray, counts: np.ndarray, cohort_days: np.ndarray, units: np.ndarray, origin: pd.Series
) -> None:
    remedy = "Add the missing sales. If the sales are totals by month, give the claims their sale's month too"
    require(np.isin(sold, cohort_days), origin, "must match a date in the sales", remedy)
    cohort = np.searchsorted(cohort_days, sold)
    enough = np.bincount(cohort, counts, units.size) <= units
    remedy = "Check quantity=, and pass unit= so that a unit's repeat claims are set aside"
    require(enough[cohort], origin, "must not show more claims than units sold on a day", remedy)


def _calendar(period: str, last: np.datetime64, sold: np.ndarray, claimed: np.ndarray) -> tuple[Calendar, list[str]]:
    """A calendar of days, unless the records name only months: then days would be a false precision."""
    by_day = Calendar(period, str(last), daily=True)
    if np.unique(np.r_[sold, claimed]).size < 3 or not _only_months(sold):
        return by_day, []
    if _only_months(claimed) and period == "month" and _only_months(np.array([last])):
        end = str(month_end(last))
        remark = f"The records name only months, so they are read like a Nevada chart, up to {end}."
        return Calendar(period, end, daily=False), [remark]
    if _only_months(claimed) and claimed.size >= _BEYOND_CHANCE:
        raise DataError("The records name only months. Use period='month', and the end of a month for as_of.")
    return by_day, [
        "Every sale is dated at the turn of a month, and ages run from that day. "
        "If these are monthly totals, the middle of the month is nearer the truth."
    ]


def _only_months(dates: np.ndarray) -> bool:
    return bool((dates == dates.astype("M8[M]")).all() or (dates == month_end(dates)).all())


def _ago(dates: np.ndarray, calendar: Calendar) -> np.ndarray:
    step = "M8[D]" if calendar.daily else "M8[M]"
    return (np.datetime64(str(calendar.as_of)).astype(step) - dates.astype(step)).astype(np.int64)


def _silence(claimed_ago: np.ndarray, claims: float) -> list[str]:
    """A remark if the claims stop well before ``as_of``, as when the file was exported earlier."""
    quiet = claimed_ago.min()
    if quiet < 14 or claims * quiet / (np.ptp(claimed_ago) + quiet) < _BEYOND_CHANCE:
        return []
    return [f"No claim came in the last {quiet:,} days before as_of. Check that the claims are complete up to it."]
