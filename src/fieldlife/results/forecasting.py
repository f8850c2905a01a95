"""Claims to come, with bounds that carry both the doubt about the parameters and the chance in the counts."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from fieldlife import arguments as check
from fieldlife.errors import DataError
from fieldlife.life.values import Values, size_of, thinned
from fieldlife.likelihood.spec import Spec
from fieldlife.results.chances import claim_chances
from fieldlife.results.record import FitRecord
from fieldlife.results.units import Units, in_service, newly_sold

_WORK = 150_000_000
"""Cells of draws by cohorts by periods, beyond which fewer draws are used."""
_FEWEST_DRAWS = 400
_SIMULATIONS = 20_000
_MOST_PERIODS = 5_000
_MOST_UNITS = 1e15


def forecast(
    fit: FitRecord,
    periods: int,
    step: float = 1,
    future_sales: Any = 0,
    cost: float | None = None,
    warranty: float | None = None,
    prob: float = 0.95,
    random_seed: Any = None,
) -> pd.DataFrame:
    estimate, spec = fit.estimate, fit.spec
    periods, step, prob = check.whole("periods", periods), check.number("step", step), check.probability(prob)
    if periods > _MOST_PERIODS:
        raise DataError(f"A forecast has at most {_MOST_PERIODS:,} periods. Use a longer step.")
    sales, limit, rng = (
        _sales(future_sales, periods),
        _limit(spec, warranty),
        check.generator(random_seed),
    )
    fleet = in_service(spec, fit.warranty_data)
    if not fleet.count.sum() and not sales.any():
        raise DataError(
            "The data hold no working unit in the field, so there is nothing to forecast. Give future_sales=."
        )
    if fleet.count.sum() + sales.sum() > _MOST_UNITS:
        raise DataError(f"A forecast's limit is {_MOST_UNITS:g} units, future_sales= included. Check those numbers.")
    fleet = fleet.where(fleet.age < limit)
    horizon = np.arange(periods + 1) * step

    def moments(values: Values, resampling: np.random.Generator | None = None) -> np.ndarray:
        total = _moments(spec, values, fleet, horizon, limit, resampling)
        if sales.any():
            total += _moments(spec, values, newly_sold(spec), horizon, limit) @ np.triu(linalg.toeplitz(sales))
        return total

    draws = thinned(estimate.predictive_draws, max(_FEWEST_DRAWS, _WORK // max(fleet.age.size * periods, 1)))
    drawn = moments(draws, rng if spec.surveyed < 1 else None)
    expected = (drawn if estimate.is_sampled else moments(estimate.point))[0, 0].mean(axis=0)
    seed = int(rng.integers(2**31))
    each, running = (_bounds(drawn[0, kind], drawn[1, kind], prob, seed) for kind in (0, 1))
    running = np.maximum.accumulate(np.maximum(running, each), axis=1)
    table = pd.DataFrame(
        {"expected": expected, "lower": each[0], "upper": each[1]}
        | {"cumulative": expected.cumsum(), "cumulative_lower": running[0], "cumulative_upper": running[1]},
        index=pd.RangeIndex(1, periods + 1, name="period"),
    )
    if cost is not None:
        names = [
            "cost",
            "cost_lower",
            "cost_upper",
            "cumulative_cost",
            "cumulative_cost_lower",
            "cumulative_cost_upper",
        ]
        table[names] = table.to_numpy() * check.number("cost", cost, ends=(0,))
    table.attrs = {"prob": prob, "step": step, "future_sales": float(sales.sum())}
    table.attrs["warranty"] = limit if np.isfinite(limit) else None
    table = fit.captioned(table)
    if fit.warranty_data is None:
        table.attrs["notes"] += () if spec.on_test else spec.table.forecast_notes
    elif step == 1:
        table.index = pd.Index(fit.warranty_data.future_periods(periods), name="period")
    return table


def _sales(future_sales: Any, periods: int) -> np.ndarray:
    sales = check.vector("future_sales", future_sales, ends=(0,))
    if np.ndim(future_sales) and sales.size != periods:
        raise DataError(
            f"future_sales has {sales.size} values for {periods} periods. Give one number, or one for each period."
        )
    return np.broadcast_to(sales, periods)


def _limit(spec: Spec, warranty: float | None) -> float:
    own = spec.warranty or np.inf
    if warranty is not None and check.number("warranty", warranty) > own:
        raise DataError(
            f"warranty={warranty:g} is longer than the {own:g} of the data, which do not show what became of units "
            "after that. Use the data's warranty, or a shorter one."
        )
    return own if warranty is None else float(warranty)


def _moments(
    spec: Spec,
    values: Values,
    units: Units,
    horizon: np.ndarray,
    limit: float,
    resampling: np.random.Generator | None = None,
) -> np.ndarray:
    """Sums over units of the chance of a claim, then of its square; in each period, then up to its end.

    Surveyed survivors only stand for the rest, so with ``resampling`` each draw weighs them afresh, by Rubin's
    Bayesian bootstrap. Its variance is scaled by 1 - fraction, since a full survey would leave no doubt.
    """
    total, weighed = np.zeros((2, 2, size_of(values), horizon.size - 1)), np.zeros(size_of(values))
    ages = np.minimum(units.age[:, None] + horizon, limit)
    if unseen := bool((units.last_seen < units.age).any()):
        ages = np.column_stack([units.last_seen, ages])
    log_no_claim = partial(spec.likelihood.log_no_claim, spec.chain)
    stands_for = 1 / spec.surveyed - 1
    for sets, groups, running in claim_chances(log_no_claim, values, ages, units.traits):
        count, running = units.count[groups], running[..., 1:] - running[..., :1] if unseen else running
        if resampling is not None:
            count = resampling.gamma(count / stands_for, stands_for, (len(running), 1, count.size))
            weighed[sets] += count.sum(axis=(1, 2))
        for kind, chance in enumerate((np.diff(running, prepend=0).clip(0), running)):
            total[0, kind, sets] += (count @ chance).reshape(len(running), -1)
            total[1, kind, sets] += (count @ chance**2).reshape(len(running), -1)
    if resampling is not None:
        # The survivors' number is known, those that can no longer claim included.
        survivors = spec.table.population[~spec.table.failed].sum()
        weighed += resampling.gamma(max(survivors - units.count.sum(), 0) / stands_for, stands_for, weighed.size)
        total *= (survivors / weighed)[:, None]
    return total


def _bounds(mean: np.ndarray, squares: np.ndarray, prob: float, seed: int) -> np.ndarray:
    """Given a draw, a count is a sum of unequal coin flips: simulate the binomial with its mean and variance."""
    with np.errstate(all="ignore"):
        trials = np.ceil(np.nan_to_num(mean**2 / squares, nan=1.0).clip(1, _MOST_UNITS) - 1e-6)
    chance, repeats = (mean / trials).clip(0, 1), -(-_SIMULATIONS // len(mean))
    bounds = np.empty((2, mean.shape[1]))
    for period in range(mean.shape[1]):
        # One stream for every period keeps the bounds still while nothing changes.
        rng = np.random.default_rng(seed)
        counts = rng.binomial(trials[:, period].astype(np.int64), chance[:, period], (repeats, len(mean)))
        bounds[:, period] = np.quantile(counts, [(1 - prob) / 2, (1 + prob) / 2], method="inverted_cdf")
    return bounds
