"""What the studies of `Fleet` share: a fit at the defaults, its health, and the scores of a forecast."""

import re
import time
from typing import Any

import numpy as np
import pandas as pd

import fieldlife as fl
from calibration.journal import Result

FLEETS = 100
POOR_MIXING = re.compile(r"diverged|R-hat|effective draws")


def seed_from(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31))


def sample(data: "fl.WarrantyData", rng: np.random.Generator, **keywords: Any) -> tuple["fl.Fit", Result]:
    """Fit on one core, and say how the sampling went."""
    start = time.perf_counter()
    fit = fl.Fleet(data, **keywords).sample(cores=1, random_seed=seed_from(rng), progressbar=False)
    seconds, summary = time.perf_counter() - start, fit.summary()
    return fit, {
        "seconds": seconds,
        "r_hat": summary["r_hat"].max(),
        "ess": summary[["ess_bulk", "ess_tail"]].min().min(),
        "divergences": int(fit.idata["sample_stats"]["diverging"].sum()),
        "warnings": fit.diagnose(),
    }


def well_mixed(results: pd.DataFrame) -> pd.Series:
    return (results["r_hat"] < 1.01) & (results["ess"] > 400) & (results["divergences"] == 0)


def warned(results: pd.DataFrame, about: re.Pattern[str]) -> pd.Series:
    return results["warnings"].map(lambda warnings: any(map(about.search, warnings))).astype(bool)


def bounds(name: str, expected: float, lower: float, upper: float, actual: float) -> Result:
    values = {"expected": expected, "lower": lower, "upper": upper, "actual": actual}
    return {f"{name}_{part}": float(value) for part, value in values.items()}


def coverage(results: pd.DataFrame, name: str) -> float:
    return results[f"{name}_actual"].between(results[f"{name}_lower"], results[f"{name}_upper"]).mean()


def error(results: pd.DataFrame, name: str) -> float:
    """The mean forecast over the mean outcome, less 1. A mean of ratios would be above 0 for a perfect forecast."""
    return results[f"{name}_expected"].mean() / results[f"{name}_actual"].mean() - 1


def log_crps(draws: np.ndarray, actual: float) -> float:
    """The CRPS of log(1 + count): twice the pinball loss of the draws' quantiles, averaged over their levels."""
    over = np.sort(np.log1p(draws)) - np.log1p(actual)
    levels = (np.arange(over.size) + 0.5) / over.size
    return float(2 * np.mean(((over > 0) - levels) * over))
