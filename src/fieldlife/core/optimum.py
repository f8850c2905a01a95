"""The maximum of a likelihood or a posterior, with its curvature and its likelihood-ratio regions."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg

from fieldlife.core.posterior import Posterior
from fieldlife.core.values import Values
from fieldlife.errors import EstimationError
from fieldlife.inference.adjustment import curvature_adjustment, survey_noise
from fieldlife.inference.optimise import EDGE, Maximum, Objective, best_of, information, maximise, moved
from fieldlife.inference.profile import Region
from fieldlife.inference.scan import Scan, scan

_FAR = 10.0
PRIOR_CURVATURE = 0.04
"""About that of the default priors. It stands in wherever the likelihood has less."""


@dataclass(frozen=True, eq=False)
class Optimum:
    posterior: Posterior
    objective: Objective
    maximum: Maximum
    scan: Scan | None
    _regions: dict[float, Region] = field(default_factory=dict, init=False)

    @property
    def at_edge(self) -> list[str]:
        """The parameters whose estimate is at an end of their range."""
        return [each.label for each, z in zip(self.posterior.free, self.maximum.point, strict=True) if abs(z) == EDGE]

    def region(self, prob: float) -> Region:
        if prob not in self._regions:
            start, edges = self.posterior.start, self.posterior.edges
            self._regions[prob] = Region(self.objective, self.maximum, start, edges, self.scan, prob)
        return self._regions[prob]

    def covariance(self) -> np.ndarray:
        """Of the normal approximation. Along a rough coordinate the spread comes from the whole profile."""
        if self.scan is None:
            return self.maximum.covariance(PRIOR_CURVATURE if self.maximum.runaway is not None else 0.0)
        heights = self.scan.values - self.maximum.value
        mass = np.exp(heights) * np.gradient(self.scan.positions) * (heights > -3.3)
        return self.scan.covariance(self.maximum.point, mass)


def search(posterior: Posterior, objective: Objective) -> Optimum:
    """The highest point that can be found, whether or not it is a proper maximum."""
    for at, choice in enumerate(posterior.free):
        if choice.slot.grid is not None:
            grid = choice.slot.grid
            if choice.prior is not None:
                grid = np.union1d(grid, choice.quantile(np.linspace(0.001, 0.999, 25)))
            linked = choice.support.link(grid)
            found = scan(objective, posterior.start, posterior.edges, at, np.unique(linked[np.isfinite(linked)]))
            return Optimum(posterior, objective, found.best, found)
    starts = [posterior.start]
    for at, choice in enumerate(posterior.free):
        for other in choice.slot.restarts:
            # The others settle first, or the search would slide straight back.
            settled = maximise(objective, moved(starts[0], at, other), posterior.edges, [at], rough=True)
            starts.append(settled.point.clip(-EDGE / 2, EDGE / 2))
    best = best_of(objective, starts, posterior.edges)
    return Optimum(posterior, objective, _on_corners(posterior, objective, best), None)


def _on_corners(posterior: Posterior, objective: Objective, found: Maximum) -> Maximum:
    """Newton's method stalls on the peak of a triangular prior. Hold it there, and take the curvature beside it."""
    held = [
        at
        for at, (choice, z) in enumerate(zip(posterior.free, found.point, strict=True))
        if choice.prior
        and "c" in choice.prior.arguments
        and abs(choice.support.link(choice.prior.arguments["c"] + choice.prior.shift) - z) < 1e-3
    ]
    if not held:
        return found
    best = maximise(objective, found.point, posterior.edges, held)
    cornered = np.isin(np.arange(best.point.size), held)
    free = best.free | cornered
    return replace(best, free=free, information=information(objective, best.point + 2e-3 * cornered, free))


def best_likelihood(posterior: Posterior, point: Values) -> float:
    """The highest log-likelihood, with a rough parameter left at ``point``. NaN if it has no limit."""
    flat = posterior.flat
    start = flat.start
    held = [at for at, choice in enumerate(flat.free) if choice.slot.grid is not None]
    start[held] = [flat.free[at].support.link(point[flat.free[at].name][0]) for at in held]
    found = maximise(flat.density(jacobian=False), start, flat.edges, held, rough=True)
    return found.value if _travelled(flat, found).max() < _FAR else np.nan


def _travelled(posterior: Posterior, found: Maximum) -> np.ndarray:
    return np.abs(found.point - posterior.start) * found.free


