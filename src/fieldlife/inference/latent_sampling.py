"""Sampling by ``pm.sample``, for a model whose latent variables are explicit."""

import logging

import numpy as np

from fieldlife.compatibility import can_run_numba, group, quietly
from fieldlife.inference.nuts import Settings
from fieldlife.inference.problem import Problem, Stated
from fieldlife.inference.pymc_model import build, element_names
from fieldlife.life.values import Values

_STATISTICS = ("diverging", "energy", "lp", "tree_depth", "n_steps", "step_size", "acceptance_rate")


def sample_with_latents(problem: Problem, settings: Settings) -> tuple[Values, Stated, dict[str, np.ndarray]]:
    """The draws, those of the stated quantities, and the sampler's statistics."""
    pm, latents, names = quietly("pymc"), problem.spec.latents, element_names(problem)
    chatter = logging.getLogger("pymc")
    level = chatter.level
    chatter.setLevel(logging.ERROR)
    try:
        with pm.Model(model=None), build(problem) as model:
            steps = latents.steps(model)
            by_nutpie = not steps and can_run_numba()
            trace = pm.sample(
                settings.draws,
                tune=1000 if settings.tune is None else settings.tune,
                chains=settings.chains,
                random_seed=settings.seed,
                progressbar=settings.progressbar,
                compute_convergence_checks=False,
                target_accept=settings.target_accept or 0.9,
                nuts_sampler="nutpie" if by_nutpie else "pymc",
                cores=settings.cores if by_nutpie else 1,
                step=steps or None,
            )
    finally:
        chatter.setLevel(level)
    drawn, statistics = group(trace, "posterior"), group(trace, "sample_stats")
    stated = {
        each.label: drawn[name].to_numpy().ravel() + (each.prior.shift if each.prior else 0)
        for each, name in names.items()
    }
    # Both samplers answer Ctrl-C with the draws so far.
    size = settings.chains * settings.draws
    if any(each.size < size or np.isnan(each).any() for each in stated.values()):
        raise KeyboardInterrupt
    values = problem.given(stated, size) | latents.read(drawn)
    return values, stated, {name: statistics[name].to_numpy() for name in _STATISTICS if name in statistics}
