"""A fleet's claims beside those that the fit expects: by age, by cohort and by calendar period."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from fieldlife.inference.estimate import Estimate
from fieldlife.life.values import Values, chunks, pick, size_of, thinned
from fieldlife.likelihood.fleet.cells import CellCounts
from fieldlife.likelihood.spec import Spec
from fieldlife.maths import ops

_MOST_BANDS = 20
_ENOUGH_EXPECTED = 3.0
_LEVEL, _LEAST_DISPERSION = 1e-3, 1.5
"""A finding needs a chi-square test at this level, and this many times the variance that chance would give."""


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


def misfits(estimate: Estimate) -> Iterator[str]:
    """The counts along a term that is in force fit by construction, so the others are tested, and their crossings."""
    cells, assumed = estimate.spec.cells, estimate.problem.assumed
    assert cells is not None
    by, layout = margins(cells), cells.layout
    crossed, pairs = pd.factorize(by["cohort"].of_piece * len(by["period"].labels) + by["period"].of_piece)
    cohorts, periods = divmod(pairs, len(by["period"].labels))
    names = tuple(
        f"{by['cohort'].labels[c]} in {by['period'].labels[t]}" for c, t in zip(cohorts, periods, strict=True)
    )
    free = {"band": "age_sd" in assumed, "period": bool(cells.calendar.changes)} | dict.fromkeys(
        cells.groups.columns, True
    )
    tested = {name: each for name, each in by.items() if not free.get(name)} or {"": Margin(crossed, names)}
    values = thinned(estimate.draws, 100) if estimate.is_sampled else estimate.point
    for name, expected in expected_by(estimate.spec, values, tested).items():
        seen, due = tested[name].total(layout.counts), expected.mean(axis=0)
        # Units that claim again and again make the counts of their groups scatter more than Poisson counts.
        allowance = (
            1 + estimate.point["frailty_variance"].item() * due / layout.histories.units.count.sum() * len(due)
            if cells.frailty and name not in ("band", "period")
            else 1.0
        )
        if (worst := _worst_if_scattered(seen, due, allowance)) is None:
            continue
        label = tested[name].labels[worst]
        counts = f"{seen[worst]:,.0f} claims where {due[worst]:,.0f} were expected"
        if not name:
            yield (
                f"The cohorts do not move together over time: the cohort of {label} had {counts}. The fit has no term "
                "for that, so a single cohort's forecast is less sure than its bounds say. Look for a recall or a "
                "fault that comes on at some age, and fit those cohorts on their own."
            )
            continue
        what = {"band": "age", "period": "calendar period"}.get(name, name)
        where = f"the ages up to {label:g}" if name == "band" else repr(label)
        term = {"band": "'age'", "period": "'drift', 'shock' and 'season'"}.get(name, repr(name))
        yield (
            f"The claims by {what} stray from the fit by more than chance: {where} had {counts}. The forecast's "
            f"bounds are then too narrow. Add {term} to variation=, or leave variation at its default."
        )
    yield from _changing_causes(estimate, cells)


def _changing_causes(estimate: Estimate, cells: CellCounts) -> Iterator[str]:
    layout, by = cells.layout, margins(cells)
    if len(layout.causes) < 2:
        return
    rates = cells.factors(estimate.spec.chain, estimate.point).by_cause_and_band[0]
    used = layout.claim_weight > 0
    cell, weight = layout.claim_piece[used], layout.claim_weight[used]
    for name in ("cohort", "period"):
        margin = by[name]
        seen, by_band = (
            np.zeros((len(layout.causes), len(margin.labels))),
            np.zeros((rates.shape[1], len(margin.labels))),
        )
        np.add.at(seen, (layout.claim_cause[used], margin.of_piece[cell]), weight)
        np.add.at(by_band, (cells.counted.band[cell], margin.of_piece[cell]), weight)
        due = rates / rates.sum(axis=0) @ by_band
        for cause in np.argsort(-seen.sum(axis=1)):
            if (worst := _worst_if_scattered(seen[cause], due[cause], level=_LEVEL / len(layout.causes))) is not None:
                yield (
                    f"The mix of causes changes by {name}: in {margin.labels[worst]}, {layout.causes[cause]!r} had "
                    f"{seen[cause, worst]:,.0f} claims where {due[cause, worst]:,.0f} were expected. The causes share "
                    "their terms, so the bounds for one cause are too narrow. Fit it alone, by reading with where=."
                )
                return


def _worst_if_scattered(
    seen: np.ndarray, due: np.ndarray, allowance: np.ndarray | float = 1.0, level: float = _LEVEL
) -> int | None:
    """The count that strays furthest, if the counts as a whole or that one alone scatter too widely."""
    deviance = 2 * (special.xlogy(seen, seen / due.clip(1e-12)) - seen + due) / allowance
    large = due >= _ENOUGH_EXPECTED
    as_a_whole = large.sum() > 2 and special.chdtrc(large.sum(), deviance[large].sum()) < level
    alone = special.chdtrc(1, deviance.max()) * deviance.size < level / 10
    is_material = abs(np.log((seen + 0.5) / (due + 0.5))[deviance.argmax()]) > 0.15
    scattered = as_a_whole and deviance[large].mean() > _LEAST_DISPERSION
    return int(deviance.argmax()) if (scattered or alone) and is_material else None
