"""NUTS through nutpie, on a compiled density."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa

from fieldlife.errors import EstimationError
from fieldlife.inference.density import Density
from fieldlife.inference.levelling import Levelled
from fieldlife.inference.stacks import nutpie_model, quietly

# nutpie's names for the statistics that we keep, and ArviZ's.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
_CAUTIOUS_TARGETS = (0.95, 0.99)
_THINNING = 4


@dataclass(frozen=True)
class Settings:
    draws: int
    tune: int | None
    chains: int
    cores: int | None
    target_accept: float | None
    seed: int
    progressbar: bool


@dataclass(frozen=True)
class Chains:
    points: np.ndarray
    """One column per draw, chain after chain."""
    statistics: dict[str, np.ndarray]
    """Each by chain and draw."""


def sample(density: Density, centre: np.ndarray, covariance: np.ndarray, settings: Settings, target: float) -> Chains:
    """Sample in coordinates whitened by a normal approximation, wholly in compiled code."""
    root, size = np.linalg.cholesky(covariance), density.size
    model = nutpie_model(
        compiled_logp_func=SimpleNamespace(address=density.kernel.density, owner=density),
        compiled_expand_func=SimpleNamespace(address=density.kernel.record),
        user_data=density.table(centre, root),
        initial_point_func=_starter(size),
        shape_info=(["x"], None, [(size,)]),
        n_expanded=size,
        _n_dim=size,
    )
    chains = _until_healthy(model, settings, target, tune=400)
    return Chains(centre[:, None] + np.einsum("ij,jn->in", root, chains.points), chains.statistics)


def sample_levelled(levelled: Levelled, settings: Settings, target: float) -> Chains:
    model = quietly("nutpie.compiled_pyfunc").from_pyfunc(
        levelled.size,
        lambda: levelled,
        lambda *seeds: lambda point: {"x": levelled.original(point)[0]},
        [np.dtype(float)],
        [(levelled.size,)],
        ["x"],
        make_initial_point_fn=_starter(levelled.size),
    )
    # The target is nearly a standard normal, so it needs little tuning and no long trajectory.
    return _until_healthy(model, settings, target, tune=150, maxdepth=5)


def _starter(size: int) -> Callable[[int], np.ndarray]:
    return lambda seed: np.random.default_rng(seed).uniform(-2, 2, size)


def _until_healthy(model: Any, settings: Settings, target: float, **options: Any) -> Chains:
    """Unless the user chose ``target_accept``, repeat a run that diverged or mixed slowly, with more care."""
    if settings.tune is not None:
        options["tune"] = settings.tune
    if settings.target_accept is not None:
        return _run(model, settings, target_accept=settings.target_accept, **options)
    targets, thinning = [target, *_CAUTIOUS_TARGETS], 1
    while True:
        longer = replace(settings, draws=settings.draws * thinning)
        chains = _thinned(_run(model, longer, target_accept=targets[0], **options), thinning)
        if chains.statistics["diverging"].any() and len(targets) > 1:
            targets.pop(0)
        elif thinning == 1 and _mixes_slowly(chains, settings):
            thinning = _THINNING
        else:
            return chains


def _mixes_slowly(chains: Chains, settings: Settings) -> bool:
    from arviz_stats.base import array_stats

    by_chain = chains.points.reshape(-1, settings.chains, settings.draws)
    with np.errstate(all="ignore"):
        effective = array_stats.ess(by_chain, method="tail", prob=(0.05, 0.95))
    return bool(np.min(effective) < 0.3 * settings.chains * settings.draws)


def _thinned(chains: Chains, every: int) -> Chains:
    statistics = {name: values[:, ::every] for name, values in chains.statistics.items()}
    # A divergence in a draw that is dropped must still be seen.
    diverging = chains.statistics["diverging"]
    statistics["diverging"] = diverging.reshape(len(diverging), -1, every).any(axis=2)
    return Chains(chains.points[:, ::every], statistics)


def _run(model: Any, settings: Settings, **options: Any) -> Chains:
    running = quietly("nutpie").sample(
        model,
        draws=settings.draws,
        chains=settings.chains,
        cores=settings.cores or min(settings.chains, _usable_cores()),
        seed=settings.seed,
        progress_bar=settings.progressbar,
        return_raw_trace=True,
        blocking=False,
        **options,
    )
    # Left to block, nutpie answers Ctrl-C with the draws so far, which would pass for a finished fit.
    try:
        draws, statistics = running.wait().get_arrow_trace()
    except KeyboardInterrupt:
        running.cancel()
        raise
    except RuntimeError as error:
        raise EstimationError(
            f"The sampler could not run ({error}). Check that the priors allow the lives seen in the data."
        ) from None

    def kept(batch: Any, name: str) -> Any:
        return pa.array(batch.column(name))[-settings.draws :]

    positions = np.concatenate([kept(batch, "x").flatten().to_numpy() for batch in draws])
    return Chains(
        positions.reshape(settings.chains * settings.draws, -1).T,
        {
            ours: np.array([kept(batch, theirs).to_numpy(zero_copy_only=False) for batch in statistics])
            for theirs, ours in _STATISTICS.items()
        },
    )


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
