"""Weibull regression by maximum likelihood in lifelines."""

import numpy as np
import pandas as pd
from lifelines import WeibullAFTFitter

from benchmarks.measuring import Run, timed
from benchmarks.problems import REGRESSION_COVARIATES, regression_table


def _estimate(table: pd.DataFrame) -> list[float]:
    found = WeibullAFTFitter().fit(table, "time", "event").params_
    life = found["lambda_"]
    return [np.exp(found["rho_"]["Intercept"]), np.exp(life["Intercept"]), *life[REGRESSION_COVARIATES]]


def mle(rows: int, seeds: list[int]) -> list[Run]:
    return [timed(_estimate, regression_table(rows, seed)) for seed in seeds]
