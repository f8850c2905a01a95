"""A posterior as a ``pm.Model``, for users, and for sampling latent variables explicitly."""

import logging
import re
from typing import Any

import numpy as np

from fieldlife import priors
from fieldlife.core.life import Via
from fieldlife.core.parameters import Choice
from fieldlife.core.posterior import Posterior
from fieldlife.core.values import Values, by_variable
from fieldlife.inference.codegen import axis_of
from fieldlife.inference.nuts import Settings
from fieldlife.inference.stacks import group, quietly
from fieldlife.ops import Tensor
from fieldlife.ranges import constrain

_STATISTICS = ("diverging", "energy", "lp", "tree_depth", "n_steps", "step_size", "acceptance_rate")


def build(posterior: Posterior) -> tuple[Any, list[str]]:
    """The model, and the name of each free choice's variable in it."""
    pm = quietly("pymc")
    # Columns of row numbers stay constants: PyTensor 2 mistakes a shared index of length 1 for a broadcast.
    columns = {name: each for name, each in posterior.data.items() if np.ndim(each) and each.dtype.kind == "f"}
    names = _variable_names(posterior.free)
    start = posterior.start
    with pm.Model(coords={axis_of(name): np.arange(len(column)) for name, column in columns.items()}) as model:
        d = {name: np.asarray(number)[()] for name, number in posterior.data.items() if name not in columns}
        d |= {name: pm.Data(name.replace(".", "_"), column, dims=axis_of(name)) for name, column in columns.items()}

        def supply(at: int, via: Via | None) -> Tensor:
            choice = posterior.free[at]
            if choice.prior is not None:
                return _variable(names[at], choice)
            z = start[at] + pm.Flat(names[at])
            return constrain(z if via is None else via(z)[0], choice.support.bounded, *choice.support)[0]

        v = posterior.unknowns(supply, d)
        posterior.observation.observe(v, d, posterior.log_likelihood(v, d))
        for name, coords, values in by_variable(posterior.observation.rows(v)):
            if name not in model.named_vars:
                model.add_coords(coords)
                stacked = pm.math.stack(values).reshape([len(labels) for labels in coords.values()])
                pm.Deterministic(name, stacked, dims=tuple(coords) or None)
    return model, names


def _variable_names(free: list[Choice]) -> list[str]:
    """A parameter's own name where the variable is the parameter; otherwise one that says what it is."""
    names: list[str] = []
    for choice in free:
        kind = ("coordinate",) if choice.prior is None else ("unshifted",) if choice.prior.shift else ()
        name = re.sub(r"[^\w.]+", "_", "_".join((choice.name, *choice.slot.labels, *kind))).rstrip("_")
        if name in names or (choice.slot.labels and name == choice.name):
            name = f"{name}_{len(names)}"
        names.append(name)
    return names


def _variable(name: str, choice: Choice) -> Tensor:
    pm, prior = quietly("pymc"), choice.prior
    assert prior is not None
    options = {}
    if choice.support != priors.support(prior):
        lower, upper = (float(end - prior.shift) if np.isfinite(end) else None for end in choice.support)
        options["default_transform"] = pm.distributions.transforms.Interval(lower, upper)
    elif not any(choice.support.bounded) and choice.slot.unit != 1:
        options["default_transform"] = _in_units_of(choice.slot.unit)
    variable = getattr(pm, prior.name)(name, **{key: np.float64(x) for key, x in prior.arguments.items()}, **options)
    return variable + prior.shift if prior.shift else variable


def _in_units_of(unit: float) -> Any:
    """A transform that makes PyMC's jitter of 1 a moderate change, whatever the covariate's unit."""

    class Scaled(quietly("pymc.logprob.transforms").Transform):  # type: ignore[misc]
        name = "scaled"
        ndim_supp = 0

        def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
            return value / unit

        def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
            return value * unit

        def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
            return value.zeros_like() + np.log(unit)

    return Scaled()


def sample_with_latents(
    posterior: Posterior, settings: Settings
) -> tuple[Values, dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Draws, the priors' quantities and the sampler's statistics, from ``pm.sample``."""
    pm, observation = quietly("pymc"), posterior.observation
    model, names = build(posterior)
    target = settings.target_accept or 0.9
    chatter = logging.getLogger("pymc")
    level = chatter.level
    chatter.setLevel(logging.ERROR)
    try:
        with model:
            steps = observation.latent_steps(model)
            trace = pm.sample(
                settings.draws,
                tune=1000 if settings.tune is None else settings.tune,
                chains=settings.chains,
                random_seed=settings.seed,
                progressbar=settings.progressbar,
                compute_convergence_checks=False,
                target_accept=target,
                **({"step": steps, "cores": 1} if steps else {"nuts_sampler": "nutpie", "cores": settings.cores}),
            )
    finally:
        chatter.setLevel(level)
    drawn, statistics = group(trace, "posterior"), group(trace, "sample_stats")
    # Both samplers answer Ctrl-C with the draws so far.
    if (drawn.sizes["chain"], drawn.sizes["draw"]) != (settings.chains, settings.draws) or drawn[
        names[0]
    ].isnull().any():
        raise KeyboardInterrupt
    carriers = {
        choice.label: drawn[name].to_numpy().ravel() + (choice.prior.shift if choice.prior else 0)
        for choice, name in zip(posterior.free, names, strict=True)
    }
    values = posterior.given(carriers, settings.chains * settings.draws) | observation.latent_values(drawn)
    return values, carriers, {name: statistics[name].to_numpy() for name in _STATISTICS if name in statistics}
