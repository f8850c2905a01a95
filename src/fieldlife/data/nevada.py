"""From a Nevada chart to cohorts."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldlife.data.account import Account
from fieldlife.data.cells import QUANTITY, TOTAL, counted, require, spelled
from fieldlife.data.cohorts import Calendar, Cohorts
from fieldlife.data.columns import folded, numbers, whole_numbers
from fieldlife.data.periods import Label, calendar_to, period_of, positions, read_labels
from fieldlife.data.tables import Table, as_frame
from fieldlife.errors import DataError

_LAYOUT = "A Nevada chart has the period of shipment, the units shipped, then a column per period of returns"
_SPELLINGS = "such as 2025-06, Jun 2025, 2025 Q2, 2025-W23, a date or a number"


@dataclass(frozen=True)
class _Chart:
    """The chart without its totals. ``returns`` has a row for each shipment, and NaN in its empty cells."""

    shipped: pd.Series
    units: pd.Series
    headings: pd.Series
    returns: np.ndarray


def read_nevada(data: Table, warranty: float | None, as_of: object) -> tuple[Cohorts, Account]:
    """The cohorts, and remarks on how they were read. `WarrantyData.from_nevada` explains the arguments."""
    chart, remarks = _without_totals(as_frame(data, allow_totals=True))
    units, returns = whole_numbers(chart.units), np.nan_to_num(chart.returns)
    rule = "must be at least the shipment's returns"
    require(units >= returns.sum(axis=1), chart.units, rule, "Give the returns of each period, not running totals")

    shipments, headings = _labels(chart)
    period, first = period_of(shipments, headings), shipments[0]
    sold = positions(shipments, chart.shipped, period, first)
    by_age = _is_by_age(chart, sold, first, headings)
    columns = positions(headings, chart.headings, period, headings[0] if by_age else first)
    require(~pd.Series(columns).duplicated(keep=False), chart.headings, "must not repeat", "Merge those columns")
    when = columns + sold[:, None] * by_age
    early = (when < sold[:, None]) & (returns > 0)
    remedy = "Move each return to the column of the period in which it came"
    require(~early.any(axis=1), chart.shipped, "must not lie after the shipment's returns", remedy)

    if as_of is not None:
        last = _given_end(as_of, period, first, when)
    else:
        last = _end_by_age(chart, sold, when) if by_age else _end_by_calendar(chart, sold, columns)
    calendar = calendar_to(last, period, first)
    _check_coverage(chart, sold, columns, by_age, last, warranty)
    if by_age:
        remarks.append(f"The chart's columns are read as ages, observed up to {_last_period(calendar)}.")
    elif last < columns.max() and as_of is None:
        remarks.append(f"The empty columns after {_last_period(calendar)} are read as not yet observed.")
    if skipped := np.ptp(columns) + 1 - columns.size:
        remarks.append(f"The chart has no column for {counted(skipped, period)}, read as having no returns.")
    silent = np.isnan(chart.returns) & (when > sold[:, None]) & (when <= last)
    if blanks := (silent & (when <= sold[:, None] + (warranty or np.inf))).sum():
        remarks.append(f"Read as no returns: {counted(blanks, 'empty cell')} in the periods observed.")
    for number, noun in ((returns[when > last].sum(), "claim"), (units[sold > last].sum(), "unit")):
        if number:
            remarks.append(f"Set aside: {counted(number, noun)} dated after {_last_period(calendar)}.")

    known, cells = sold <= last, (returns > 0) & (when <= last)
    claim_sold = sold[np.nonzero(cells)[0]]
    ago = last - sold[known], units[known], last - claim_sold, last - when[cells], returns[cells]
    return Cohorts(calendar, *ago), Account(tuple(remarks))


def _last_period(calendar: Calendar) -> str:
    label = calendar.labels(np.array([0]))[0]
    return label if isinstance(calendar.as_of, str) else f"{calendar.period} {label}"


def _is_total(label: object) -> bool:
    return bool(re.match(TOTAL, folded(label)))


def _without_totals(frame: pd.DataFrame) -> tuple[_Chart, list[str]]:
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    shipped, units, periods, totals, remarks = _roles(frame)
    is_total = np.array([_is_total(label) for label in frame.iloc[:, shipped]], bool)
    if is_total.all():
        raise DataError(f"The chart has no shipments. {_LAYOUT}.")
    cells = np.column_stack([_counts(frame.iloc[:, at]) for at in (units, *periods, *totals)])
    body, width = cells[~is_total], len(periods)
    returns = body[:, 1 : 1 + width]
    for at, total in zip(totals, cells[:, 1 + width :].T, strict=True):
        ok = is_total | np.isnan(total) | (total == np.nansum(cells[:, 1 : 1 + width], axis=1))
        require(ok, frame.iloc[:, at], "must be the sum of the row's returns", "Correct the total or the cells")
    for at, total, summed in zip((units, *periods, *totals), cells.T, np.nansum(body, axis=0), strict=True):
        ok = ~is_total | np.isnan(total) | (total == summed)
        rule = f"sums to {summed:,.0f}, and its total must agree"
        require(ok, frame.iloc[:, at], rule, "Correct the total or the cells, and remove any subtotals")
    if totals or is_total.any():
        remarks.append("The chart's totals agree with its cells.")
    headings = pd.Series([spelled(frame.columns[at]) for at in periods], name="headings of the returns")
    rows = frame[~is_total]
    return _Chart(rows.iloc[:, shipped], rows.iloc[:, units], headings, returns), remarks


def _roles(frame: pd.DataFrame) -> tuple[int, int, list[int], list[int], list[str]]:
    """The places of the shipments' periods, their units, the returns and the totals."""
    names = list(frame.columns)
    # The order of day and month is settled later, when the shipments can help.
    is_period = [label is not None for label in read_labels(pd.Series(names, dtype=object), unordered=True)]
    periods = [at for at in range(len(names)) if is_period[at]]
    others = sorted((at for at in range(len(names)) if not is_period[at]), key=lambda at: _is_total(names[at]))
    if len(others) < 2 or not periods:
        found = ", ".join(repr(spelled(name)) for name in names[:8])
        raise DataError(f"{_LAYOUT}, headed {_SPELLINGS}. The columns here begin: {found or 'none'}.")
    named = [at for at in others if QUANTITY.fullmatch(folded(names[at])) and not _holds_words(frame, at)]
    units = named[0] if named and named[0] <= max(others[1], periods[0]) else others[1]
    shipped = max([at for at in others if at < units] or [at for at in others if at != units][:1])
    rest = [at for at in others if at not in (shipped, units)]
    totals = [at for at in rest if _is_total(names[at]) or folded(names[at]) in ("returns", "claims")]
    remarks = []
    for at in sorted(set(rest) - set(totals)):
        if at > shipped and not _holds_words(frame, at):
            raise DataError(
                f"Column {names[at]!r} is neither a period nor a total. {_LAYOUT}, headed {_SPELLINGS}. "
                "Rename or remove it."
            )
        remarks.append(f"The chart's column {spelled(names[at])!r} is not used.")
    return shipped, units, periods, totals, remarks


