"""Before a fleet is fitted: are its last periods short of claims, as they are when claims arrive late?"""

import numpy as np

from fieldlife.likelihood.fleet.layout import Layout
from fieldlife.likelihood.fleet.pilot import rough_rates
from fieldlife.results.misfit.thinning import Thinning, thin_last_periods

_LEFT_OUT_OF_PILOT = 3


def thinning(layout: Layout, level: float = 0.01) -> Thinning | None:
    """Against the claims due from the units at risk, at the rates by age of the earlier blocks."""
    blocks, cells = layout.timeline.widths.size, layout.all_cells
    earlier = layout.cells.span < min(blocks - min(_LEFT_OUT_OF_PILOT, blocks // 3), layout.complete_blocks)
    due = np.bincount(cells.span, cells.time * rough_rates(layout, earlier)[cells.band], blocks)
    return thin_last_periods(np.bincount(cells.span, layout.all_counts, blocks), due, level=level)


def thin_blocks(layout: Layout) -> int:
    found = None if layout.histories.checkpoints else thinning(layout)
    return 0 if found is None else found.periods
