"""From a posterior to an Estimate: by maximising, or by NUTS."""

import numpy as np

from fieldlife.core.estimate import NUDGE, Estimate
from fieldlife.core.optimum import PRIOR_CURVATURE, optimum_for, search, with_adjustment
from fieldlife.core.posterior import Posterior
from fieldlife.core.pymc_model import sample_with_latents
from fieldlife.core.values import Values
from fieldlife.errors import EstimationError
from fieldlife.inference import nuts
from fieldlife.inference.levelling import Levelled

_APPROXIMATE_DRAWS = 4000
_FEW_FAILURES = 20


def maximise(method: str, posterior: Posterior) -> Estimate:
    optimum = optimum_for(method, posterior)
    searched, observation, centre = optimum.posterior, posterior.observation, optimum.maximum.point[:, None]
    variances, axes = np.linalg.eigh(optimum.covariance())
    root = (
        axes * np.sqrt(variances.clip(0)) * (~np.isin([each.label for each in searched.free], optimum.at_edge))[:, None]
    )
    rng = np.random.default_rng(0)
    point = searched.at(centre)[0]
    draws, carriers = searched.at(centre + root @ rng.standard_normal((len(root), _APPROXIMATE_DRAWS)))
    estimate = Estimate(
        method,
        posterior,
        point | observation.expected_latents(point),
        draws | observation.draw_latents(draws, rng),
        carriers,
        searched.at(centre + NUDGE * root)[0],
        _log_likelihood(posterior, point),
        at_edge=tuple(optimum.at_edge),
    )
    vars(estimate)["optimum"] = optimum  # already found, so fill the cached property
    return estimate


def sample(posterior: Posterior, settings: nuts.Settings) -> Estimate:
    require_proper(posterior, "sample()")
    posterior, observation = with_adjustment(posterior), posterior.observation
    if observation.latent:
        draws, carriers, statistics = sample_with_latents(posterior, settings)
    else:
        density = posterior.density(jacobian=True)
        mode = search(posterior, density)
        if not np.isfinite(mode.maximum.value):
            raise EstimationError("The data are impossible under the priors and fixed values. Check their time unit.")
        # With few failures the posterior is skewed, with a steep wall on one side that calls for shorter steps.
        few = min(anchor.failures for anchor in observation.life.anchors) < _FEW_FAILURES
        if mode.scan is None:
            covariance = mode.maximum.covariance(PRIOR_CURVATURE)
            chains = nuts.sample(density, mode.maximum.point, covariance, settings, 0.9 if few else 0.8)
        else:
            chains = nuts.sample_levelled(Levelled(density, mode.scan, PRIOR_CURVATURE), settings, 0.75)
        draws, carriers = posterior.at(chains.points)
        draws |= observation.draw_latents(draws, np.random.default_rng([settings.seed, 1]))
        statistics = chains.statistics
    point = {name: np.median(values, axis=-1, keepdims=True) for name, values in draws.items()}
    loglik = _log_likelihood(posterior, point)
    return Estimate("nuts", posterior, point, draws, carriers, {}, loglik, settings.chains, settings.seed, statistics)


def require_proper(posterior: Posterior, action: str) -> None:
    if not posterior.free:
        raise EstimationError(f"Every parameter is fixed, so {action} has nothing to draw. Use mle() for predictions.")
    if flat := [choice.label for choice in posterior.free if choice.prior is None]:
        raise EstimationError(
            f"{action} needs a proper prior for {', '.join(flat)}: under a flat one the posterior may be improper. "
            "Give a Prior through priors=, or use mle()."
        )


def _log_likelihood(posterior: Posterior, point: Values) -> float:
    return float(posterior.flat.total_log_likelihood(point)[0])
