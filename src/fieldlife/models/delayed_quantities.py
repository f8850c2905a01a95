"""What the delayed-claims model says about claims, as against failures."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import pandas as pd

from fieldlife import arguments as check
from fieldlife.core.values import Values, across_rows
from fieldlife.errors import DataError
from fieldlife.models.delayed_likelihood import LateClaims, period_number
from fieldlife.ranges import Range
from fieldlife.results.quantities import Chart, Quantities

_PARTS = {"all": slice(None), "defects": slice(1), "usage": slice(1, None)}


class DelayedQuantities(Quantities):
    """The quantities of a `DelayedClaims` fit, as tables of ``estimate``, ``lower`` and ``upper``.

    The true failure hazard, freed of both spikes, is `Fit.hazard`.

    Examples
    --------
    >>> import fieldlife as fl
    >>> data = fl.simulate.delayed(62478, random_seed=1)
    >>> fit = fl.DelayedClaims(data, time="time", event="event", count="count", warranty=157, delay=10).mle()
    >>> fit.quantities.claims_per_period().shape, fit.quantities.claim_rate([5, 80, 156]).shape
    ((157, 4), (3, 3))
    """

    @property
    def _claims(self) -> LateClaims:
        return cast(LateClaims, self._estimate.observation)

    def claim_probability(self, t: Any, *, prob: float = 0.95) -> pd.DataFrame:
        """The probability that a unit has claimed by age ``t``."""
        return self._ask(prob).table(lambda v, t, _: np.log(self._claimed(v, t)), t=check.ages("t", t))

    def claim_rate(self, t: Any, *, prob: float = 0.95) -> pd.DataFrame:
        """The rate of claims at age ``t`` among units that have not claimed. It is infinite at the warranty's end."""
        warranty = self._claims.warranty

        def log_rate(v: Values, t: np.ndarray, _: np.ndarray) -> np.ndarray:
            width = 1e-3 * np.minimum(np.minimum(t, warranty - t), self._claims.period)
            density = (self._claimed(v, t + width) - self._claimed(v, t - width)) / (2 * width)
            return np.log(density / (1 - self._claimed(v, t)))

        return self._ask(prob).table(log_rate, t=check.vector("t", t, Range(0.0, warranty)))

    def claims_per_period(self, part: str = "all", *, prob: float = 0.95) -> pd.DataFrame:
        """The claims expected in each period of age: "all" (beside the observed), "defects" or "usage"."""
        which = _PARTS[check.option("part", part, tuple(_PARTS))]
        starts, ends, watched, observed = self._periods()

        def log_claims(v: Values, start: np.ndarray, end: np.ndarray, units: np.ndarray) -> np.ndarray:
            return np.log(units * (self._claimed(v, end, which) - self._claimed(v, start, which)).clip(0))

        table = self._estimate.table(log_claims, starts, ends, watched, index=pd.Index(ends, name="t"), prob=prob)
        return table.assign(observed=observed) if part == "all" else table

    def unclaimed_failures(self, t: Any = None, *, prob: float = 0.95) -> pd.DataFrame:
        """The expected number of failures, defects included, that have happened but are not yet claimed.

        By default it is for the units in the data as they stand. With ``t``, it is for all of them at that age.
        """
        claims = self._claims

        def waiting(v: Values, age: np.ndarray) -> np.ndarray:
            failed = v["defect_fraction"] + (1 - v["defect_fraction"]) * claims.failed_by(v, claims.data, age)
            return np.where(age < claims.warranty, (failed - self._claimed(v, age)).clip(0), 0)

        if t is not None:
            return self._ask(prob).table(
                lambda v, t, _: np.log(claims.table.count.sum() * waiting(v, t)), t=check.ages("t", t)
            )
        fleet = claims.survivors()
        ages, counts = fleet.age, fleet.count
        return self._ask(prob).table(
            lambda v, _: np.log(waiting(v, ages) / (1 - self._claimed(v, ages)) @ counts[:, None])
        )

    def mse(self, *, prob: float = 0.95) -> pd.DataFrame:
        """The mean squared difference between the claims observed and expected per period."""
        starts, ends, watched, observed = self._periods()

        def log_mse(v: Values, _: np.ndarray) -> np.ndarray:
            expected = watched * (self._claimed(v, ends) - self._claimed(v, starts))
            return np.log(((observed - expected) ** 2).mean(axis=-1, keepdims=True))

        return self._ask(prob).table(log_mse)

    def _claimed(self, v: Values, age: np.ndarray, which: slice = _PARTS["all"]) -> np.ndarray:
        claims = self._claims
        return np.sum(claims.claimed_by(v, claims.data, np.minimum(age, claims.warranty))[which], axis=0)

    def _periods(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each period's start and end, the units watched through it, and its claims."""
        claims, table = self._claims, self._claims.table
        numbers = period_number(table.upper, claims.period).astype(int)
        starts = np.arange(numbers.max()) * claims.period
        ends = np.minimum(starts + claims.period, claims.warranty)
        ages, counts = table.time[~table.failed], table.count[~table.failed]
        if not counts.size:
            raise DataError("Every unit has claimed, so the data do not show how long they were watched.")
        # The table does not say how old the units that claimed are now, so each cohort is scaled up by its claims.
        with np.errstate(all="ignore"):
            sold = counts / (1 - self._claimed(across_rows(self._estimate.point), ages)[0])
        watched = (
            ((ages - starts[:, None]) / (ends - starts)[:, None]).clip(0, 1) @ sold * table.count.sum() / sold.sum()
        )
        return starts, ends, watched, np.bincount(numbers - 1, table.count * table.failed)

    def _charts(self) -> dict[str, Callable[[], Chart]]:
        def claims() -> Chart:
            every = self.claims_per_period()
            curves = {"Fit": every, "Of which defects": self.claims_per_period("defects")}
            return Chart("Claims by age", "Age at the claim", "Claims per period", curves, every["observed"])

        def rates() -> Chart:
            ages = np.linspace(0, self._claims.warranty, 401)[1:-1]
            curves = {
                "Claim rate": self.claim_rate(ages),
                "True failure hazard": self._ask(0.95).hazard(ages),
            }
            return Chart("Claim rate and failure hazard", "Age", "Rate", curves)

        return {"claims": claims, "claim_rate": rates}
