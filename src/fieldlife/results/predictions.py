"""Quantiles, reliability, hazard and mean of the true life, each with an interval."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fieldlife import arguments as check
from fieldlife.core.estimate import Estimate, Formula
from fieldlife.core.life import Life
from fieldlife.core.values import row_name
from fieldlife.errors import FitWarning
from fieldlife.ranges import PROBABILITY


@dataclass(frozen=True)
class Question:
    """The conditions and the kind of interval that a prediction is asked for."""

    estimate: Estimate
    at: Mapping[str, Any] | None = None
    cause: Any = None
    prob: float = 0.95
    interval: str | None = None

    @property
    def causes(self) -> list[int]:
        life = self.estimate.observation.life
        return list(life.causes) if self.cause is None else [check.position("cause", self.cause, life.table.causes)]

    def table(self, formula: Formula, back: Any = np.exp, **axes: np.ndarray) -> pd.DataFrame:
        """One row for each combination of the covariates and the ``axes``.

        The formula takes the values, one column for each axis, and the coded covariates.
        """
        life = self.estimate.observation.life
        coded, shown = life.table.covariates.conditions(self.at, life.mean)
        condition, *positions = np.indices((len(coded), *map(len, axes.values()))).reshape(len(axes) + 1, -1)
        columns = [values[at] for values, at in zip(axes.values(), positions, strict=True)]
        levels = [[each[at] for at in condition] for each in zip(*shown, strict=True)] + columns
        names = [term.name for term in life.table.covariates.terms] + list(axes)
        if len(levels) > 1:
            index = pd.MultiIndex.from_arrays(levels, names=names)
        else:
            index = pd.Index(levels[0], name=names[0]) if levels else pd.RangeIndex(1)
        return self.estimate.table(
            formula,
            *columns,
            coded[condition],
            index=index,
            back=back,
            prob=self.prob,
            interval=self.interval,
        )

    def quantile(self, p: Any) -> pd.DataFrame:
        product, causes = self.estimate.observation.product, self.causes
        return self.table(lambda v, p, x: product.log_quantile(v, p, x, causes), p=check.vector("p", p, PROBABILITY))

    def reliability(self, t: Any) -> pd.DataFrame:
        product, causes = self.estimate.observation.product, self.causes
        return self.table(
            lambda v, t, x: np.log(-product.log_sf(v, np.log(t), x, causes)),
            survival_from_log_hazard,
            t=check.ages("t", t),
        )

    def hazard(self, t: Any) -> pd.DataFrame:
        product, causes = self.estimate.observation.product, self.causes
        return self.table(lambda v, t, x: product.log_hazard(v, np.log(t), x, causes), t=check.vector("t", t))

    def mean_life(self) -> pd.DataFrame:
        product, causes = self.estimate.observation.product, self.causes
        table = self.table(lambda v, x: product.log_mean(v, x, causes))
        if np.isinf(table["upper"]).any():
            verb = "is" if np.isinf(table["estimate"]).any() else "may be"
            warnings.warn(
                f"The mean life {verb} infinite: {product.why_no_mean()}. Report the median, quantile(0.5), instead.",
                FitWarning,
                stacklevel=3,
            )
        return table


def b_life_rows(life: Life, b_lives: Any, cause: Any = None) -> Iterator[tuple[str, float, list[int]]]:
    """Label, fraction failed and causes of each B-life: for one cause, or for the product and then each cause."""
    singled_out = list(life.causes) if len(life.causes) > 1 else []
    if cause is not None:
        singled_out = [check.position("cause", cause, life.table.causes)]
    for fraction in check.vector("b_lives", b_lives, PROBABILITY):
        name = f"B{100 * fraction:.6g}"
        if cause is None:
            yield name, fraction, list(life.causes)
        for m in singled_out:
            yield row_name(name, life.labels(m)), fraction, [m]


def survival_from_log_hazard(log_cumulative_hazard: np.ndarray) -> np.ndarray:
    return np.exp(-np.exp(log_cumulative_hazard))
