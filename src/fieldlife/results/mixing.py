"""How well the chains mixed, as ArviZ measures it.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner, "Rank-normalization, folding, and
localization". ArviZ ranks the draws afresh for each measure, which is a tenth of a refit, so they are ranked here.
"""

import numpy as np
from scipy import special, stats


def mixing(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Bulk and tail ESS and R-hat, from draws by quantity, chain and draw. A quantity that never varies has none."""
    from arviz_stats.base import array_stats

    result = {name: np.full(len(draws), np.nan) for name in ("ess_bulk", "ess_tail", "r_hat")}
    varies = np.ptp(draws, axis=(1, 2)) > 1e-12 * np.abs(draws).max(axis=(1, 2))
    if not varies.any():
        return result
    draws, length = draws[varies], draws.shape[-1]
    # Each chain is split into halves, so the middle one of an odd number of draws is left out.
    even = np.delete(draws, length // 2, axis=-1) if length % 2 else draws
    bulk = _normal_scores(even)
    folded = _normal_scores(np.abs(even - np.median(even, axis=(1, 2), keepdims=True)))
    # ArviZ gives R-hat only for two chains or more, so a single chain is compared with itself by halves.
    by_chain = (len(draws), max(draws.shape[1], 2), -1)
    with np.errstate(all="ignore"):
        result["ess_bulk"][varies] = array_stats.ess(bulk, method="mean")
        result["ess_tail"][varies] = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
        result["r_hat"][varies] = np.fmax(
            *(array_stats.rhat(scores.reshape(by_chain), method="split") for scores in (bulk, folded))
        )
    return result


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """The normal quantile at (rank - 3/8) / (n + 1/4), with ranks taken over all chains."""
    ranks = stats.rankdata(draws.reshape(len(draws), -1), axis=1)
    return special.ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(draws.shape)
