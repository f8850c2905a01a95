"""The data and priors that every side of a comparison is given."""

from dataclasses import dataclass
from math import log
from pathlib import Path

import numpy as np
import pandas as pd

SAMPLES = Path(__file__).parents[1] / "tests" / "samples" / "simulated"
CHAINS, DRAWS = 4, 1000

FOLLOWUP_UNITS = 5370
REPORTING_UNITS, REPORTING_END, REPORTING_SHARES = 1000, 5.0, {"filter": 0.7, "valve": 0.3}
DELAYED_UNITS, DELAYED_WARRANTY = 62_478, 157

# A PyMC distribution's name and its arguments.
PriorSpec = tuple[str, dict[str, float]]
# By fieldlife's names: arrays of (chain, draw) or (chain, draw, cause), causes in alphabetical order.
Draws = dict[str, np.ndarray]


def lognormal(median: float, sigma: float) -> PriorSpec:
    return "LogNormal", {"mu": log(median), "sigma": sigma}


@dataclass(frozen=True)
class Problem:
    """A simulated data set of the size of a paper's example, with a prior for every parameter."""

    file: str
    priors: dict[str, PriorSpec]

    def table(self) -> pd.DataFrame:
        return pd.read_csv(SAMPLES / self.file)


PROBLEMS = {
    "followup": Problem(
        "followup.csv",
        {"shape": lognormal(2, 1), "scale": lognormal(200, 2), "coef": ("Normal", {"mu": 0, "sigma": 1})},
    ),
    "frailty": Problem(
        "frailty.csv",
        {
            "shape": lognormal(1, 1),
            "scale": lognormal(10, 2),
            "repair_rate": lognormal(0.3, 2),
            "repair_shape": lognormal(1, 1),
            "frailty_variance": lognormal(1, 1.5),
        },
    ),
    "underreporting": Problem(
        "underreporting.csv",
        {"shape": lognormal(2, 1), "scale": lognormal(3, 1), "reporting": ("Beta", {"alpha": 2, "beta": 2})},
    ),
    "delayed": Problem(
        "delayed_claims.csv",
        {
            "shape": lognormal(1.5, 1),
            "scale": lognormal(5000, 2),
            "defect_fraction": ("Beta", {"alpha": 1, "beta": 999}),
            "delay": ("Uniform", {"lower": 1, "upper": 30}),
        },
    ),
}

FLEET_START, FLEET_MONTHS = "2023-01-01", 36
UNITS_PER_LABEL = 200  # A month's, in the fleets that have labels.
# The other parameters keep their default priors, which the baseline repeats.
FLEET_PRIORS = {"shape": lognormal(1.5, 1), "scale": lognormal(250, 2)}
FLEET_PARAMETERS = [*FLEET_PRIORS, "age_sd", "cohort_sd", "drift_sd", "shock_sd", "season_sd"]

UNITS_PER_LOT = 30
LOT_PRIORS = {"shape": lognormal(1.5, 1), "scale": lognormal(1000, 2), "group_sd": ("Exponential", {"lam": 2.0})}


def followup_arrays(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """Ages, the covariate, an indicator column for each cause, and the weights: 1, or 1/p2 if surveyed."""
    failed = pd.get_dummies(table["mode"]).to_numpy(int)
    surveyed = failed.sum(axis=1) == 0
    survivors = FOLLOWUP_UNITS - np.count_nonzero(~surveyed)
    return {
        "log_t": np.log(table["months"].to_numpy()),
        "x": table["harsh"].to_numpy(float),
        "failed": failed,
        "weight": np.where(surveyed, survivors / surveyed.sum(), 1.0),
    }


def followup_draws(beta0: np.ndarray, beta1: np.ndarray, delta: np.ndarray) -> Draws:
    """The follow-up paper's parameters in fieldlife's terms."""
    return {"shape": delta, "scale": np.exp(-beta0 / delta), "coef": -beta1 / delta}


REGRESSION_COVARIATES = ["load", "heat", "redesigned"]
REGRESSION_COLUMNS = {"time": "time", "event": "event", "covariates": REGRESSION_COVARIATES}
REGRESSION_TRUTH = {"shape": 1.8, "scale": 1000.0, "coef": [-0.3, -0.15, 0.4]}


def regression_table(rows: int, seed: int = 0) -> pd.DataFrame:
    """Simulated Weibull lives with three covariates, about half censored. No two rows are alike."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.normal(size=rows), rng.uniform(-1, 1, rows), rng.integers(0, 2, rows)])
    scale = REGRESSION_TRUTH["scale"] * np.exp(x @ REGRESSION_TRUTH["coef"])
    life, end = scale * rng.weibull(REGRESSION_TRUTH["shape"], rows), rng.uniform(100, 2000, rows)
    table = pd.DataFrame(x, columns=REGRESSION_COVARIATES)
    return table.assign(time=np.minimum(life, end), event=(life <= end).astype(int))
