"""The claims of dated records, each matched to its sale."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldlife.data import serials
from fieldlife.data.account import Account
from fieldlife.data.bad_rows import Rows
from fieldlife.data.cells import require, require_of_column
from fieldlife.data.columns import folded, whole_numbers
from fieldlife.data.dates import days, undated
from fieldlife.data.record_columns import RecordColumns, require_no_totals, unnamed_counts
from fieldlife.data.sales import Sales
from fieldlife.errors import DataError


@dataclass(frozen=True, eq=False)
class Claims:
    """For each row: its unit's day of sale, its own day, how many claims it holds, and whether it is a repeat.

    ``by_month`` says that the sales are monthly totals, and the claims were matched to them by month.
    """

    sold: np.ndarray
    days: np.ndarray
    counts: np.ndarray
    repeats: np.ndarray
    by_month: bool


def read_claims(rows: Rows, columns: RecordColumns, sales: Sales) -> tuple[Claims, Account]:
    """The claims, and what there is to say about their counts."""
    rows.sift(lambda rows: require_no_totals(rows, undated(rows.column(columns.claimed.claims))))
    claims = rows.sift(lambda rows: _read(rows, columns, sales))
    if (claims.counts != 1).any():
        return claims, Account((f"A row of the claims stands for as many claims as its {columns.quantity.claims!r}.",))
    return claims, Account()


def _read(rows: Rows, columns: RecordColumns, sales: Sales) -> Claims:
    dates = rows.column(columns.claimed.claims)
    claimed = days(dates)
    named = None if columns.unit.claims is None else serials.serials(rows.column(columns.unit.claims))
    if named is not None and sales.serials is not None:
        origin = rows.column(columns.unit.claims)
        sold = _sold_by_serial(rows, columns, origin, serials.rows_of(named, sales.serials), sales)
    else:
        origin = _dates_of_sale(rows, columns)
        sold = days(origin)
    require(claimed >= sold, dates, "must not lie before the sale", "Correct either date")
    counts = _counts(rows, columns)
    repeats = np.zeros(claimed.size, bool) if named is None else _repeats(named.to_pandas(), sold, claimed, origin)
    # A few mistyped days among dates that name months are bad rows, and no sign of monthly totals.
    by_month = sales.could_be_monthly_totals() and 2 * int(np.isin(sold, sales.cohort_days).sum()) < sold.size
    _check_against_sales(sold, counts * ~repeats, sales, "month" if by_month else "day", origin)
    return Claims(sold, claimed, counts, repeats, by_month)


def unnamed_claim_counts(rows: Rows, columns: RecordColumns) -> Account:
    """Warn of an unused column of counts, unless a serial number or a count already says what a row is."""
    if columns.unit.claims is not None or columns.quantity.if_present(rows) is not None:
        return Account()
    return Account(findings=tuple(unnamed_counts(rows, columns)))


def _sold_by_serial(rows: Rows, columns: RecordColumns, named: pd.Series, sale: np.ndarray, sales: Sales) -> np.ndarray:
    require(sale >= 0, named, "must match a sale", "Add those units to the sales with their dates, or correct them")
    sold, own = sales.days[sale], columns.sold.if_present(rows)
    if own is not None and folded(own) != folded(columns.claimed.claims):
        stated = rows.column(own)
        require(days(stated) == sold, stated, "must agree with the unit's sale", "Correct either date")
    return sold


def _dates_of_sale(rows: Rows, columns: RecordColumns) -> pd.Series:
    need = "A claim needs its date of sale as well as its own date, or a unit= that both tables have."
    name = columns.sold.claims
    if name is None:
        raise DataError(need)
    if folded(name) == folded(columns.claimed.claims):
        raise DataError(f"sold= and claimed= both name {name!r}. {need}")
    try:
        return rows.column(name)
    except DataError as error:
        pair = (columns.sold.sales, "its name in the claims")
        raise DataError(f"{error} {need} If the tables name it differently, pass sold={pair!r}.") from None


def _counts(rows: Rows, columns: RecordColumns) -> np.ndarray:
    name, by_unit = columns.quantity.if_present(rows), columns.unit.claims is not None
    if name is None or (by_unit and not columns.quantity.paired):
        return np.ones(len(rows.frame))
    counts = whole_numbers(rows.column(name))
    if by_unit:
        unit = columns.unit.claims
        remedy = f"If {unit!r} names lots, leave out unit=. If {name!r} counts parts, give None in its place"
        require_of_column(counts == 1, rows.column(name), f"must be 1 where {unit!r} names the unit", remedy)
    return counts


def _repeats(units: pd.Series, sold: np.ndarray, claimed: np.ndarray, origin: pd.Series) -> np.ndarray:
    """Which claims are not the first on their unit."""
    claims = pd.DataFrame({"unit": pd.factorize(units)[0], "sold": sold, "claimed": claimed})
    one_sale = claims.groupby("unit")["sold"].transform("nunique") == 1
    require(one_sale, origin, "must give one date of sale for each unit", "Correct the dates or the serials")
    return claims.sort_values("claimed", kind="stable").duplicated("unit").sort_index().to_numpy()


def _check_against_sales(sold: np.ndarray, counts: np.ndarray, sales: Sales, span: str, origin: pd.Series) -> None:
    step = "M8[M]" if span == "month" else "M8[D]"
    sold, cohorts = sold.astype(step), sales.cohort_days.astype(step)
    matched = np.isin(sold, cohorts)
    rule = f"must match a {'month' if span == 'month' else 'date'} in the sales"
    remedy = "Add the missing sales. If the sales are totals by week or quarter, give each claim the date of its total"
    # Where most claims match nothing, the tables are dated differently, and the few that match are an accident.
    (require if 2 * matched.sum() >= matched.size else require_of_column)(matched, origin, rule, remedy)
    cohort = np.searchsorted(cohorts, sold)
    enough = np.bincount(cohort, counts, cohorts.size) <= sales.cohort_units
    remedy = "Check quantity=, and pass unit= so that a unit's repeat claims are set aside"
    require_of_column(enough[cohort], origin, f"must not show more claims than units sold in a {span}", remedy)
