"""The life of the data's units as a whole, where their covariates or groups differ.

The fraction failed by age t is F(t) = sum over kinds of unit of share × F(t | x). Its quantiles are not those of a unit
at the mean covariates: the units in harsh conditions fail first.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from fieldlife.inference.estimate import Estimate
from fieldlife.life.values import Values, chunks, pick, size_of, thinned

_MOST_KINDS = 1000
_WORK, _FEWEST_DRAWS = 500_000, 1000
"""Draws by kinds of unit, beyond which fewer draws are used."""
_MOST_STEPS, _TOLERANCE = 80, 1e-12
_FARTHEST = 600.0
"""In log age. A quantile beyond that is infinite."""


def units_differ(estimate: Estimate) -> bool:
    """Whether they are in groups, or any covariate is their own and not a stress with a level in use."""
    covariates = estimate.spec.table.covariates
    return covariates.groups is not None or any(term.usual is None for term in covariates.terms)


def mixed_quantiles(estimate: Estimate, fractions: np.ndarray) -> pd.DataFrame:
    """The ages by which these fractions of all the units have failed, each with its 95% interval."""
    kinds, shares = _kinds_of_unit(estimate)
    if estimate.is_sampled:
        estimate = replace(estimate, draws=thinned(estimate.draws, max(_FEWEST_DRAWS, _WORK // shares.size)))

    def log_ages(values: Values, fractions: np.ndarray) -> np.ndarray:
        parts = [pick(values, some) for some in chunks(size_of(values), shares.size)]
        return np.transpose(
            [np.concatenate([_log_quantile(estimate, part, kinds, shares, p) for part in parts]) for p in fractions]
        )

    return estimate.table(log_ages, fractions, index=pd.Index(fractions, name="p"))


def _kinds_of_unit(estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """Their coded covariates, with any stress at its level in use, and their shares."""
    life = estimate.spec.life
    x = life.table.x.copy()
    for term, span in life.table.covariates.spans():
        if term.usual is not None:
            x[:, span] = life.usual[span]
    kinds, kind = np.unique(x, axis=0, return_inverse=True)
    shares = np.bincount(kind.ravel(), life.table.population) / life.table.population.sum()
    if len(kinds) <= _MOST_KINDS:
        return kinds, shares
    # Units at even steps through the fleet, in order of fitted life, stand for the rest.
    order = life.on_rows(estimate.point, life.predictors(kinds))["location"][0].min(axis=0).argsort()
    evenly = np.searchsorted(shares[order].cumsum(), (np.arange(_MOST_KINDS) + 0.5) / _MOST_KINDS)
    return kinds[order[evenly]], np.full(_MOST_KINDS, 1 / _MOST_KINDS)


def _log_quantile(estimate: Estimate, values: Values, kinds: np.ndarray, shares: np.ndarray, p: float) -> np.ndarray:
    """By the secant method on Weibull paper, where F is nearly straight. A step out of the bracket bisects it."""
    chain = estimate.spec.chain
    law = chain.true_life(values, kinds)

    def gap(log_age: np.ndarray) -> np.ndarray:
        failed = -np.expm1(law.log_sf(log_age[:, None] + 0 * shares)) @ shares
        return np.log(np.log1p(-failed.clip(0, 1)) / np.log1p(-p))

    average = chain.true_life(values, chain.life.table.covariates.average(kinds, shares)[None])
    before = average.log_quantile(np.array([p]))[:, 0].clip(-_FARTHEST, _FARTHEST)
    low, high, gap_before = np.full(before.shape, -_FARTHEST), np.full(before.shape, _FARTHEST), gap(before)
    now = before - 0.1
    for _ in range(_MOST_STEPS):
        gap_now = gap(now)
        if (settled := (abs(gap_now) < _TOLERANCE) | (high - low < _TOLERANCE)).all():
            break
        low, high = np.where(gap_now < 0, now, low), np.where(gap_now < 0, high, now)
        guess = now - gap_now * (now - before) / (gap_now - gap_before)
        guess = np.where((low < guess) & (guess < high), guess, (low + high) / 2)
        before, gap_before, now = now, gap_now, np.where(settled, now, guess)
    return np.where(now < _FARTHEST - 1e-6, now, np.inf)
