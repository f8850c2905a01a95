"""The true life of the whole product, from the lives of its causes. All in log space, on arrays."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from fieldlife.core.life import Life
from fieldlife.core.values import Values


class CompetingCauses:
    """The product fails by whichever cause comes first.

    Every method takes values shaped across rows, covariates ``x`` with one row each, and the causes to count.
    """

    def __init__(self, life: Life) -> None:
        self.life = life

    def centred(self, x: np.ndarray) -> list[np.ndarray]:
        return list((x - self.life.mean).T)

    def log_sf(self, v: Values, log_age: np.ndarray, x: np.ndarray, causes: Sequence[int]) -> np.ndarray:
        return reduce(np.add, (self.life.log_sf(v, m, log_age, self.centred(x)) for m in causes))

    def log_hazard(self, v: Values, log_age: np.ndarray, x: np.ndarray, causes: Sequence[int]) -> np.ndarray:
        return reduce(np.logaddexp, (self.life.log_hazard(v, m, log_age, self.centred(x)) for m in causes))

    def log_quantile(self, v: Values, p: np.ndarray, x: np.ndarray, causes: Sequence[int]) -> np.ndarray:
        def own(fraction: np.ndarray) -> np.ndarray:
            z = self.life.family.quantile(fraction)
            return np.array([self.life.location(v, m, self.centred(x)) + v["sigma"][m] * z for m in causes])

        if len(causes) == 1:
            return own(p)[0]
        low, high = own(p / len(causes)).min(axis=0), own(p).max(axis=0)
        for _ in range(55):
            middle = (low + high) / 2
            alive = self.log_sf(v, middle, x, causes) > np.log1p(-p)
            low, high = np.where(alive, middle, low), np.where(alive, high, middle)
        return (low + high) / 2

    def log_mean(self, v: Values, x: np.ndarray, causes: Sequence[int]) -> np.ndarray:
        family = self.life.family
        if len(causes) == 1:
            return self.life.location(v, causes[0], self.centred(x)) + family.log_mean(v["sigma"][causes[0]])
        median = self.log_quantile(v, np.full(len(x), 0.5), x, causes)
        width, total, step = v["sigma"][list(causes)].min(axis=0), np.full(median.shape, -np.inf), 0.04
        # The trapezoid rule in log age, with nodes that spread out into both tails.
        for node in np.arange(-9, 9, step):
            offset = width * np.sinh(node)
            log_term = self.log_sf(v, median + offset, x, causes) + offset + np.log(width * np.cosh(node) * step)
            total = np.logaddexp(total, log_term)
        return np.where(family.tail_index * (1 / v["sigma"][list(causes)]).sum(axis=0) > 1, median + total, np.inf)

    def why_no_mean(self) -> str:
        return "a loglogistic life has a mean only when its shape is above 1"
