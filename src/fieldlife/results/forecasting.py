"""Claims to come, with bounds that carry both the doubt about the parameters and the chance in the counts."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from fieldlife import arguments as check
from fieldlife.errors import DataError
from fieldlife.inference.estimate import Estimate
from fieldlife.inference.resampling import survivor_weights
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

    def moments(values: Values, fleet: Units) -> np.ndarray:
        total = _moments(spec, values, fleet, horizon, limit)
        if sales.any():
            total += _moments(spec, values, newly_sold(spec), horizon, limit) @ np.triu(linalg.toeplitz(sales))
        return total

    draws = thinned(estimate.predictive_draws, max(_FEWEST_DRAWS, _WORK // max(fleet.age.size * max(periods, 10), 1)))
    drawn = moments(draws, fleet)
    expected = (drawn if estimate.is_sampled else moments(estimate.point, fleet))[0, 0].mean(axis=0)
    if spec.surveyed < 1:
        drawn = moments(draws, _resurveyed(estimate, draws, fleet, limit, rng))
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


def _moments(spec: Spec, values: Values, units: Units, horizon: np.ndarray, limit: float) -> np.ndarray:
    """Sums over units of the chance of a claim, then of its square; in each period, then up to its end."""
    total = np.zeros((2, 2, size_of(values), horizon.size - 1))
    ages = np.minimum(units.age[:, None] + horizon, limit)
    if unseen := bool((units.last_seen < units.age).any()):
        ages = np.column_stack([units.last_seen, ages])
    log_no_claim = partial(spec.likelihood.log_no_claim, spec.chain)
    for sets, groups, running in claim_chances(log_no_claim, values, ages, units.traits):
        count = units.count[groups] if units.count.ndim == 1 else units.count[sets, None, groups]
        running = running[..., 1:] - running[..., :1] if unseen else running
        for kind, chance in enumerate((np.diff(running, prepend=0).clip(0), running)):
            total[0, kind, sets] += (count @ chance).reshape(len(running), -1)
            total[1, kind, sets] += (count @ chance**2).reshape(len(running), -1)
    return total.clip(0)


def _resurveyed(estimate: Estimate, draws: Values, fleet: Units, limit: float, rng: np.random.Generator) -> Units:
    """The fleet with its counts drawn afresh for each draw, where only some survivors were surveyed."""
    survivors = estimate.spec.table.rows(~estimate.spec.table.failed)
    weights = survivor_weights(estimate.problem, draws, rng)
    return replace(fleet, count=weights[:, survivors.in_service & (survivors.time < limit)])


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
