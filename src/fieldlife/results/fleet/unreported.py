"""Failures that have happened and are not yet on record, and when claims will arrive."""

import numpy as np
from scipy import sparse

from fieldlife.life.values import Values, size_of
from fieldlife.likelihood.fleet.cells import CellCounts
from fieldlife.likelihood.fleet.report_lag import ReportLag, elapsed_shares
from fieldlife.likelihood.spec import Spec


def open_blocks(cells: CellCounts) -> np.ndarray:
    """The blocks of the calendar whose claims may not all be in."""
    blocks = np.arange(cells.layout.timeline.widths.size)
    return blocks[(blocks >= cells.layout.complete_blocks) | (cells.lag is not None and cells.lag.elapsed[:, -1] < 1)]


def hidden_claims(spec: Spec, values: Values, limit: float) -> tuple[np.ndarray, np.ndarray]:
    """By draw, group and open block, for failures up to the age ``limit``; and their shares by draw and cause."""
    cells = spec.cells
    assert cells is not None
    layout, blocks, draws = cells.layout, open_blocks(cells), size_of(values)
    every, bands = layout.all_cells, cells.bands
    rates = cells.factors(spec.chain, values).by_cause_and_band
    # Under a shorter warranty, the claims for older failures do not count.
    counting = rates if limit >= layout.warranty else spec.chain.on_bands(values, bands.cut_at(limit))[0] / bands.width
    kept = every.span >= blocks[0]
    rows = every.group[kept] * blocks.size + every.span[kept] - blocks[0]
    time = sparse.csr_array(
        (every.time[kept], (rows, every.band[kept])), (layout.groups * blocks.size, bands.width.size)
    )
    ratios = np.exp(cells.groups.log_ratio(values)[..., None] + cells.calendar.log_ratio(values)[..., None, blocks])
    failures = ratios * (counting.sum(axis=1) @ time.T).reshape(draws, layout.groups, -1)
    missing = np.zeros((draws, blocks.size))
    if cells.lag:
        missing += 1 - cells.lag.share_on_record(values)[:, blocks]
    if layout.incomplete:
        thin = slice(layout.complete_blocks - blocks[0], None)
        due = (ratios * (rates.sum(axis=1) @ time.T).reshape(failures.shape)).sum(axis=1)[:, thin]
        seen = np.bincount(every.span, layout.all_counts, blocks[-1] + 1)[layout.complete_blocks :]
        missing[:, thin] = 1 - seen / due.clip(1e-300)
    missing = missing.clip(0, 1)
    by_cause = counting @ (np.tile(missing.mean(axis=0), layout.groups) @ time) + 1e-300
    return failures * missing[:, None], by_cause / by_cause.sum(axis=1, keepdims=True)


def arrival_of_hidden(cells: CellCounts, values: Values, edges: np.ndarray) -> np.ndarray:
    """By draw, open block and future period: the share of the block's hidden claims that has come by its end."""
    lag, blocks, timeline = cells.lag, open_blocks(cells), cells.layout.timeline
    assert lag is not None
    weights = np.broadcast_to(lag.weights(values), (size_of(values), *lag.elapsed.shape))
    found = []
    for block in blocks:
        ago = -np.arange(timeline.edges[block], timeline.edges[block + 1]) - 1
        shares = elapsed_shares(lag.bins, (edges[1:, None] + ago).ravel()).reshape(edges.size - 1, ago.size, -1)
        waiting = 1 - lag.elapsed[block]
        come = weights[:, block] @ (shares.mean(axis=1) - lag.elapsed[block]).T
        found.append(come / (weights[:, block] @ waiting)[:, None].clip(1e-300))
    return np.stack(found, axis=1)


def arrival_of_future(lag: ReportLag, values: Values, edges: np.ndarray) -> np.ndarray:
    """By draw and periods waited: the share of a future period's claims that has come by then."""
    weights, ago = lag.weights(values, np.zeros((1, 1)))[:, 0], np.arange(lag.bins.edges[-1] + 1)
    # With one failure a period from now on, this many claims are on their way after each whole period.
    on_their_way = np.cumsum(1 - elapsed_shares(lag.bins, ago - 1), axis=0) - 1
    shares = 1 - np.diff([np.interp(edges, ago, each) for each in on_their_way.T]).T / edges[1]
    return weights @ shares.T / weights.sum(axis=1, keepdims=True)
