"""The follow-up paper in NumPyro, in double precision, with the chains in parallel."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpyro
from numpyro.distributions import LogNormal, Normal
from numpyro.infer import MCMC, NUTS

from benchmarks import problems
from benchmarks.measuring import Run, timed

PROBLEM = problems.PROBLEMS["followup"]


def _model(log_t: jax.Array, x: jax.Array, failed: jax.Array, weight: jax.Array) -> None:
    shape, scale, coef = (PROBLEM.priors[name][1] for name in ("shape", "scale", "coef"))
    with numpyro.plate("cause", 2):
        delta = numpyro.sample("delta", LogNormal(shape["mu"], shape["sigma"]))
        beta0 = numpyro.sample("beta0", Normal(-delta * scale["mu"], delta * scale["sigma"]))
        beta1 = numpyro.sample("beta1", Normal(-delta * coef["mu"], delta * coef["sigma"]))
    log_cumulative = delta * log_t[:, None] + beta0 + beta1 * x[:, None]
    log_hazard = jnp.log(delta) + log_cumulative - log_t[:, None]
    numpyro.factor("loglik", (failed * log_hazard - weight[:, None] * jnp.exp(log_cumulative)).sum())


def sample(seeds: list[int]) -> list[Run]:
    """The first seed is the warm-up's, which is left out."""
    numpyro.enable_x64()
    numpyro.set_host_device_count(problems.CHAINS)
    data = problems.followup_arrays(PROBLEM.table())

    # Under one pmap, the whole run compiles once. A bare MCMC.run would compile again at every call.
    def chain(key: jax.Array, data: dict[str, jax.Array]) -> dict[str, jax.Array]:
        mcmc = MCMC(NUTS(_model), num_warmup=1000, num_samples=problems.DRAWS, progress_bar=False)
        mcmc.run(key, **data)
        return mcmc.get_samples()

    parallel = jax.pmap(chain, in_axes=(0, None))

    def fit(seed: int) -> problems.Draws:
        return jax.device_get(parallel(jax.random.split(jax.random.PRNGKey(seed), problems.CHAINS), data))

    fit(seeds[0])
    runs = [timed(fit, seed) for seed in seeds[1:]]
    return [replace(run, answer=problems.followup_draws(**run.answer)) for run in runs]
