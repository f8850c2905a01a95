"""An estimate as the tests of fit see it."""

import numpy as np

from fieldlife.core.estimate import NUDGE, Estimate
from fieldlife.core.values import Values, across_rows, pick, size_of
from fieldlife.results.misfit import FittedCurve


def nearby_values(estimate: Estimate) -> Values:
    """The point estimate, then a tiny step from it for each free parameter, shaped across rows."""
    point, nudged = estimate.point, estimate.nudged
    if estimate.is_sampled:
        # The differences between draws span the directions in which the parameters are free.
        some = np.linspace(0, size_of(estimate.draws) - 1, len(estimate.posterior.free) + 1).astype(int)
        nudged = {name: point[name] + NUDGE * np.diff(draws) for name, draws in pick(estimate.draws, some).items()}
    return across_rows({name: np.concatenate([point[name], each], axis=-1) for name, each in nudged.items()})


def fitted_curve(estimate: Estimate) -> FittedCurve:
    log_sf, point, nearby = estimate.observation.seen_log_sf, pick(estimate.point, 0), nearby_values(estimate)
    return FittedCurve(lambda ages, x: log_sf(point, ages, x), lambda ages, x: log_sf(nearby, ages, x))
