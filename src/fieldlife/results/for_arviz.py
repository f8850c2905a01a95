"""A fit with every group that ArviZ's checks and comparisons read."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from fieldlife.compatibility import as_installed_arviz
from fieldlife.errors import EstimationError
from fieldlife.inference.estimate import Estimate
from fieldlife.life.values import chunks, size_of
from fieldlife.results.crossvalidation import MOST_UNITS_LISTED, rows_by_unit
from fieldlife.results.replication import posterior_predictive
from fieldlife.results.summary import inference_data

_MOST_OBSERVATIONS = 5000


def for_arviz(estimate: Estimate, random_seed: Any) -> Any:
    if not estimate.is_sampled:
        raise EstimationError("ArviZ's checks need posterior draws, and this fit has none. Use sample().")
    spec, tree = estimate.spec, inference_data(estimate, with_units=False)
    sample = {dim: tree["posterior"][dim] for dim in ("chain", "draw")}
    replicated = posterior_predictive(estimate, random_seed)
    for name in ("posterior_predictive", "observed_data"):
        tree[name] = replicated[name].to_dataset()
    log_priors = estimate.problem.linked_log_priors(estimate.stated)
    by_chain = np.transpose(list(log_priors.values())).reshape(estimate.chains, -1, len(log_priors))
    tree["log_prior"] = xr.Dataset(
        {"priors": (("chain", "draw", "parameter"), by_chain)}, sample | {"parameter": list(log_priors)}
    )
    # Without the group, ArviZ refuses to cross-validate, as it should for a pseudo-likelihood.
    if spec.surveyed == 1 and spec.row_counts.sum() <= MOST_UNITS_LISTED:
        by_chain = _by_observation(estimate).reshape(estimate.chains, size_of(estimate.draws) // estimate.chains, -1)
        tree["log_likelihood"] = xr.Dataset({"lives": (("chain", "draw", "unit"), by_chain)}, sample)
    return as_installed_arviz(tree)


def _by_observation(estimate: Estimate) -> np.ndarray:
    """Each unit's log-likelihood, by draw. A large fleet is dealt at random into equal batches, each summed.

    Leaving out one such batch at a time estimates the same elpd and the same standard error as leaving out one unit.
    """
    rows, draws = rows_by_unit(estimate.spec), size_of(estimate.draws)
    batch = np.arange(rows.size) % _MOST_OBSERVATIONS
    if rows.size > _MOST_OBSERVATIONS:
        np.random.default_rng(0).shuffle(batch)
    members = sparse.csr_array((np.ones(rows.size), (rows, batch)))
    total = np.zeros((draws, members.shape[1]))
    for some in chunks(estimate.spec.row_counts.size, draws // 8):
        total += estimate.spec.pointwise(estimate.draws, some) @ members[some]
    return total