def _holds_words(frame: pd.DataFrame, at: int) -> bool:
    return not any(re.fullmatch(r"[\d.,]+", spelled(cell)) for cell in frame.iloc[:, at])


def _counts(series: pd.Series) -> np.ndarray:
    values = numbers(series, allow_missing=True)
    whole = whole_numbers(pd.Series(np.nan_to_num(values), name=series.name))
    return np.where(np.isnan(values), np.nan, whole)


def _labels(chart: _Chart) -> tuple[list[Label], list[Label]]:
    together = pd.Series([*chart.shipped, *chart.headings], dtype=object, name=chart.shipped.name)
    labels, rows = read_labels(together), len(chart.shipped)
    ok = [label is not None for label in labels]
    require(ok[:rows], chart.shipped, "must name the period of each shipment", f"Use labels {_SPELLINGS}")
    require(ok[rows:], chart.headings, "must name periods", f"Use labels {_SPELLINGS}")
    read = [label for label in labels if label is not None]
    return read[:rows], read[rows:]


def _is_by_age(chart: _Chart, sold: np.ndarray, first: Label, headings: list[Label]) -> bool:
    """Whether the columns are ages. Where rows and columns are both numbered, the triangle's shape tells."""
    if headings[0].kind != "number":
        return False
    if first.kind != "number" or any(label.is_age for label in headings):
        return True
    columns = np.array([label.value for label in headings])
    if columns.min() > 1:
        return False
    before_sale, after_end = columns < sold[:, None], columns + sold[:, None] > sold.min() + columns.max()
    if (chart.returns[before_sale] > 0).any():
        return True
    for used in (chart.returns > 0, ~np.isnan(chart.returns)):
        if used[before_sale].any() != used[after_end].any():
            return bool(used[before_sale].any())
    if not sold.any():
        return True
    raise DataError(
        "The chart's numbered columns could be ages or calendar periods. "
        "Head them 'age 1', 'age 2' if they are ages, or else label rows and columns with dates."
    )


