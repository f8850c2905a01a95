"""Every warranty failure, but only a sample of the survivors.

After Bai, Choi and Hwang, "Field Data Analyses for Products with Multiple-Modes of Failure".
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fieldlife import arguments as check
from fieldlife.core.estimate import Estimate
from fieldlife.core.life import Life
from fieldlife.core.observation import Choices
from fieldlife.core.values import Row, Values
from fieldlife.data import columns as read
from fieldlife.data.lifetable import LifeTable, read_life_table, unlisted_units
from fieldlife.data.screening import screening_rows
from fieldlife.data.source import Source
from fieldlife.distributions import family
from fieldlife.errors import DataError
from fieldlife.models.base import Model, PriorSettings
from fieldlife.models.lifetime import CensoredLives
from fieldlife.ranges import PROBABILITY, REAL

_FEWEST_SURVEYED = 20


class FollowUp(Model):
    """All failures, and a random sample of the survivors, with competing causes and covariates.

    Each surveyed survivor stands for 1/``fraction`` of them, and the intervals allow for that survey.

    Parameters
    ----------
    data : DataFrame or path
        The failures and the surveyed survivors.
    time, event, cause, count, covariates
        Columns, as for `Lifetime`. ``time`` may be usage.
    units : int, optional
        All units in the field, failed or not.
    fraction : float, optional
        Instead of ``units``: the fraction of the survivors that was surveyed.
    limit : float, optional
        The usage limit of a two-limit warranty. Survivors' usage is capped at it.
    adjust : bool, default True
        Whether the posterior allows for the survey. The raw one is overconfident. ``mle()`` always allows for it.
    censored, in_service, where, bad_rows
        As for `Lifetime`.
    dist, priors
        As for `Lifetime`.

    Examples
    --------
    >>> import fieldlife as fl
    >>> data = fl.simulate.followup(5370, fraction=0.1, random_seed=1)
    >>> model = fl.FollowUp(data, time="time", cause="cause", covariates=["harsh"], units=5370)
    >>> list(model.mle().summary(notation="paper").index[:3])
    ['beta[bearing, intercept]', 'beta[bearing, harsh]', 'delta[bearing]']
    """

    @screening_rows
    def __init__(
        self,
        data: Any,
        *,
        time: str | None = None,
        event: str | None = None,
        censored: str | None = None,
        cause: str | None = None,
        count: str | None = None,
        covariates: Any = None,
        units: int | None = None,
        fraction: float | None = None,
        limit: float | None = None,
        adjust: bool = True,
        in_service: str | None = None,
        where: Mapping[str, Any] | None = None,
        bad_rows: str = "refuse",
        dist: str = "weibull",
        priors: PriorSettings = None,
    ) -> None:
        columns = {
            "time": time,
            "event": event,
            "cause": cause,
            "count": count,
            "covariates": check.names(covariates),
        }
        columns |= {"censored": censored, "in_service": in_service}
        source = Source(data, where=where, bad_rows=bad_rows)
        table, ages = read_life_table(source, **columns)
        if limit is not None:
            limit = check.number("limit", limit)
            read.require(
                ~table.failed | (table.time <= limit),
                ages,
                f"must not hold a failure past limit={limit:g}",
                "Such a failure is outside the warranty: correct it, or enter a surveyed unit as a survivor",
            )
            table = replace(table, time=np.minimum(table.time, limit), upper=np.minimum(table.upper, limit))
        surveyed = _surveyed_fraction(table, units, fraction)
        table = replace(table, weight=np.where(table.failed, 1, 1 / surveyed)).merged()
        observation = SurveyedLives(Life(family(dist), table))
        observation.fraction, observation.warranty, observation.adjust = (
            surveyed,
            limit,
            check.flag("adjust", adjust),
        )
        settings = {"units": units, "fraction": fraction, "limit": limit, "adjust": adjust, "dist": dist}
        self._build(source, columns | settings, observation, priors)


def _surveyed_fraction(table: LifeTable, units: int | None, fraction: float | None) -> float:
    if (units is None) == (fraction is None):
        raise DataError("Give either units=, all units in the field, or fraction=, the share of survivors surveyed.")
    surveyed = table.count.sum() - table.failures
    if units is None:
        fraction = check.number("fraction", fraction, PROBABILITY, ends=(1,))
    else:
        unlisted = unlisted_units(table, check.whole("units", units))
        fraction = surveyed / (surveyed + unlisted) if unlisted else 1.0
    if fraction < 1 and surveyed < 2:
        raise DataError(
            f"The table has {'only one' if surveyed else 'no'} surveyed survivor, and at least two are needed to tell "
            "how much survivors differ. Add them as rows with event 0 or an empty cause. If all survivors are "
            "alike, use Lifetime with count=."
        )
    return fraction


class SurveyedLives(CensoredLives):
    def paper_rows(self, v: Values) -> list[Row]:
        self.require_paper_family("weibull", "exponential")
        life, rows = self.life, []
        for m in life.causes:
            slopes = {"intercept": life.log_scale(v, m)} | {
                label: v["coef"][m][j] for j, label in enumerate(self.table.covariates.labels)
            }
            for label, slope in slopes.items():
                rows.append(Row("beta", -slope / v["sigma"][m], (*life.coords(m), ("covariate", label)), REAL))
            if life.family.spread:
                rows.append(Row("delta", 1 / v["sigma"][m], life.coords(m)))
        return rows

    def notes(self, choices: Choices) -> list[str]:
        notes = [
            f"{100 * self.fraction:.3g}% of the survivors were surveyed, and each stands for {1 / self.fraction:.3g}."
        ]
        if self.warranty:
            notes.append(f"Survivors' usage is capped at the warranty's limit of {self.warranty:g}.")
        return notes

    def findings(self, estimate: Estimate) -> Iterator[str]:
        if self.fraction == 1:
            return
        if estimate.method != "mle" and not self.adjust:
            yield (
                "With adjust=False the posterior treats every survivor as surveyed, so its intervals are too narrow. "
                "Use adjust=True for anything but comparison."
            )
        table = self.table
        if (surveyed := table.count[~table.failed].sum()) < _FEWEST_SURVEYED:
            yield (
                f"Only {surveyed:.0f} survivors were surveyed, too few to measure the survey's own error, so the "
                "intervals may be too narrow. Survey more."
            )
        for level, rows, _ in table.covariates.two_way_splits(table.x):
            if table.failed[rows].all():
                yield (
                    f"No surveyed survivor has {level}, so the fit takes every such unit to have failed, and that "
                    "effect is not to be trusted. Survey more, or merge the level with another."
                )
