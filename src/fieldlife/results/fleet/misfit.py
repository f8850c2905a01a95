"""Where a fleet's claims stray from its fit by more than chance."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from fieldlife.inference.estimate import Estimate
from fieldlife.life.values import thinned
from fieldlife.likelihood.fleet.cells import CellCounts
from fieldlife.results.fleet.checks import Margin, expected_by, margins

_ENOUGH_EXPECTED = 3.0
_LEVEL, _LEAST_DISPERSION = 1e-3, 1.5
"""A finding needs a chi-square test at this level, and this many times the variance that chance would give."""


def misfits(estimate: Estimate) -> Iterator[str]:
    """The counts along a term that is in force fit by construction. The others are tested, or else their crossings."""
    cells = estimate.spec.cells
    assert cells is not None
    by, with_terms = margins(cells), set(cells.groups.columns)
    with_terms |= {"band"} if "age_sd" in estimate.problem.assumed else set()
    with_terms |= {"period"} if cells.calendar.changes else set()
    for name in (tested := [name for name in by if name not in with_terms]):
        if found := _stray(estimate, cells, by[name], of_units=name not in ("band", "period")):
            what = {"band": "age", "period": "calendar period"}.get(name, name)
            where = f"the ages up to {found[0]:g}" if name == "band" else repr(found[0])
            term = {"band": "'age'", "period": "'drift', 'shock' and 'season'"}.get(name, repr(name))
            yield (
                f"The claims by {what} stray from the fit by more than chance: {where} had {found[1]}. The forecast's "
                f"bounds are then too narrow. Add {term} to variation=, or leave variation at its default."
            )
    if not tested and (found := _stray(estimate, cells, _crossed(by["cohort"], by["period"]), of_units=True)):
        yield (
            f"The cohorts do not move together over time: the cohort of {found[0]} had {found[1]}. The fit has no "
            "term for that, so a single cohort's forecast is less sure than its bounds say. Look for a recall or a "
            "fault that comes on at some age, and fit those cohorts on their own."
        )
    yield from _changing_causes(estimate, cells)


def _crossed(cohort: Margin, period: Margin) -> Margin:
    of_piece, pairs = pd.factorize(cohort.of_piece * len(period.labels) + period.of_piece)
    both = zip(*divmod(pairs, len(period.labels)), strict=True)
    return Margin(of_piece, tuple(f"{cohort.labels[c]} in {period.labels[t]}" for c, t in both))


def _stray(estimate: Estimate, cells: CellCounts, margin: Margin, of_units: bool) -> tuple[Any, str] | None:
    """The label that strays furthest, and its counts in words, if the margin does not fit."""
    values = thinned(estimate.draws, 100) if estimate.is_sampled else estimate.point
    seen, due = margin.total(cells.layout.counts), expected_by(estimate.spec, values, {"": margin})[""].mean(axis=0)
    allowance = np.ones(due.size)
    if cells.frailty and of_units:
        # A gamma frailty of variance v raises a count's variance by the factor 1 + v × (the claims due of one unit).
        units_each = cells.layout.histories.units.count.sum() / due.size
        allowance += estimate.point["frailty_variance"].item() * due / units_each
    if (worst := _worst_if_scattered(seen, due, allowance)) is None:
        return None
    return margin.labels[worst], f"{seen[worst]:,.0f} claims where {due[worst]:,.0f} were expected"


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