def optimum_for(method: str, posterior: Posterior) -> Optimum:
    """The maximum likelihood estimate for "mle", and the posterior mode for "map"."""
    if method == "map" and any(choice.prior for choice in posterior.free):
        return _mode(with_adjustment(posterior))
    found = _likelihood_maximum(posterior.flat)
    if posterior.observation.fraction == 1 or not posterior.free:
        return found
    centre, curvature = found.maximum.point, found.maximum.information
    matrix = _adjustment_at(posterior.flat, centre, curvature)

    def adjusted(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = found.objective(centre + matrix @ (point - centre))
        return value, slope @ matrix

    return Optimum(found.posterior, adjusted, replace(found.maximum, information=matrix.T @ curvature @ matrix), None)


def with_adjustment(posterior: Posterior) -> Posterior:
    """The posterior with its likelihood's curvature adjusted for the survey, if the model asks for that."""
    observation, flat = posterior.observation, posterior.flat
    if not (observation.adjust and observation.fraction < 1 and posterior.free):
        return posterior
    try:
        found = _likelihood_maximum(flat).maximum
        centre, curvature = found.point, found.information
    except EstimationError:
        mode = search(posterior, posterior.density(jacobian=True)).maximum.point
        centre = np.ravel(posterior.flat_coordinates(posterior.at(mode[:, None])[0], posterior.data))
        values, axes = linalg.eigh(information(flat.density(jacobian=False), centre, np.ones(centre.size, dtype=bool)))
        curvature = axes * np.maximum(values, PRIOR_CURVATURE) @ axes.T
    return posterior.adjusted(centre, _adjustment_at(flat, centre, curvature))


def _adjustment_at(flat: Posterior, centre: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    observation, nudges = flat.observation, 1e-5 * np.eye(centre.size)
    surveyed = ~observation.table.failed
    up, down = (observation.pointwise(flat.at(centre[:, None] + sign * nudges)[0])[:, surveyed] for sign in (1, -1))
    noise = survey_noise((up - down) / 2e-5, observation.table.count[surveyed], observation.fraction)
    return curvature_adjustment(curvature, noise)


def _likelihood_maximum(flat: Posterior) -> Optimum:
    reasons = list(flat.observation.obstacles(flat.by_key))
    if not reasons:
        found = search(flat, flat.density(jacobian=False) if flat.free else _constant(flat))
        point = flat.at(found.maximum.point[:, None])[0]
        reason = flat.observation.false_peak(point) if found.maximum.runaway is None else _no_peak(found, "likelihood")
        if not reason:
            return found
        reasons = [reason]
    raise EstimationError(
        f"No maximum likelihood estimate exists. {' '.join(reasons)} Use sample(), where a prior supplies what the "
        f"data lack, or fix a parameter through priors=. {flat.observation.alternatives(flat.by_key)}".strip()
    )


def _mode(posterior: Posterior) -> Optimum:
    found = search(posterior, posterior.density(jacobian=False) if posterior.free else _constant(posterior))
    at = found.maximum.runaway
    # A bounded prior may be level along a direction that the data do not see. Any point on it is a mode.
    if at is not None and not (all(posterior.free[at].support.bounded) and np.isfinite(found.maximum.value)):
        raise EstimationError(
            f"The posterior has no mode. {_no_peak(found, 'posterior')} Use sample(), or a firmer prior."
        )
    return found


def _constant(posterior: Posterior) -> Objective:
    value = float(posterior.total_log_likelihood(posterior.given({}, 1))[0])
    if not np.isfinite(value):
        raise EstimationError("The data are impossible under the fixed values. Check them, and their time unit.")
    return lambda point: (value, point)


def _no_peak(found: Optimum, surface: str) -> str:
    if not np.isfinite(found.maximum.value):
        return f"The {surface} is zero wherever the search can begin: check any fixed values, and their time unit."
    # An anchor gets dragged along when a shape or an effect runs off, so it takes the blame last.
    travelled = _travelled(found.posterior, found.maximum) * [
        not each.slot.other_names for each in found.posterior.free
    ]
    at = int(travelled.argmax()) if travelled.max() > 2 else found.maximum.runaway or 0
    name = found.posterior.free[at].plain_label
    return (
        f"The {surface} has no peak in {name}: it stays level, or keeps rising, as {name} runs off without limit. "
        "That happens when the failures are too few, fall at a single age, or are split off by a covariate."
    )
