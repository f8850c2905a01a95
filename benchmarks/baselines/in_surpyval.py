"""Weibull regression by maximum likelihood in SurPyval."""

import pandas as pd
from surpyval import WeibullAFT

from benchmarks.measuring import Run, timed
from benchmarks.problems import REGRESSION_COVARIATES, regression_table


def _estimate(table: pd.DataFrame) -> list[float]:
    censored = 1 - table["event"].to_numpy()
    fit = WeibullAFT.fit(table["time"].to_numpy(), table[REGRESSION_COVARIATES].to_numpy(), c=censored)
    # SurPyval's coefficients speed ageing up; fieldlife's lengthen life.
    scale, shape, *acceleration = fit.params
    return [shape, scale, *(-value for value in acceleration)]


def mle(rows: int, seeds: list[int]) -> list[Run]:
    return [timed(_estimate, regression_table(rows, seed)) for seed in seeds]
