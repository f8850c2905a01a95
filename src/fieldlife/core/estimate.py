"""What a fit knows about the parameters, and the one way in which any function of them gets an interval."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from fieldlife import arguments as check
from fieldlife.core.observation import Observation
from fieldlife.core.optimum import Optimum, optimum_for
from fieldlife.core.posterior import Posterior
from fieldlife.core.values import Values, across_rows, chunks, pick, size_of
from fieldlife.errors import DataError

Formula = Callable[..., np.ndarray]
"""Takes values shaped across rows, then any columns, and gives an array of sets by rows."""

METHOD_NAMES = {"mle": "maximum likelihood", "map": "posterior mode", "nuts": "posterior sample (NUTS)"}
NUDGE = 1e-6
_MOST_PROFILES = 24
_PROFILES_ALONG_A_CURVE = 8
_STAND_IN_DRAWS = 400
_HUGE = 1e300


@dataclass(frozen=True, eq=False)
class Estimate:
    method: str
    posterior: Posterior
    point: Values
    """One set: the maximum, or the posterior medians."""
    draws: Values
    """From NUTS, chain after chain, or else from the normal approximation."""
    carriers: Mapping[str, np.ndarray]
    """Draws of the quantities that carry the priors, by label."""
    nudged: Values
    """For a maximum: the values NUDGE standard deviations away, along independent directions."""
    loglik: float
    chains: int = 1
    seed: int = 0
    """For whatever is drawn later, on demand."""
    statistics: Mapping[str, np.ndarray] = field(default_factory=dict)
    at_edge: tuple[str, ...] = ()

    @property
    def observation(self) -> Observation:
        return self.posterior.observation

    @property
    def is_sampled(self) -> bool:
        return self.method == "nuts"

    @cached_property
    def optimum(self) -> Optimum:
        """Found again when a saved or pickled fit needs a profile."""
        return optimum_for(self.method, self.posterior)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "optimum"}

    def interval_kind(self, interval: str | None) -> str:
        check.option("interval", interval, (None, "wald", "profile"))
        if self.is_sampled and interval is not None:
            raise DataError("interval= is for mle() and map(). A posterior's intervals come from its draws.")
        if self.is_sampled:
            return "draws"
        if not self.posterior.free:
            return "wald"
        if self.at_edge:
            return "profile"
        return interval or ("profile" if self.observation.wald_misleads(self) else "wald")

    def limits(self, formula: Formula, *columns: np.ndarray, prob: float, kind: str) -> np.ndarray:
        """Estimate, lower and upper limit for each row. Wald limits are symmetric on the formula's own scale."""
        length = len(columns[0])

        def evaluate(values: Values, rows: Any) -> np.ndarray:
            some = [column[rows] for column in columns]
            with np.errstate(all="ignore"):
                return np.broadcast_to(formula(across_rows(values), *some), (size_of(values), len(some[0])))

        if kind == "draws":
            return np.hstack(
                [quantiles(evaluate(self.draws, rows), prob) for rows in chunks(length, size_of(self.draws))]
            )
        centre = evaluate(self.point, slice(None))[0]
        if kind == "profile":
            return np.array([centre, *self._profile(evaluate, length, prob)])
        with np.errstate(invalid="ignore"):
            margin = special.ndtri((1 + prob) / 2) * delta_sd(centre, evaluate(self.nudged, slice(None)))
            result = np.array([centre, centre - margin, centre + margin])
        # Where the quantity is 0 or infinite there is no slope, so some draws of the approximation stand in.
        undefined, draws = np.flatnonzero(~np.isfinite(margin)), pick(self.draws, slice(_STAND_IN_DRAWS))
        for some in chunks(undefined.size, _STAND_IN_DRAWS):
            result[1:, undefined[some]] = quantiles(evaluate(draws, undefined[some]), prob)[1:]
        return result

    def table(
        self,
        formula: Formula,
        *columns: np.ndarray,
        index: pd.Index,
        back: Callable[[np.ndarray], np.ndarray] = np.exp,
        prob: float = 0.95,
        interval: str | None = None,
    ) -> pd.DataFrame:
        """The same as a table. ``formula`` is on an unbounded scale, and ``back`` is the monotone way back."""
        limits = self.limits(formula, *columns, prob=check.probability(prob), kind=self.interval_kind(interval))
        with np.errstate(over="ignore"):
            estimate, *ends = back(limits)
        return pd.DataFrame({"estimate": estimate, "lower": np.minimum(*ends), "upper": np.maximum(*ends)}, index=index)

    def _profile(self, evaluate: Callable[[Values, Any], np.ndarray], length: int, prob: float) -> np.ndarray:
        """In a long table, most rows take their limits from the rim points found for a few of them."""
        optimum = self.optimum
        region = optimum.region(prob)
        searched = (
            np.linspace(0, length - 1, length if length <= _MOST_PROFILES else _PROFILES_ALONG_A_CURVE)
            .round()
            .astype(int)
        )
        rim, endless = [*region.landmarks], np.zeros((2, searched.size), dtype=bool)
        for at, row in enumerate(searched):
            for side, sign in enumerate((-1, 1)):

                def quantity(points: np.ndarray, row: int = row, sign: int = sign) -> np.ndarray:
                    return sign * evaluate(optimum.posterior.at(points)[0], [row])[:, 0]

                point, endless[side, at] = region.extreme(quantity)
                rim.append(point)
        on_rim = optimum.posterior.at(np.transpose(rim))[0]
        ends = np.empty((2, length))
        for rows in chunks(length, len(rim)):
            values = evaluate(on_rim, rows)
            ends[:, rows] = np.fmin.reduce(values), np.fmax.reduce(values)
        ends[:, searched] = np.where(endless, [[-np.inf], [np.inf]], ends[:, searched])
        return ends


def quantiles(draws: np.ndarray, prob: float) -> np.ndarray:
    """Median, lower and upper limit of each column, with infinite draws kept infinite."""
    found = np.quantile(draws.clip(-_HUGE, _HUGE), [0.5, (1 - prob) / 2, (1 + prob) / 2], axis=0)
    return np.where(np.abs(found) > _HUGE * 1e-9, np.copysign(np.inf, found), found)


def delta_sd(centre: np.ndarray, nudged: np.ndarray) -> np.ndarray:
    """The delta method's standard deviation, from a quantity at the estimate and at the nudged values."""
    return np.hypot.reduce(nudged - centre, axis=0, initial=0.0) / NUDGE
