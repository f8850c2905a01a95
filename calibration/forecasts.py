"""Coverage of 95% bounds on the claims of the next six months, in a fleet sold over the last twelve."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import fieldlife as fl
from calibration.coverage import SAMPLING
from calibration.setting import Row, Setting, count_failures, percent
from fieldlife.studies.pool import run_jobs

MONTHS_SOLD, HORIZON = 12, 6


def fleet(monthly_sales: int, rng: np.random.Generator) -> tuple[pd.DataFrame, int]:
    """Return the life table as it stands today, by whole months, and the claims that are to come."""
    ages = np.repeat(np.arange(1, MONTHS_SOLD + 1), monthly_sales)
    months = np.ceil(fl.simulate.lifetime(ages.size, scale=270, shape=1.5, random_seed=rng)["time"])
    claimed = months <= ages
    table = pd.DataFrame({"time": np.where(claimed, months - 1, ages), "upper": months.where(claimed)})
    return table, int((~claimed & (months <= ages + HORIZON)).sum())


def one_fleet(monthly_sales: int, seed: np.random.SeedSequence) -> dict[str, float]:
    """Return whether each kind of bounds held, or NaN where its fit does not exist."""
    rng = np.random.default_rng(seed)
    table, coming = fleet(monthly_sales, rng)
    model = fl.Lifetime(table, time="time", upper="upper")
    outcome = {"claims": table["upper"].count(), "coming": coming}
    fitters = {
        "nuts": partial(model.sample, cores=1, random_seed=int(rng.integers(2**31)), progressbar=False, **SAMPLING),
        "mle": model.mle,
    }
    for method, fit in fitters.items():
        try:
            last = fit().forecast(HORIZON, random_seed=int(rng.integers(2**31))).iloc[-1]
        except fl.EstimationError:
            continue
        outcome[method] = float(last["cumulative_lower"] <= coming <= last["cumulative_upper"])
        if method == "mle":
            lower, upper = stats.poisson.interval(0.95, last["cumulative"])
            outcome["poisson"] = float(lower <= coming <= upper)
    return outcome


def _run(monthly_sales: int, replicates: int, seed: int) -> tuple[list[Row], str]:
    jobs = (partial(one_fleet, monthly_sales, child) for child in np.random.SeedSequence(seed).spawn(replicates))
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


SETTINGS = [
    Setting(f"forecast-{name}", "forecasts", f"`Lifetime`: {sales:,} units sold a month.", partial(_run, sales))
    for name, sales in {"ten": 200, "hundreds": 6000}.items()
]
