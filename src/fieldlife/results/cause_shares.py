"""How the claims to come divide among causes that each have a life of their own."""

import numpy as np

from fieldlife.life.causes import CompetingCauses
from fieldlife.life.values import Values, chunks, pick, size_of
from fieldlife.likelihood.spec import Spec
from fieldlife.results.units import Units

FEWEST_PIECES = 24
"""The horizon is cut into at least so many pieces of age."""


def claims_by_cause(spec: Spec, values: Values, units: Units, ahead: np.ndarray, limit: float) -> np.ndarray:
    """By draw, cause and period: the claims expected of these units. ``ahead`` holds the periods' edges, from 0."""
    periods, causes = ahead.size - 1, len(spec.life.causes)
    pieces = -(-FEWEST_PIECES // periods)
    # Hazards change fastest when a unit is new, so a period's pieces are shortest at its start.
    edges = np.append(ahead[:-1, None] + np.diff(ahead)[:, None] * (np.arange(pieces) / pieces) ** 2, ahead[-1])
    total = np.zeros((size_of(values), causes, periods))
    for rows in chunks(units.age.size, causes * edges.size):
        ages = np.column_stack([units.last_seen[rows], np.minimum(units.age[rows, None] + edges, limit)])
        x = units.traits[rows].repeat(ages.shape[1], axis=0)
        for sets in chunks(size_of(values), causes * ages.size):
            with np.errstate(all="ignore"):
                chances = _chances(spec.chain.claims(pick(values, sets), x), ages)
            count = units.count[rows] if units.count.ndim == 1 else units.count[sets, None, rows]
            by_piece = (count[..., None] * chances).sum(axis=2)
            total[sets] += by_piece.reshape(-1, causes, periods, pieces).sum(axis=-1)
    return total


def _chances(law: CompetingCauses, ages: np.ndarray) -> np.ndarray:
    """By draw, cause, row and piece, for units that are silent at each row's first age. The pieces follow that.

    A cause claims the fall in the unit's survival that comes of its own fall, with the others held at their mean over
    the piece. That is the trapezoid rule for competing causes, and is exact for a mixture.
    """
    own = np.where(ages.ravel() > 0, law.curve.log_sf(np.log(ages.ravel())[None]), 0.0)
    own = own.reshape(*own.shape[:2], *ages.shape)

    def log_sf(by_cause: np.ndarray) -> np.ndarray:
        return law.combined(by_cause.reshape(*own.shape[:2], -1)).reshape(len(own), *by_cause.shape[2:])

    silent, start, end = log_sf(own[..., :1]), own[..., 1:-1], own[..., 2:]
    middle = np.logaddexp(start, end) - np.log(2)
    falls = [
        np.exp(log_sf(np.where(is_own, start, middle)) - silent)
        - np.exp(log_sf(np.where(is_own, end, middle)) - silent)
        for is_own in np.eye(own.shape[1], dtype=bool)[..., None, None]
    ]
    return np.nan_to_num(np.stack(falls, axis=1)).clip(0, 1)
