"""A fleet's claims as points: the Nelson-Aalen estimate, from the claims and the time at risk in each band of age."""

import numpy as np

from fieldlife.inference.estimate import Estimate
from fieldlife.likelihood.fleet.cells import CellCounts
from fieldlife.views.plots.points import Points
from fieldlife.views.plots.subjects import Subject
from fieldlife.views.plots.wording import number

_FEW_AT_RISK = 10


def cell_points(estimate: Estimate, cells: CellCounts, subject: Subject) -> Points:
    """The cumulative hazard is the sum over bands of width × claims / (time at risk × the share on record)."""
    layout, counted, bands, point = cells.layout, cells.counted, cells.bands, estimate.point
    own = groups_of(cells, subject)[counted.group]
    on_record = np.ravel(cells.lag.share_on_record(point))[counted.block] if cells.lag else 1.0
    at_risk = np.bincount(counted.band, own * counted.time * on_record, bands.width.size) / bands.width
    by_cell = np.bincount(
        layout.claim_piece, layout.claim_weight * np.isin(layout.claim_cause, subject.causes), own.size
    )
    claims = np.bincount(counted.band, own * by_cell[: own.size], bands.width.size)
    if not at_risk.any():
        return Points(np.empty(0), np.empty(0), layout.oldest)

    appearance = estimate.spec.chain.appearance(point)
    notes = [appearance.note, "The points allow for claims that are not in yet." * bool(cells.lag)]
    watched = at_risk >= min(_FEW_AT_RISK, at_risk.max() / 4)
    with np.errstate(divide="ignore"):
        fitted = -np.diff(subject.as_seen(estimate.spec, point).log_sf(bands.log_end)[0], prepend=0)
    hazard = np.where(watched, claims / at_risk.clip(1e-300), fitted).cumsum()
    if (gaps := np.flatnonzero(~watched[: np.flatnonzero(watched)[-1]])).size:
        end = number(bands.edges[gaps[-1] + 1], 3)
        notes.append(f"Few units were watched at some ages below {end}; there the points borrow the fit.")

    share = 1.0
    if appearance.is_life and appearance.share_seen is not None:
        shares = np.broadcast_to(appearance.share_seen, point["location"].shape)[0, subject.causes]
        # Each cause's claims stand for so many more failures.
        by_cause = counted.by_cause_and_band.sum(axis=1)[subject.causes] + 1e-9
        share = by_cause.sum() / (by_cause / shares).sum()
        notes.append(f"Reported fractions divided by {share:.3g}, the share that can be reported." * int(share < 1))
    fraction = -np.expm1(-hazard / share) if bands.repeats else np.minimum(-np.expm1(-hazard) / share, 1)
    shown = watched & (claims > 0)
    return Points(bands.edges[1:][shown], fraction[shown], layout.oldest, tuple(filter(None, notes)))


def groups_of(cells: CellCounts, subject: Subject) -> np.ndarray:
    """Whether each group of units bears the subject's labels."""
    labels, every = cells.layout.labels, np.ones(cells.layout.groups, bool)
    return np.all([every, *(labels[column].codes == at for column, at in subject.labels.items())], axis=0)
