"""Fieldlife on large simulated fleets. Each answer comes with the truth that it should recover."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import fieldlife as fl
from benchmarks import problems
from benchmarks.measuring import Run, peak_megabytes, timed

FIRST_SALE, AS_OF = np.datetime64("2023-01-01"), np.datetime64("2025-12-31")
WARRANTY_WEEKS, FORECAST_WEEKS = 104, 26
# In weeks. About 1% of the units sold have claimed by AS_OF.
WARRANTY_LIFE = {"shape": 1.5, "scale": 1595.0}
FRAILTY_TRUTH = {
    "shape": 0.8,
    "scale": 18.0,
    "repair_rate": 0.2,
    "repair_shape": 2.0,
    "frailty_variance": 3.0,
}


@dataclass
class Usage:
    """Seconds by stage, the process's peak memory, and what came out."""

    seconds: dict[str, float]
    megabytes: float
    summary: pd.DataFrame
    forecast: pd.Series | None = None


def write_records(folder: Path, units: int) -> tuple[int, int]:
    """Write a row per unit sold and a row per claim. Return the claims so far, and those of the horizon."""
    rng = np.random.default_rng(units)
    days = np.arange(FIRST_SALE, AS_OF + 1)
    today, names = days.size - 1, days.astype(str)
    sold = np.sort(rng.integers(0, days.size, units))
    age = np.ceil(7 * WARRANTY_LIFE["scale"] * rng.weibull(WARRANTY_LIFE["shape"], units)).astype(int)
    claimed = np.where(age <= 7 * WARRANTY_WEEKS, sold + age, np.iinfo(int).max)
    so_far = claimed <= today

    serial = "U" + pd.Series(rng.permutation(units) + 10**8).astype(str)
    sales = pd.DataFrame({"serial": serial, "sold": pd.Categorical.from_codes(sold, names)})
    sales.to_csv(folder / "sales.csv", index=False)
    claims = pd.DataFrame({"serial": serial[so_far], "claimed": names[claimed[so_far]]})
    claims.to_csv(folder / "claims.csv", index=False)
    return len(claims), np.count_nonzero(~so_far & (claimed <= today + 7 * FORECAST_WEEKS))


def forecast(folder: Path, kind: str) -> Usage:
    """From the two files to a forecast, imports included."""
    start = time.perf_counter()
    data = fl.WarrantyData.from_records(
        folder / "sales.csv",
        folder / "claims.csv",
        sold="sold",
        claimed="claimed",
        unit="serial",
        as_of=str(AS_OF),
        period="week",
        warranty=WARRANTY_WEEKS,
    )
    reading = time.perf_counter() - start
    fit = timed(lambda: getattr(fl, kind)(data).sample(random_seed=1, progressbar=False))
    coming = timed(fit.answer.forecast, FORECAST_WEEKS, random_seed=1)
    seconds = {"read": reading, "sample": fit.seconds, "forecast": coming.seconds}
    return Usage(seconds, peak_megabytes(), fit.answer.summary(), coming.answer.iloc[-1])


def _model(kind: str, rows: int) -> "fl.Lifetime | fl.SharedFrailty":
    if kind == "Lifetime":
        return fl.Lifetime(problems.regression_table(rows), **problems.REGRESSION_COLUMNS)
    table = fl.simulate.frailty(rows, **FRAILTY_TRUTH, random_seed=0)
    return fl.SharedFrailty(table, time="time", event="event", repairs="repairs")


def distinct_rows(kind: str, rows: int) -> Usage:
    warm_up = _model(kind, 1000)
    warm_up.mle()
    warm_up.sample(random_seed=1, progressbar=False)
    model = _model(kind, rows)
    mle, posterior = timed(model.mle), timed(model.sample, random_seed=1, progressbar=False)
    summary = posterior.answer.summary()
    return Usage({"mle": mle.seconds, "sample": posterior.seconds}, peak_megabytes(), summary)


def many_parts(parts: int, method: str) -> Run:
    """The answer says of each part whether its 95% interval holds its true shape; None if it failed."""
    rng = np.random.default_rng(0)
    shapes, scales = rng.uniform(0.8, 3, parts), rng.uniform(1000, 3000, parts)
    tables = [
        fl.simulate.lifetime(300, shape=shape, scale=scale, end=rng.uniform(200, 1500, 300), random_seed=rng)
        for shape, scale in zip(shapes, scales, strict=True)
    ]

    def fit_all() -> dict:
        models = {part: fl.Lifetime(table, time="time", event="event") for part, table in enumerate(tables)}
        return fl.fit_many(models, method, random_seed=1)

    def holds(fit: "fl.Fit | Exception", shape: float) -> bool | None:
        if isinstance(fit, Exception):
            return None
        row = fit.summary().loc["shape"]
        return bool(row["lower"] <= shape <= row["upper"])

    run = timed(fit_all)
    return Run(run.seconds, [holds(run.answer[part], shape) for part, shape in enumerate(shapes)])
