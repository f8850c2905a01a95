"""Replicated data: the failures that the same units would show, under draws from the posterior or the prior."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from fieldlife import arguments as check
from fieldlife.core.estimate import Estimate, quantiles
from fieldlife.core.fitting import require_proper
from fieldlife.core.observation import Observation, Tally
from fieldlife.core.posterior import Posterior
from fieldlife.core.values import Values, pick, size_of
from fieldlife.data.lifetable import LifeTable
from fieldlife.errors import DataError
from fieldlife.results.chances import claim_chances
from fieldlife.results.misfit.by_age import is_inspected_once
from fieldlife.results.predictions import Question, b_life_rows
from fieldlife.results.summary import inference_data

_WORK = 30_000_000
"""Cells of draws by groups by bands, beyond which fewer draws are used."""
_FEWEST_DRAWS = 100
_PRIOR_DRAWS = 4000


@dataclass(frozen=True)
class _Design:
    """Groups of units, watched from one age to another."""

    entry: np.ndarray
    end: np.ndarray
    count: np.ndarray
    x: np.ndarray


def posterior_predictive(estimate: Estimate, random_seed: Any) -> xr.DataTree:
    observation, table, rng = estimate.observation, estimate.observation.table, check.generator(random_seed)
    design, edges = _design(table, rng), _band_edges(table)
    per_chain = size_of(estimate.draws) // estimate.chains
    affordable = max(_FEWEST_DRAWS, _WORK // (design.end.size * edges.size)) // estimate.chains
    kept = np.arange(0, per_chain, -(-per_chain // max(affordable, 1)))
    values = pick(estimate.draws, (np.arange(estimate.chains)[:, None] * per_chain + kept).ravel())

    seen = _seen(estimate, edges)
    failures = Tally("failures", "band", edges[1:], seen, _replicate(observation, values, design, edges, rng))
    replicated, observed = (
        xr.Dataset(coords={"chain": np.arange(estimate.chains), "draw": kept}),
        xr.Dataset(),
    )
    for tally in (failures, *observation.other_tallies(values, rng)):
        by_chain = tally.replicated.reshape(estimate.chains, kept.size, -1)
        replicated[tally.name] = xr.DataArray(by_chain, {tally.dim: tally.labels}, ("chain", "draw", tally.dim))
        observed[tally.name] = xr.DataArray(tally.observed, {tally.dim: tally.labels})
    tree = inference_data(estimate, with_units=False)
    groups = {name: node.to_dataset().isel(draw=kept) for name, node in tree.children.items()}
    groups |= {"posterior_predictive": replicated, "observed_data": observed}
    for name in ("posterior_predictive", "observed_data"):
        groups[name] = groups[name].assign_coords(band_start=("band", edges[:-1]))
        groups[name]["band"].attrs["long_name"] = "Band of age" + " at inspection" * is_inspected_once(table)
    return xr.DataTree.from_dict(groups)


def prior_predictive(
    posterior: Posterior, b_lives: Any, at: Any, cause: Any, prob: float, random_seed: Any
) -> pd.DataFrame:
    require_proper(posterior, "prior_predictive()")
    observation, rng = posterior.observation, check.generator(random_seed)
    draws, carriers = posterior.draw_from_priors(_PRIOR_DRAWS, rng)
    question = Question(Estimate("nuts", posterior, pick(draws, [0]), draws, carriers, {}, np.nan), at, cause, prob)
    rows = {label: fraction for label, fraction, causes in b_life_rows(observation.life, b_lives) if "[" not in label}
    table = question.quantile(list(rows.values()))
    if len(table) > len(rows):
        raise DataError("prior_predictive takes one value for each covariate in at=.")
    table = table.set_axis(pd.Index(list(rows), name="quantity"))
    design = _design(observation.table, rng)
    some = pick(draws, slice(max(_FEWEST_DRAWS, _WORK // design.end.size)))
    failures = _replicate(observation, some, design, np.array([0.0, np.inf]), rng)
    table.loc["failures"] = quantiles(failures, prob)[:, 0]
    table.loc["failures", "observed"] = observation.table.failures
    return table


def _watched_until(table: LifeTable, failures: LifeTable, rng: np.random.Generator) -> np.ndarray:
    """No table says how long a failed unit would have been watched, so draw it from the censoring's Kaplan-Meier."""
    if is_inspected_once(table):
        return failures.upper
    ages, which = np.unique(table.time[~table.failed], return_inverse=True)
    censored = np.bincount(which, table.population[~table.failed])

    def beyond(column: np.ndarray, side: Literal["left", "right"]) -> np.ndarray:
        order = np.argsort(column)
        return np.append(table.population[order][::-1].cumsum()[::-1], 0)[np.searchsorted(column[order], ages, side)]

    at_risk = beyond(table.time, "left") - beyond(table.entry, "right")
    with np.errstate(divide="ignore"):
        hazard = np.concatenate([[0], np.cumsum(-np.log1p(-(censored / at_risk).clip(0, 1)).clip(-50))])
    reached = hazard[np.searchsorted(ages, failures.upper)] + rng.exponential(size=failures.time.size)
    # A unit may outlast every survivor only if some failure did.
    last = np.inf if not ages.size or failures.upper.max(initial=0) > ages[-1] else ages[-1]
    return np.append(ages, last)[np.searchsorted(hazard[1:], reached)]


