"""Put a fleet's model together: which terms and flaws apply, and what each learns from the data."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from fieldlife import arguments as check
from fieldlife.data.causes import SURVIVOR
from fieldlife.data.histories import NEVER
from fieldlife.data.lifetable import LifeTable
from fieldlife.errors import DataError
from fieldlife.flaws.age_curve import AgeCurve
from fieldlife.flaws.chain import Chain
from fieldlife.flaws.delay import ClaimDelay
from fieldlife.flaws.flaw import Flaw
from fieldlife.flaws.retirement import Retirement
from fieldlife.flaws.sales_lag import SalesLag, SeenSales
from fieldlife.flaws.usage_limit import SeenRates, UsageLimit
from fieldlife.life.families import Family
from fieldlife.life.life import Life
from fieldlife.likelihood.fleet.cells import CellCounts, Counted
from fieldlife.likelihood.fleet.layout import Layout
from fieldlife.likelihood.fleet.pilot import rough_rates
from fieldlife.likelihood.fleet.removals import Removals
from fieldlife.likelihood.fleet.report_lag import ReportLag
from fieldlife.likelihood.fleet.unit_frailty import UnitFrailty
from fieldlife.likelihood.fleet.variation import CalendarTerms, GroupTerms
from fieldlife.likelihood.spec import Spec
from fieldlife.maths.lognormal import WaitBins
from fieldlife.priors.parameter import Parameter
from fieldlife.priors.prior import Prior
from fieldlife.results.fleet.thin_periods import thin_blocks

_TERMS = ("age", "cohort", "drift", "shock", "season", "lag", "cause")
_MANY_CAUSES = 5
_ONE_BATCH = 0.3
_USUAL_SIGMA = 0.6
"""Of the logarithm of a lag or a rate of use."""


def terms_in_force(variation: Any, layout: Layout) -> tuple[str, ...]:
    valid = [*_TERMS, *layout.histories.units.labels]
    if isinstance(variation, str) and variation == "all":
        return tuple(valid)
    names = [variation] if isinstance(variation, str) else [] if variation is None else variation
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise DataError(f"variation must be 'all', None or a list of terms such as ['drift'], not {variation!r}.")
    for name in names:
        if name not in valid:
            raise DataError(f"variation names {name!r}, which is no term of these data.{check.suggestion(name, valid)}")
    return tuple(names)


def needs_cells(layout: Layout, asked: Collection[str]) -> bool:
    """Whether the data or the flaws go beyond what a table of first claims can hold."""
    histories = layout.histories
    columns = histories.claims.received, histories.claims.cause, histories.usage_limit
    has_columns = histories.repeats or histories.from_shipment or any(each is not None for each in columns)
    return has_columns or any(name != "delay" for name in asked)


def delay(layout: Layout, asked: Collection[str], delayed: str) -> list[Flaw]:
    if "delay" not in asked:
        return []
    if np.isinf(layout.warranty):
        raise DataError("delay= needs data with a warranty, since the delay shrinks as its end nears.")
    if layout.histories.repeats or layout.causes:
        raise DataError("delay= is a model of first claims of one cause. Read the data without repeats= and cause=.")
    return [ClaimDelay(layout.warranty, 1.0, delayed == "all")]


def by_cell(
    layout: Layout,
    family: Family,
    terms: Collection[str],
    flaws: list[Flaw],
    asked: Collection[str],
    removals: Removals | None,
) -> Spec:
    histories, months = layout.histories, layout.timeline.months
    lag = None
    if histories.claims.received is not None or "report_lag" in asked:
        own = _lognormal("report_lag", 1 / months, histories.claims.received is not None, bool(terms))
        lag = ReportLag.of(layout, own, "lag" in terms)
    else:
        layout = layout.without_last(thin_blocks(layout))
    pieces, rates = layout.pieces, rough_rates(layout)
    expected = pieces.time * rates[pieces.band]
    flaws = [*flaws, *_sales_lag(layout, asked, bool(terms)), *_usage_limit(layout, asked, bool(terms))]
    if "retirement" in asked and removals is None:
        flaws.append(Retirement(layout.bands))
    if "age" in terms:
        by_band = np.bincount(pieces.band, expected, rates.size)
        batch_step = layout.timeline.step if _is_one_batch(layout, expected) else None
        flaws.append(AgeCurve.of(layout.bands, by_band, layout.oldest, batch_step, "delay" in asked))
    likelihood = CellCounts(
        layout,
        layout.bands,
        Counted.of(layout),
        CalendarTerms.of(layout.timeline, terms),
        GroupTerms.of(layout, terms, np.bincount(pieces.group, expected, layout.groups)),
        lag,
        UnitFrailty.of(layout, rates) if histories.repeats and histories.claims.unit is not None else None,
        pools_causes="cause" in terms and len(layout.causes) >= _MANY_CAUSES and family.spread is not None,
    )
    life = replace(Life.of(family, _described(layout)), by_hazard=bool(terms))
    return Spec(Chain.of(life, flaws), likelihood)


def _is_one_batch(layout: Layout, expected: np.ndarray) -> bool:
    """Whether the units' ages differ little at any one date, beside how much they change over the history."""
    span, age = layout.pieces.span, np.exp(layout.bands.log_middle)[layout.pieces.band]
    at_date = np.bincount(span, expected * age) / np.bincount(span, expected).clip(1e-300)
    within, overall = (expected @ (age - mean) ** 2 for mean in (at_date[span], np.average(age, weights=expected)))
    return bool(within < _ONE_BATCH**2 * overall)


