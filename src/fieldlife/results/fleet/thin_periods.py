"""Before a fleet is fitted: are its last periods short of claims, as they are when claims arrive late?"""

import numpy as np

from fieldlife.likelihood.fleet.layout import Layout
from fieldlife.likelihood.fleet.pilot import rough_rates
from fieldlife.likelihood.fleet.variation import waves
from fieldlife.results.misfit.thinning import Thinning, thin_last_periods

_LEFT_OUT_OF_PILOT = 3
_MONTHS_FOR_A_SEASON = 20
_MOST_INCOMPLETE = {0.6: 1, 0.4: 3, 0.0: 6}
"""By the last block's share of its due. A lag that spares most of the last block cannot reach far back."""


def thinning(layout: Layout, level: float = 0.01) -> Thinning | None:
    """Against the claims due from the units at risk, at the rates by age and season of the earlier blocks.

    Those rates are extrapolated, and after a burst of claims they overshoot. So the last blocks must also look thin,
    if less surely, against a constant rate.
    """
    blocks, pieces = layout.timeline.widths.size, layout.all_pieces
    earlier = blocks - min(_LEFT_OUT_OF_PILOT, blocks // 3)
    seen, time = (np.bincount(pieces.span, each, blocks) for each in (layout.all_counts, pieces.time))
    due = np.bincount(pieces.span, pieces.time * rough_rates(layout, layout.pieces.span < earlier)[pieces.band], blocks)
    season = _rough_season(layout, seen, due, earlier)
    due, found = due * season, thin_last_periods(seen, due * season, level=level)
    if found is None or thin_last_periods(seen, time * season, level=min(10 * level, 0.5)) is None:
        return None
    longest = next(most for share, most in _MOST_INCOMPLETE.items() if found.last_share >= share)
    return thin_last_periods(seen, due, longest, level)


def thin_blocks(layout: Layout) -> int:
    found = None if layout.histories.checkpoints else thinning(layout)
    return 0 if found is None else found.periods


def _rough_season(layout: Layout, seen: np.ndarray, due: np.ndarray, earlier: int) -> np.ndarray | float:
    """Ratios by block, from a ridge regression of the earlier blocks' log ratios on a trend and the harmonics."""
    timeline = layout.timeline
    harmonics, months = waves(timeline, timeline.edges), timeline.months * (timeline.edges - timeline.edges[0])
    if harmonics is None or months[earlier] < _MONTHS_FOR_A_SEASON:
        return 1.0
    design = np.column_stack([harmonics.T, np.ones(seen.size), months[1:] / months[-1]])[:earlier]
    weighted = design.T / (1 / (due[:earlier] + 1e-9) + 0.15**2)
    log_ratio = np.log((seen + 0.5) / (due + 0.5))[:earlier]
    fitted = np.linalg.solve(weighted @ design + np.diag([25.0] * 4 + [0.1] * 2), weighted @ log_ratio)
    return np.exp(fitted[:4] @ harmonics)