def _given_end(as_of: object, period: str, first: Label, when: np.ndarray) -> int:
    written = pd.Series([as_of], dtype=object, name="as_of")
    label = read_labels(written)[0]
    if label is None or label.kind != first.kind:
        raise DataError(f"as_of must name a period in the way that the chart's shipments do, not {as_of!r}.")
    last = int(positions([label], written, period, first)[0])
    if first.kind == "month name" and when.max() - last >= 12:
        raise DataError(f"as_of={as_of!r} could be in more than one year. Add the year to the chart's months.")
    return last


def _end_by_calendar(chart: _Chart, sold: np.ndarray, columns: np.ndarray) -> int:
    """The last column, unless it is empty. If empty cells stand for 0 elsewhere, that could mean either."""
    filled = ~np.isnan(chart.returns)
    last = columns[filled.any(axis=0)].max(initial=sold.min())
    if last < columns.max() and (not filled.any() or not filled[(columns > sold[:, None]) & (columns <= last)].all()):
        raise DataError(
            f"Column {chart.headings[columns.argmax()]!r} is empty, which could mean no returns or not yet "
            "observed. Write 0 where there were none, or pass as_of= the last period observed."
        )
    return int(last)


def _end_by_age(chart: _Chart, sold: np.ndarray, when: np.ndarray) -> int:
    """The last period with an entry, unless zeros may have been filled in for the future."""
    filled = ~np.isnan(chart.returns)
    last = when[filled].max(initial=sold.max())
    last_return = when[chart.returns > 0].max(initial=sold.max())
    if not filled.any() or (filled.all() and np.ptp(sold) and last > last_return):
        raise DataError(
            "The chart does not show where observation ends: its last cells could mean no returns or not yet "
            "observed. Write 0 for the one and leave the other empty, or pass as_of= the last period."
        )
    return int(last)


def _check_coverage(
    chart: _Chart, sold: np.ndarray, columns: np.ndarray, by_age: bool, last: int, warranty: float | None
) -> None:
    """Refuse a chart that lacks the first or the last periods of a shipment's life: they would pass for 0."""
    youngest, oldest = (age - sold * (not by_age) for age in (columns.min(), columns.max()))
    require(
        (youngest <= 1) | (sold >= last),
        chart.shipped,
        "must have its returns from the first period after shipment, and the columns begin later",
        "Add the missing columns, with 0 if nothing came back, or remove those shipments",
    )
    require(
        oldest >= np.minimum(last - sold, warranty or np.inf),
        chart.shipped,
        "must have its returns up to the last period observed, and the columns end sooner",
        f"Add the missing columns, with 0 for no returns, or pass warranty={oldest.max()} if it ends there",
    )
