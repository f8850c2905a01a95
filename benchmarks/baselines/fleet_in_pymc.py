"""`Fleet`'s default model in plain PyMC: a Poisson regression on cells, with non-centred effects, sampled by nutpie."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import nutpie
import pandas as pd
import pymc as pm

from benchmarks import problems
from benchmarks.measuring import Run, timed
from benchmarks.problems import FLEET_MONTHS, FLEET_PARAMETERS, FLEET_PRIORS, FLEET_START

AGE_EDGES = np.r_[0, 0.25, 0.5, 1, 1.5, np.arange(2, FLEET_MONTHS + 1)]
LOG_AGE = np.log((AGE_EDGES[:-1] + AGE_EDGES[1:]) / 2)


def in_months(dates: pd.Series) -> np.ndarray:
    """From the first sale's month to the middle of each day."""
    dates, start = pd.DatetimeIndex(dates), pd.Timestamp(FLEET_START)
    return np.array(
        12 * (dates.year - start.year) + dates.month - start.month + (dates.day - 0.5) / dates.days_in_month
    )


def cells(sales: pd.DataFrame, claims: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The time at risk and the claims, each by cohort, calendar month and band of age."""
    shape = FLEET_MONTHS, FLEET_MONTHS, LOG_AGE.size
    at_risk, counts = np.zeros(shape), np.zeros(shape)
    sold, own_sale, claimed = in_months(sales["sold"]), in_months(claims["sold"]), in_months(claims["claimed"])
    claimed = np.maximum(claimed, own_sale + 1 / 120)
    # Every unit is at risk from its sale, and each claim takes one away from then on.
    for start, since, units in (sold, sold, sales["units"].to_numpy()), (own_sale, claimed, -np.ones(claimed.size)):
        for month in range(FLEET_MONTHS):
            young, old = np.maximum(since, month) - start, month + 1 - start
            inside = np.minimum(old[:, None], AGE_EDGES[1:]) - np.maximum(young[:, None], AGE_EDGES[:-1])
            np.add.at(at_risk[:, month], start.astype(int), units[:, None] * inside.clip(0))
    band = np.searchsorted(AGE_EDGES, claimed - own_sale - 1e-9) - 1
    np.add.at(counts, (own_sale.astype(int), claimed.astype(int), band), 1)
    return at_risk, counts


def hinges(claims: np.ndarray) -> np.ndarray:
    """By band and knot: a change of slope in log age, less its straight line through the claims."""
    youngest = AGE_EDGES[1 + np.searchsorted(claims[1:].cumsum(), 0.02 * claims[1:].sum())]
    # Fleet's knots beyond the oldest age bear on forecasts alone, and are left out.
    knots = np.linspace(np.log(youngest), np.log(FLEET_MONTHS), 14)[1:-1]
    bent = np.maximum(LOG_AGE[:, None] - knots, 0)
    log_age = np.maximum(LOG_AGE, np.log(youngest))  # the term is level below the youngest age
    slope, level = np.polyfit(log_age[1:], bent[1:], 1, w=np.sqrt(claims[1:]))
    return bent - level - slope * log_age[:, None]


def build(sales: pd.DataFrame, claims: pd.DataFrame) -> pm.Model:
    at_risk, counts = cells(sales, claims)
    cohort, month = seen = np.nonzero(at_risk.sum(axis=2) > 1e-6)
    band_time, band_claims = at_risk.sum(axis=(0, 1)), counts.sum(axis=(0, 1))
    months, bends = np.arange(FLEET_MONTHS), hinges(band_claims)
    typical_cohort = np.average(months, weights=at_risk.sum(axis=1) @ (band_claims / band_time))
    # Two harmonics of the year, each averaged over the month.
    waves = [np.sinc(k / 12) * wave(2 * np.pi * k * months / 12) for k in (1, 2) for wave in (np.sin, np.cos)]
    # The walk runs backwards from the present, which is half a month after the middle of the last month.
    step_sizes = np.sqrt(np.r_[0.5, np.ones(FLEET_MONTHS - 1)])

    with pm.Model() as model:
        shape = pm.LogNormal("shape", **FLEET_PRIORS["shape"][1])
        scale = pm.LogNormal("scale", **FLEET_PRIORS["scale"][1])
        age_sd = pm.Exponential("age_sd", scale=0.25)
        cohort_sd = pm.Exponential("cohort_sd", scale=0.2)
        drift_sd = pm.Exponential("drift_sd", scale=0.1)
        shock_sd = pm.Exponential("shock_sd", scale=0.15)
        season_sd = pm.Exponential("season_sd", scale=0.1)
        arrival_ratio = pm.LogNormal("arrival_ratio", 0, 1.5)
        trend = pm.StudentT("cohort_trend", nu=4, sigma=0.6 / (FLEET_MONTHS - 1))

        rise = (AGE_EDGES[1:] / scale) ** shape
        hazard = pm.math.concatenate([arrival_ratio * rise[:1], rise[1:] - rise[:-1]]) / np.diff(AGE_EDGES)
        by_age = pm.math.log(hazard) + age_sd * pm.math.dot(bends, pm.Normal("age", shape=bends.shape[1]))
        by_cohort = cohort_sd * pm.StudentT("cohort", nu=4, shape=FLEET_MONTHS) + trend * (months - typical_cohort)
        by_month = (
            drift_sd * (step_sizes * pm.Normal("drift", shape=FLEET_MONTHS)).cumsum()[::-1]
            + shock_sd * pm.Normal("shock", shape=FLEET_MONTHS)
            + season_sd * pm.math.dot(pm.Normal("season", shape=4), np.array(waves))
        )
        mean = pm.math.dot(at_risk[seen], pm.math.exp(by_age)) * pm.math.exp(by_cohort[cohort] + by_month[month])
        pm.Poisson("claims", mean, observed=counts[seen].sum(axis=1))
    return model


def sample(folder: Path, seeds: list[int]) -> list[Run]:
    """Only the sampling is timed. The model is built and compiled once, before the clock starts."""
    compiled = nutpie.compile_pymc_model(build(pd.read_csv(folder / "sales.csv"), pd.read_csv(folder / "claims.csv")))
    # At nutpie's default of 0.8 a chain can stick, which would flatter fieldlife.
    settings = {"draws": problems.DRAWS, "chains": problems.CHAINS, "target_accept": 0.95}
    runs = []
    for seed in seeds:
        run = timed(nutpie.sample, compiled, seed=seed, progress_bar=False, **settings)
        draws = {name: run.answer.posterior[name].to_numpy() for name in FLEET_PARAMETERS}
        runs.append(replace(run, answer=draws, note=str(int(run.answer.sample_stats["diverging"].sum()))))
    return runs
