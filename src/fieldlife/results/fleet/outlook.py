"""The claims that a fleet's units will make, under each draw of the parameters and of the future terms."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fieldlife.errors import DataError
from fieldlife.life.values import Values, chunks, pick, size_of, thinned
from fieldlife.likelihood.fleet.cells import CellCounts
from fieldlife.likelihood.fleet.report_lag import ReportLag
from fieldlife.likelihood.spec import Spec
from fieldlife.maths import ops
from fieldlife.results.chances import FEWEST_DRAWS
from fieldlife.results.fleet import future_terms, unreported
from fieldlife.results.fleet.at_risk import AtRisk
from fieldlife.results.groupings import require_way_to_group
from fieldlife.results.horizons import period_names
from fieldlife.results.outlook import Horizon, Outlook
from fieldlife.results.record import FitRecord

_USUAL_DRAWS, _DRAWS_FOR_TOTALS = 4000, 1000
_WORK, _MOST_HELD = 100_000_000, 16_000_000
"""Draws by groups by periods: how many are worked out, and how many an outlook may hold."""
_LONGEST_WAIT_IN_MONTHS = 120
_MOST_PARTS = 120


def outlook_of_cells(fit: FitRecord, horizon: Horizon, rng: np.random.Generator, totals_only: bool = False) -> Outlook:
    """``totals_only`` is quicker: it takes fewer draws, and does not work out when claims reach the records."""
    estimate, cells = fit.estimate, fit.spec.cells
    assert cells is not None
    layout, by = cells.layout, horizon.by
    require_way_to_group(fit, by)
    names = [name if isinstance(name, str) else f"period {name}" for name in period_names(fit, horizon)]
    horizon, parts = _in_parts(horizon) if cells.lag else (horizon, 1)
    edges = horizon.step * np.arange((horizon.periods or _periods_to_the_end(cells, estimate.point, horizon)) + 1.0)
    fleet = AtRisk.of(layout, horizon, edges, [name for name in names for _ in range(parts)])
    labels = layout.causes if by == "cause" else fleet.labels[by].names if by else ("all",)
    held = edges.size * max(len(labels), len(layout.causes))
    if held * FEWEST_DRAWS > 2 * _MOST_HELD:
        raise DataError(f"Claims by {by!r} over {edges.size - 1:,} periods make too many cells. Use longer periods.")
    usual = _DRAWS_FOR_TOTALS if totals_only else _USUAL_DRAWS
    wanted = max(min(usual, _WORK // fleet.time.shape[0], _MOST_HELD // held), FEWEST_DRAWS)
    draws = thinned(estimate.predictive_draws, wanted)
    draws = pick(draws, np.tile(np.arange(size_of(draws)), wanted // size_of(draws)))
    forecast = _Forecast(fit.spec, cells, horizon, edges, fleet, labels, parts, None if totals_only else cells.lag)
    central = None if estimate.is_sampled else forecast.under(estimate.point, None)
    return replace(forecast.under(draws, rng), central=central, notes=tuple(_notes(cells, horizon)))


def _in_parts(horizon: Horizon) -> tuple[Horizon, int]:
    """Long steps cut into parts, because when a claim arrives depends on where in the step its failure falls."""
    if horizon.periods is None:
        return horizon, 1
    parts = max(min(math.ceil(horizon.step), _MOST_PARTS // horizon.periods), 1)
    sales = np.outer(horizon.sales, np.arange(parts) == 0).ravel()
    return replace(horizon, periods=horizon.periods * parts, step=horizon.step / parts, sales=sales), parts


def _periods_to_the_end(cells: CellCounts, point: Values, horizon: Horizon) -> int:
    layout = cells.layout
    waits = sum(
        (point[name] * np.exp(z * point[f"{name}_sigma"])).item()
        for name, z in (("sales_lag", 3.5), ("report_lag", 1.5))
        if name in point
    )
    time = horizon.limit + layout.start.max() + min(waits, _LONGEST_WAIT_IN_MONTHS / layout.timeline.months)
    return max(math.ceil(time / horizon.step), 1)


@dataclass(frozen=True)
class _Forecast:
    spec: Spec
    cells: CellCounts
    horizon: Horizon
    edges: np.ndarray
    fleet: AtRisk
    labels: tuple[str, ...]
    parts: int
    """How many of its periods make one of those asked for."""
    lag: ReportLag | None
    """By which claims are put in their periods."""

    def under(self, values: Values, rng: np.random.Generator | None) -> Outlook:
        """A maximum, which has no future terms, needs no generator."""
        calendar = future_terms.calendar_ratios(self.cells, values, self.edges, rng or np.random.default_rng(0))
        work = max(self.fleet.time.shape[0], self.cells.counted.time.size, self.fleet.bands.width.size * 8)
        found = [self._some(pick(values, some), calendar[some], rng) for some in chunks(size_of(values), work)]
        hidden, future, trials, shares = map(np.concatenate, zip(*found, strict=True))
        if self.parts > 1:
            claims = (hidden + future).sum(axis=1, keepdims=True) + 1e-300
            hidden, future, shares, claims = (
                each.reshape(*each.shape[:2], -1, self.parts).sum(axis=-1)
                for each in (hidden, future, shares * claims, claims)
            )
            shares = shares / claims
        return Outlook(self.labels, hidden, future, trials, shares if self.cells.layout.causes else None)

    def _some(self, values: Values, calendar: np.ndarray, rng: np.random.Generator | None) -> tuple[np.ndarray, ...]:
        failures, in_gap, shares = self._failures(values, calendar, rng)
        units, by_cause = self.fleet.units, self.horizon.by == "cause"
        waiting, old = None, self.cells.layout.groups
        if unreported.open_blocks(self.cells).size:
            waiting = unreported.hidden_claims(self.spec, values, self.horizon.limit)
            failures[:, :old] *= waiting.working[..., None]
        from_units = failures.sum(axis=-1) + in_gap
        squares = self._by_label((from_units**2 / units.clip(1e-300))[..., None])[..., 0]
        future = self._by_label(failures)
        hidden = self._hidden(values, waiting, self._by_label(in_gap[..., None]), shares)
        if by_cause:
            future = future * shares
        if self.lag:
            future = self._when_received(future, unreported.arrival_of_future(self.lag, values, self.edges))
        total = (future + hidden).sum(axis=(1, 2))[:, None] if by_cause else (future + hidden).sum(axis=2)
        # A binomial of n trials with mean m has variance m - m² / n. These coin flips have m - the sum of p².
        trials = np.full(total.shape, np.inf) if self.fleet.bands.repeats else total**2 / squares.clip(1e-200)
        return hidden, future, np.where(trials > 1e12, np.inf, trials), shares

    def _failures(
        self, values: Values, calendar: np.ndarray, rng: np.random.Generator | None
    ) -> tuple[np.ndarray, ...]:
        """By draw and group: claims by period of failure, and since the last checkpoint. Then the causes' shares."""
        fleet, bands, draws = self.fleet, self.fleet.bands, size_of(values)
        rates, ratios = self.spec.chain.on_bands(values, bands)[0] / bands.width, self._group_ratios(values, rng)
        plain = (rates.sum(axis=1) @ fleet.time.T).reshape(draws, fleet.units.size, -1)
        hazard = plain * ratios[..., None] * np.column_stack([np.ones(draws), calendar])[:, None]
        each = hazard if bands.repeats else -np.expm1(-hazard) * np.exp(hazard - hazard.cumsum(axis=-1))
        claims = fleet.units[:, None] * each
        if self.spec.removals:
            time_ahead = ((self.edges[:-1] + self.edges[1:]) / 2 - fleet.joins[:, None]).clip(0)
            claims[..., 1:] *= self.spec.removals.staying(values, time_ahead.ravel()).reshape(draws, *time_ahead.shape)
        # Of the time since a unit was last seen, only that under the data's own warranty can have made a claim.
        covered = (rates.sum(axis=1) * (bands.start < self.cells.layout.warranty)) @ fleet.time[:: self.edges.size].T
        in_gap = claims[..., 0] * covered / plain[..., 0].clip(1e-300) * (self.horizon.periods is None)
        shares = np.ones((draws, 1, self.edges.size - 1))
        if rates.shape[1] > 1:
            weighted = (fleet.time * (claims / plain.clip(1e-300)).mean(axis=0).reshape(-1, 1)).tocoo()
            by_period = np.zeros((bands.width.size, self.edges.size))
            np.add.at(by_period, (weighted.col, weighted.row % self.edges.size), weighted.data)
            shares = rates @ (by_period[:, 1:] + 1e-100)
        return claims[..., 1:], in_gap, shares / shares.sum(axis=1, keepdims=True)

    def _group_ratios(self, values: Values, rng: np.random.Generator | None) -> np.ndarray:
        cells, old, labels = self.cells, self.cells.layout.groups, self.fleet.labels
        log_ratio = np.zeros((size_of(values), self.fleet.units.size))
        log_ratio[:, :old] = cells.groups.log_ratio(values)
        if rng and self.fleet.new_times.size:
            new = future_terms.new_cohort_effects(cells, values, self.fleet.new_times, rng)
            log_ratio[:, old:] = new[:, labels["cohort"].codes[old:] - cells.layout.cohort_spans.shape[1]]
            for column, name in cells.groups.columns.items():
                log_ratio[:, old:] += 0 if column == "cohort" else values[name][:, labels[column].codes[old:]]
        ratios = np.exp(log_ratio)
        if cells.frailty:
            expected = cells.expected_by_group(cells.cell_means(cells.factors(self.spec.chain, values)))
            ratios[:, :old] *= cells.frailty.mean_in_service(values, expected, rng)
        return ratios

    def _hidden(
        self, values: Values, waiting: unreported.Hidden | None, in_gap: np.ndarray, future_shares: np.ndarray
    ) -> np.ndarray:
        """The claims for failures that have happened, by draw, label and period of receipt."""
        cells, by_cause, is_reserve = self.cells, self.horizon.by == "cause", self.horizon.periods is None
        first_period = 1.0 * (np.arange(self.edges.size - 1) == 0)
        total = in_gap * first_period * (future_shares if by_cause else 1)
        # Without a model of the lag, claims go by their own dates, so these belong to no period to come.
        if waiting is None or not (cells.lag or is_reserve):
            return total
        hidden = self._by_label(waiting.claims) * (waiting.cause_shares[..., None] if by_cause else 1)
        if self.lag is None:
            return total + hidden.sum(axis=-1, keepdims=True) * first_period
        come_by = unreported.arrival_of_hidden(cells, values, self.edges)
        if is_reserve:
            come_by[..., -1] = 1
        return total + hidden @ np.diff(come_by, prepend=0).clip(0)

    def _when_received(self, failures: np.ndarray, come_by: np.ndarray) -> np.ndarray:
        received, periods = np.zeros(failures.shape), failures.shape[-1]
        for waited, share in enumerate(np.diff(come_by, prepend=0).clip(0).T):
            if share.max() > 1e-9:
                received[..., waited:] += share[:, None, None] * failures[..., : periods - waited]
        if self.horizon.periods is None:
            received[..., -1] += (failures.sum(axis=-1) - received.sum(axis=-1)).clip(0)
        return received

    def _by_label(self, amounts: np.ndarray) -> np.ndarray:
        """Sum an array by draw, group and period over the groups that share a label."""
        if self.horizon.by in (None, "cause"):
            return amounts.sum(axis=1, keepdims=True)
        codes, (draws, groups, periods) = self.fleet.labels[self.horizon.by].codes, amounts.shape
        total = ops.sum_into(np.zeros(len(self.labels)), codes[:groups], amounts.swapaxes(1, 2).reshape(-1, groups))
        return total.reshape(draws, periods, -1).swapaxes(1, 2)


def _notes(cells: CellCounts, horizon: Horizon) -> Iterator[str]:
    histories = cells.layout.histories
    if histories.from_shipment:
        yield "Units that are shipped and not yet sold are included, and any future sales are taken as shipments."
    if horizon.by == "cause":
        yield "The causes share their drift and their cohort effects, so one cause's bounds allow for none of its own."
    if horizon.periods is not None:
        if cells.lag:
            yield "Periods count claims by the date on which they reach the records."
        return
    sources = ["claims on their way to the records"] * bool(cells.lag or cells.layout.incomplete)
    sources += ["returns since each cohort's last checkpoint"] * bool(histories.checkpoints)
    if sources:
        yield f"The unreported part of the reserve is the {', and the '.join(sources)}."
    else:
        yield "No claim is taken to be unreported. If claims reach the records late, give received= or report_lag=."
    if horizon.limit > cells.layout.warranty:
        yield "A unit whose cover has ended is taken to have stayed in service until it fails or retires."
        if histories.usage_limit is not None:
            yield f"The usage limit stays at {histories.usage_limit:,g}, so heavy users gain nothing from more time."