def _lognormal(name: str, guess: float, is_seen: bool, is_bayesian: bool) -> list[Parameter]:
    """The median and the sigma of a lag or a rate. Without a column, and where mle() may be wanted, sigma is fixed."""
    median = Prior("LogNormal", mu=np.log(guess), sigma=1.5 if is_seen else 0.6)
    sigma = Prior("LogNormal", mu=np.log(_USUAL_SIGMA), sigma=0.8 if is_seen else 0.3)
    loose = 0.0 if is_seen else np.inf
    return [
        Parameter(name, median, start=np.log(guess), resolution=loose, is_nuisance=not is_seen),
        Parameter(
            f"{name}_sigma",
            sigma if is_seen or is_bayesian else _USUAL_SIGMA,
            start=np.log(_USUAL_SIGMA),
            is_nuisance=True,
        ),
    ]


def _sales_lag(layout: Layout, asked: Collection[str], is_bayesian: bool) -> list[Flaw]:
    histories, timeline = layout.histories, layout.timeline
    if not histories.from_shipment:
        if "sales_lag" in asked:
            raise DataError(
                "sales_lag= is for units whose date of sale is unknown, and these data give it. If the dates are of "
                "shipment, read them with shipped=, or with dated='shipment' for a chart."
            )
        return []
    claims, seen = histories.claims, None
    if claims.sold is not None and (weight := layout.claim_weight * (claims.sold != NEVER)).any():
        shipped = histories.units.start[claims.kind]
        sold = np.where(claims.sold == NEVER, shipped, claims.sold)
        bins = WaitBins.up_to((shipped - sold).max(), timeline.shortest, single=4)
        life = np.minimum(layout.claim_time - timeline.time_of_sale(sold), layout.warranty)
        by_age = (layout.by_cause_and_band(ages, weight) for ages in (life, layout.claim_age))
        seen = SeenSales(bins, bins.counts(shipped - sold, weight), *by_age)
    return [SalesLag(layout.bands, seen, _lognormal("sales_lag", 2 / timeline.months, seen is not None, is_bayesian))]


def _usage_limit(layout: Layout, asked: Collection[str], is_bayesian: bool) -> list[Flaw]:
    limit = layout.histories.usage_limit
    if limit is None:
        if "usage_rate" in asked:
            raise DataError("usage_rate= needs the limit at which cover ends. Read the data with usage_limit=.")
        return []
    seen = _seen_rates(layout)
    if seen is None and "usage_rate" not in asked:
        raise DataError(
            "The data have a usage_limit, but too few claims state a usage from which a rate follows. Give the "
            "claims' usage= column with their dates of sale, or usage_rate=, the median usage in a period."
        )
    guess = limit / min(layout.warranty, layout.oldest) if seen is None else np.exp(seen.mean)
    return [
        UsageLimit(
            layout.bands, float(np.log(limit)), seen, _lognormal("usage_rate", guess, seen is not None, is_bayesian)
        )
    ]


def _seen_rates(layout: Layout) -> SeenRates | None:
    """From the claims whose age is known to within a tenth or so. Readings far from the rest are taken for slips."""
    claims, timeline = layout.histories.claims, layout.timeline
    sold = claims.sold if layout.histories.from_shipment else layout.histories.units.start[claims.kind]
    if claims.usage is None or sold is None:
        return None
    age = timeline.time(claims.claimed, 0.5) - timeline.time(sold.clip(0), 0.5)
    usable = (sold != NEVER) & (claims.usage > 0) & (age >= 4 * timeline.shortest) & (layout.claim_weight > 0)
    if usable.sum() < 3:
        return None
    log_rate = np.log(np.where(usable, claims.usage, 1) / np.where(usable, age, 1))
    sd = max(stats.median_abs_deviation(log_rate[usable], scale="normal"), 0.1)
    weight = layout.claim_weight * usable * (np.abs(log_rate - np.median(log_rate[usable])) < 5 * sd)
    mean = np.average(log_rate, weights=weight)
    variance = max(np.average((log_rate - mean) ** 2, weights=weight), 1e-4)
    by_band = layout.by_cause_and_band(np.minimum(age, layout.warranty), weight).sum(axis=0, keepdims=True)
    return SeenRates(by_band, float(mean), float(variance))


def _described(layout: Layout) -> LifeTable:
    """The units as a table of rounded ages, to place the life's anchor and to draw the points of its plots.

    Where claims repeat, each enters at its own age, so that the points show the rate among all units in service.
    """
    histories, grid = layout.histories, max(layout.oldest / 200, layout.timeline.shortest / 2)
    kind, exit_age = histories.claims.kind, np.minimum(layout.exit - layout.start, layout.last_age)
    entry = np.minimum(layout.entry - layout.start, exit_age)
    failed_at = np.minimum(np.ceil(layout.claim_age / grid) * grid, layout.last_age)
    own_entry = failed_at - grid / 2 if histories.repeats else np.floor(entry[kind] / grid) * grid
    rows = pd.DataFrame(
        {
            "time": np.r_[failed_at, np.minimum(np.ceil(exit_age / grid) * grid, layout.last_age)],
            "entry": np.r_[own_entry.clip(0), np.floor(entry / grid) * grid],
            "cause": np.r_[layout.claim_cause, np.full(entry.size, SURVIVOR)],
            "count": np.r_[histories.claims.count, layout.unclaimed].astype(float),
        }
    )
    rows = rows.groupby(["time", "entry", "cause"], as_index=False).sum()
    time, entry, cause, count = (rows[name].to_numpy() for name in rows.columns)
    table = LifeTable(
        time, time, entry, cause, count, 1 + 0 * time, 0 * time, np.empty((time.size, 0)), cause == SURVIVOR
    )
    return replace(table, causes=layout.causes).merged()
