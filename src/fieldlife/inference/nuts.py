"""NUTS through nutpie, on a compiled density."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from fieldlife.compatibility import quietly
from fieldlife.errors import EstimationError
from fieldlife.inference.callbacks import python_model
from fieldlife.inference.density import Whitening
from fieldlife.inference.levelling import Levelled
from fieldlife.life.values import chunks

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
_MOST_CHECKED = 100
_NEARLY_UNMIXED = 1.009
"""An R-hat. The limit is 1.01, and that of a parameter differs a little from that of its coordinate."""
_SLOW_MIXING, _USABLE = 0.3, 0.1
"""Effective draws in the tails, as shares of all draws: below the first a run is lengthened."""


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
    """One row per draw, chain after chain."""
    statistics: dict[str, np.ndarray]
    """Each by chain and draw."""
    attempts: tuple[dict[str, Any], ...] = ()

    def noting(self, facts: dict[str, Any]) -> "Chains":
        """With more on the record of the run that was kept."""
        return replace(self, attempts=tuple(each | facts if each["kept"] else each for each in self.attempts))


def sample(model: Any, whitening: Whitening, settings: Settings, target: float) -> Chains:
    """Sample in coordinates whitened by a normal approximation, wholly in compiled code."""
    chains = _until_healthy(model, settings, target, tune=400)
    return replace(chains, points=whitening.point(chains.points))


def sample_standard(model: Any, settings: Settings, target: float, parameters: int) -> Chains:
    """Sample a model whose coordinates are nearly standard normal: a few ``parameters``, then many effects.

    The worst of many always mixes rather slowly, so a run is lengthened only when it would draw a warning.
    """

    def is_slow(chains: Chains, ess: float) -> bool:
        from arviz_stats.base import array_stats

        by_chain = chains.points[:, :parameters].T.reshape(parameters, settings.chains, -1)
        disagree = settings.chains > 1 and settings.draws >= 1000 and array_stats.rhat(by_chain).max() > _NEARLY_UNMIXED
        return disagree or ess < 1.1 * _USABLE * len(chains.points)

    return _until_healthy(model, settings, target, is_slow, (2, _THINNING), tune=300)


def sample_levelled(levelled: Levelled, settings: Settings) -> Chains:
    model = python_model(levelled, levelled.size, lambda point: levelled.original(point)[0])
    # The target is nearly a standard normal, so it needs little tuning and no long trajectory.
    return _until_healthy(model, settings, 0.75, tune=150, maxdepth=5)


def _until_healthy(
    model: Any,
    settings: Settings,
    target: float,
    is_slow: Callable[[Chains, float], bool] = lambda chains, ess: ess < _SLOW_MIXING * len(chains.points),
    longer: tuple[int, ...] = (_THINNING,),
    **options: Any,
) -> Chains:
    """Unless the user chose ``target_accept``, repeat a run that diverged or mixed slowly, and keep the best."""
    if settings.tune is not None:
        options["tune"] = settings.tune
    may_repeat, wanted = settings.target_accept is None, settings.chains * settings.draws
    targets, thinnings = [settings.target_accept or target, *_CAUTIOUS_TARGETS], [1, *longer]
    runs: list[Chains] = []
    attempts: list[dict[str, Any]] = []
    faults = []
    while True:
        # A fresh seed, or a chain that was unlucky once would start out on the same path.
        seed = int(np.random.default_rng([settings.seed, 3, len(runs)]).integers(2**31)) if runs else settings.seed
        thinning = thinnings[0]
        lengthened = replace(settings, draws=settings.draws * thinning, seed=seed)
        runs.append(_thinned(_run(model, lengthened, target_accept=targets[0], **options), thinning))
        divergences, ess = int(runs[-1].statistics["diverging"].sum()), _least_ess(runs[-1], settings)
        attempts.append(
            {"seed": seed, "target_accept": targets[0], "thinning": thinning, "divergences": divergences, "ess": ess}
        )
        slow = may_repeat and is_slow(runs[-1], ess)
        faults.append((ess < _USABLE * wanted, divergences, slow, -ess))
        if may_repeat and divergences and len(targets) > 1:
            targets.pop(0)
        elif slow and len(thinnings) > 1:
            thinnings.pop(0)
        else:
            break
    best = faults.index(min(faults))
    return replace(runs[best], attempts=tuple(each | {"kept": at == best} for at, each in enumerate(attempts)))


def _least_ess(chains: Chains, settings: Settings) -> float:
    from arviz_stats.base import array_stats

    by_chain = chains.points[:, _slowest(chains.points)].T.reshape(-1, settings.chains, settings.draws)
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(array_stats.ess(by_chain, method="tail", prob=(0.05, 0.95))).min())


def _slowest(points: np.ndarray) -> np.ndarray:
    """Of very many coordinates, the first ones, and those whose distance from the mean changes most slowly."""
    if points.shape[1] <= 2 * _MOST_CHECKED:
        return np.arange(points.shape[1])
    change = np.empty(points.shape[1])
    for some in chunks(*points.shape[::-1]):
        distance = np.abs(points[:, some] - points[:, some].mean(axis=0))
        change[some] = np.diff(distance, axis=0).var(axis=0) / distance.var(axis=0).clip(1e-300)
    return np.union1d(np.arange(_MOST_CHECKED), np.argsort(change)[:_MOST_CHECKED])


def _thinned(chains: Chains, every: int) -> Chains:
    statistics = {name: values[:, ::every] for name, values in chains.statistics.items()}
    # A divergence in a draw that is dropped must still be seen.
    diverging = chains.statistics["diverging"]
    statistics["diverging"] = np.logical_or.reduce(diverging.reshape(len(diverging), -1, every), axis=2)
    return Chains(chains.points[::every], statistics)


def _run(model: Any, settings: Settings, **options: Any) -> Chains:
    running = quietly("nutpie").sample(
        model,
        draws=settings.draws,
        chains=settings.chains,
        cores=settings.cores or min(settings.chains, _usable_cores()),
        seed=settings.seed,
        progress_bar=settings.progressbar,
        return_raw_trace=True,
        save_warmup=False,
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
        positions.reshape(settings.chains * settings.draws, -1),
        {
            ours: np.array([kept(batch, theirs).to_numpy(zero_copy_only=False) for batch in statistics])
            for theirs, ours in _STATISTICS.items()
        },
    )


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
