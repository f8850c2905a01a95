"""Which conclusions rest on the prior, by power-scaling (Kallioinen, Paananen, Buerkner and Vehtari)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from fieldlife.errors import EstimationError
from fieldlife.inference.estimate import Estimate
from fieldlife.results.predictions import b_life_rows, log_b_life
from fieldlife.results.summary import rows_of

_POWERS = (0.99, 1.01)
_RELATED = 0.2
_SENSITIVE = 0.05
"""The threshold that the method's authors recommend."""


def power_scale(estimate: Estimate, b_lives: Sequence[float]) -> pd.DataFrame:
    from arviz_stats.base import array_stats

    if not estimate.is_sampled:
        raise EstimationError(
            "Power-scaling reweights posterior draws, and this fit has none. Use sample(), or refit under other "
            "priors with fl.sensitivity."
        )
    problem = estimate.problem
    # Linked scales keep a few draws far out in a tail from deciding the answer.
    draws = {row.label: row.linked for row in rows_of(estimate, estimate.draws) if not row.latent}
    for label, fraction, causes in b_life_rows(estimate.spec.life, b_lives):
        draws[label] = log_b_life(estimate, estimate.draws, fraction, causes)
    draws = {label: values for label, values in draws.items() if np.ptp(values.clip(-1e9, 1e9)) > 1e-9}

    by_chain = np.reshape(list(draws.values()), (len(draws), estimate.chains, -1)).clip(-1e9, 1e9)

    def sensitivity(log_density: np.ndarray) -> list[float]:
        if np.ptp(log_density) < 1e-9:
            return [0.0] * len(draws)
        log_weights = (array_stats.power_scale_lw(log_density, alpha=power) for power in _POWERS)
        weaker, stronger = (special.softmax(each).reshape(estimate.chains, -1) for each in log_weights)
        return [float(array_stats.power_scale_sense(row, weaker, stronger, *_POWERS)) for row in by_chain]

    table = pd.DataFrame(
        {
            "prior": sensitivity(np.sum(list(problem.linked_log_priors(estimate.stated).values()), axis=0)),
            "likelihood": sensitivity(problem.log_likelihood(estimate.draws)),
        },
        index=pd.Index(list(draws), name="parameter"),
    )
    table["rests_on_prior"] = table["prior"] >= _SENSITIVE
    table["reading"] = list(map(_reading, table["prior"], table["likelihood"]))
    # Power-scaling sees a prior's width, not its position, so it misses what merely inherits a guess.
    ranks = pd.DataFrame(draws).corr("spearman").abs()
    for guess in table.index[table["rests_on_prior"] & (table["likelihood"] < _SENSITIVE)]:
        inherits = ~table["rests_on_prior"] & (ranks[guess] > _RELATED)
        table.loc[inherits, ["rests_on_prior", "reading"]] = (
            True,
            f"It depends on {guess}, which rests on the prior.",
        )
    return table


def _reading(prior: float, likelihood: float) -> str:
    if prior < _SENSITIVE:
        return "The data decide it."
    if likelihood < _SENSITIVE:
        return "It rests on the prior: the data say little."
    return "It rests partly on the prior, and partly on the data."
