"""A fleet's claims beside those that the fit expects: by age, by cohort and by calendar period."""

from typing import NamedTuple

import numpy as np

from fieldlife.life.values import Values, chunks, pick, size_of
from fieldlife.likelihood.fleet.cells import CellCounts
from fieldlife.likelihood.spec import Spec
from fieldlife.maths import ops

_MOST_BANDS = 20


class Margin(NamedTuple):
    """One way of adding up the pieces of the cells."""

    of_piece: np.ndarray
    labels: np.ndarray | tuple[str, ...]

    def total(self, by_piece: np.ndarray) -> np.ndarray:
        return ops.sum_into(np.zeros(len(self.labels)), self.of_piece, by_piece)


def margins(cells: CellCounts) -> dict[str, Margin]:
    """By "band" of age, labelled by its end; by "period"; and by "cohort" and each other column of labels."""
    layout, counted, timeline = cells.layout, cells.counted, cells.layout.timeline
    ends = layout.bands.edges[1:]
    width = timeline.step * np.ceil(ends[-1] / (_MOST_BANDS * timeline.step))
    coarse = np.unique(np.ceil(ends / width - 1e-9), return_inverse=True)[1]
    edges = timeline.edges[: layout.complete_blocks + 1]
    return {
        "band": Margin(coarse[counted.band], ends[np.diff(coarse, append=-1) != 0]),
        "period": Margin(counted.block, timeline.names(edges[:-1], edges[1:])),
        **{name: Margin(each.codes[counted.group], each.names) for name, each in layout.labels.items()},
    }


def expected_by(spec: Spec, values: Values, by: dict[str, Margin]) -> dict[str, np.ndarray]:
    """The expected claims in each margin, by set of values."""
    cells = spec.cells
    assert cells is not None
    parts = []
    for some in chunks(size_of(values), cells.counted.time.size):
        with np.errstate(all="ignore"):
            means = cells.means(cells.factors(spec.chain, pick(values, some)))
        parts.append([margin.total(means) for margin in by.values()])
    return dict(zip(by, map(np.concatenate, zip(*parts, strict=True)), strict=True))