def _design(table: LifeTable, rng: np.random.Generator) -> _Design:
    survivors, failed = table.rows(~table.failed), np.flatnonzero(table.failed)
    pieces = np.minimum(table.count[failed], max(1, 200_000 // max(failed.size, 1))).astype(int)
    failures = table.rows(failed.repeat(pieces))
    end = _watched_until(table, failures, rng)
    groups = np.vstack(
        [
            np.column_stack([survivors.entry, survivors.time, survivors.x]),
            np.column_stack([failures.entry, end, failures.x]),
        ]
    )
    groups, which = np.unique(groups, axis=0, return_inverse=True)
    count = np.bincount(which.ravel(), np.concatenate([survivors.population, failures.count / pieces.repeat(pieces)]))
    return _Design(
        groups[:, 0],
        groups[:, 1],
        np.floor(count + rng.uniform(size=count.size)).astype(np.int64),
        groups[:, 2:],
    )


def _band_edges(table: LifeTable) -> np.ndarray:
    """Bands of age from 0 to the oldest, which cut through intervals of failure only where those overlap."""
    oldest, failures = table.upper.max(), table.rows(table.failed)
    bands = int(np.clip(table.failures // 5, 4, 20))
    edges = np.linspace(0, oldest, bands + 1)[1:]
    if failures.count[failures.upper <= oldest / 20].sum() > table.failures / 2:
        edges = np.geomspace(failures.upper.min(), oldest, bands + 1)[1:]
    ends = np.unique(np.concatenate([failures.time, failures.upper]))
    if (failures.upper > failures.time).any() or 0 < ends.size < table.failures / 2:
        starts, stops = (np.sort(ages[failures.upper > failures.time]) for ages in (failures.time, failures.upper))
        clean = np.append(ends[np.searchsorted(starts, ends) == np.searchsorted(stops, ends, side="right")], oldest)
        at_clean, at_any = (
            np.unique(each[np.abs(each - edges[:, None]).argmin(axis=1)]) for each in (clean, np.append(ends, oldest))
        )
        enough_clean = 2 * np.count_nonzero(at_clean) > np.count_nonzero(at_any)
        edges = at_clean if enough_clean and not is_inspected_once(table) else at_any
    return np.unique([0, *edges, oldest])


def _seen(estimate: Estimate, edges: np.ndarray) -> np.ndarray:
    """Failures by band. A unit inspected once counts at that age. Other intervals are shared out as the fit says."""
    table = estimate.observation.table
    band = np.searchsorted(edges[1:], table.upper)
    straddles = (table.time < edges[band]) & (not is_inspected_once(table))
    seen, shared = np.bincount(band, table.count * (table.failed & ~straddles), edges.size - 1), table.rows(straddles)
    ages = edges.clip(shared.time[:, None], shared.upper[:, None])
    for _, rows, running in claim_chances(estimate.observation.seen_log_sf, estimate.point, ages, shared.x):
        by_edge = np.where(ages[rows, 1:] < shared.upper[rows, None], running[0] / running[0, :, -1:].clip(1e-300), 1)
        seen += shared.count[rows] @ np.diff(by_edge, prepend=0)
    return seen


def _replicate(
    observation: Observation, values: Values, design: _Design, edges: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Failures by set and band. The last band takes every later failure too."""
    counts = np.zeros((size_of(values), edges.size - 1), dtype=np.int64)
    starts = np.append(edges[:-1], np.inf)
    if is_inspected_once(observation.table):
        # The whole of a unit's chance goes to the band of its inspection.
        starts = np.where(starts < design.end[:, None], 0, np.inf)
    ages = starts.clip(design.entry[:, None], design.end[:, None])
    for sets, groups, running in claim_chances(observation.seen_log_sf, values, ages, design.x):
        chances = np.diff(np.maximum.accumulate(running, axis=-1), prepend=0, append=1) * (1 - 1e-12)
        counts[sets] += rng.multinomial(design.count[groups], chances)[..., :-1].sum(axis=1)
    return counts
