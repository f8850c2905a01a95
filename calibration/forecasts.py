"""Coverage of 95% bounds on the claims to come."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import fieldlife as fl
from calibration.coverage import SAMPLING
from calibration.setting import Row, Setting, count_failures, percent
from fieldlife.studies.pool import run_jobs

MONTHS_SOLD, HORIZON = 12, 6

Case = tuple[Any, dict[str, float], int]
"""A model of the data as they stand today, the arguments of its forecast, and the claims that are to come."""


def fleet(monthly_sales: int, rng: np.random.Generator) -> Case:
    """Sold over the last twelve months, and counted by whole months."""
    ages = np.repeat(np.arange(1, MONTHS_SOLD + 1), monthly_sales)
    months = np.ceil(fl.simulate.lifetime(ages.size, scale=270, shape=1.5, random_seed=rng)["time"])
    claimed = months <= ages
    table = pd.DataFrame({"time": np.where(claimed, months - 1, ages), "upper": months.where(claimed)})
    coming = int((~claimed & (months <= ages + HORIZON)).sum())
    return fl.Lifetime(table, time="time", upper="upper"), {"periods": HORIZON}, coming


def early_reports(rng: np.random.Generator) -> Case:
    """The under-reporting paper's parts at age 1.2, when 8% have failed, and their reports up to age 3."""
    lives = 0.05 ** (-1 / 3) * rng.weibull(3, 12_000)
    reports = lives[rng.uniform(size=lives.size) < 0.2]
    model = fl.UnderReporting(pd.DataFrame({"time": reports[reports <= 1.2]}), time="time", units=lives.size, end=1.2)
    return model, {"periods": 1, "step": 1.8}, int(((reports > 1.2) & (reports <= 3)).sum())


def sparse_survey(rng: np.random.Generator) -> Case:
    """Units of any age within a warranty of 38 months, with 1% of the survivors surveyed."""
    units = 10_000
    harsh, ages = rng.integers(2, size=units), rng.uniform(0, 38, units)
    lives = 100 * np.exp(-0.45 * harsh) * rng.weibull(2.5, units)
    failed, survivors = np.flatnonzero(lives <= ages), np.flatnonzero(lives > ages)
    table = pd.DataFrame({"time": np.minimum(lives, ages), "event": lives <= ages, "harsh": harsh})
    table = table.iloc[[*failed, *rng.choice(survivors, survivors.size // 100, replace=False)]]
    model = fl.FollowUp(table, time="time", event="event", covariates="harsh", units=units, limit=38)
    return model, {"periods": 1, "step": 38}, int(((lives > ages) & (lives <= 38)).sum())


def one_fleet(make_case: Callable[[np.random.Generator], Case], seed: np.random.SeedSequence) -> dict[str, float]:
    """Return whether each kind of bounds held, or NaN where its fit does not exist."""
    rng = np.random.default_rng(seed)
    model, horizon, coming = make_case(rng)
    outcome = {"claims": model.facts["failures"], "coming": coming}
    fitters = {
        "nuts": partial(model.sample, cores=1, random_seed=int(rng.integers(2**31)), progressbar=False, **SAMPLING),
        "mle": model.mle,
    }
    for method, fit in fitters.items():
        try:
            last = fit().forecast(**horizon, random_seed=int(rng.integers(2**31))).iloc[-1]
        except fl.EstimationError:
            continue
        outcome[method] = float(last["cumulative_lower"] <= coming <= last["cumulative_upper"])
        if method == "mle":
            lower, upper = stats.poisson.interval(0.95, last["cumulative"])
            outcome["poisson"] = float(lower <= coming <= upper)
    return outcome


def _run(make_case: Callable[[np.random.Generator], Case], replicates: int, seed: int) -> tuple[list[Row], str]:
    jobs = (partial(one_fleet, make_case, child) for child in np.random.SeedSequence(seed).spawn(replicates))
    outcomes = run_jobs(jobs, replicates, label="Forecasting")
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome
    table = pd.DataFrame(outcomes, columns=["claims", "coming", "poisson", "mle", "nuts"])
    means = table.mean()
    row = [
        f"{means['claims']:.0f}",
        f"{means['coming']:.0f}",
        *map(percent, means[["poisson", "mle", "nuts"]]),
    ]
    return [row], count_failures(table[["mle", "nuts"]].isna().sum().to_dict())


_CASES = {
    "ten": ("`Lifetime`: 200 units sold a month for a year, and the next six months.", partial(fleet, 200)),
    "hundreds": ("The same with 6,000 units a month.", partial(fleet, 6000)),
    "early-reports": ("`UnderReporting`: 12,000 parts, long before reports level off.", early_reports),
    "survey": ("`FollowUp`: 10,000 units, 1% of the survivors surveyed, up to the warranty's end.", sparse_survey),
}
SETTINGS = [
    Setting(f"forecast-{name}", "forecasts", description, partial(_run, make_case))
    for name, (description, make_case) in _CASES.items()
]
