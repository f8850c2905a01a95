"""Lives that are seen as they are, apart from censoring and late entry."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from fieldlife import arguments as check
from fieldlife.core.censoring import censored_blocks, censored_terms, share_nodes
from fieldlife.core.estimate import Estimate
from fieldlife.core.life import Data, Life
from fieldlife.core.observation import Block, Choices, Observation
from fieldlife.core.values import Values
from fieldlife.data.lifetable import read_life_table
from fieldlife.data.screening import screening_rows
from fieldlife.data.source import Source
from fieldlife.distributions import family
from fieldlife.errors import EstimationError
from fieldlife.models.base import Model, PriorSettings
from fieldlife.ops import Tensor


class Lifetime(Model):
    """Exact, right-, left- and interval-censored ages, with late entry, covariates and competing causes.

    Parameters
    ----------
    data : DataFrame, path or WarrantyData
        `WarrantyData` needs no column arguments.
    time : str
        The column of ages.
    event : str, optional
        1 for a failure and 0 for a survivor. Without ``event``, ``cause`` or ``upper``, every row is a failure.
    censored : str, optional
        Instead of ``event``: 1 or yes for a survivor, and 0 or no for a failure.
    cause : str, optional
        The failure mode. Empty, 0, ``*`` and words such as "censored" or "in service" mean a survivor.
    upper : str, optional
        The unit failed in (``time``, ``upper``]. Equal ages are an exact failure, and an empty cell a survivor.
    entry : str, optional
        The age at which observation began.
    count : str, optional
        The number of identical units on the row.
    covariates : list of str, optional
        Columns that act on log life. Text is coded against its first level.
    in_service : str, optional
        1 or yes for a survivor that is still in use. Only those enter a forecast; by default, all survivors do.
    where : dict, optional
        Use only the rows that hold a value, or one of a list, in each column named: ``{"plant": "north"}``.
    bad_rows : {"refuse", "set aside"}
        "set aside" goes on without the rows that break a rule, and `set_aside` lists them.
    dist : {"weibull", "exponential", "lognormal", "loglogistic"}
    priors : dict or "flat", optional
        A `Prior`, or a number that fixes it, for any of ``shape`` (or ``sigma``), ``scale`` or a B-life such as
        ``"B10"``, and ``coef``.

    Examples
    --------
    >>> import pandas as pd, fieldlife as fl
    >>> data = pd.DataFrame({"hours": [310, 580, 720, 960, 1000], "failed": [1, 1, 1, 1, 0], "n": [1, 1, 1, 1, 46]})
    >>> list(fl.Lifetime(data, time="hours", event="failed", count="n").mle().summary().index)
    ['shape', 'scale']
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
        upper: str | None = None,
        entry: str | None = None,
        count: str | None = None,
        covariates: Any = None,
        in_service: str | None = None,
        where: Mapping[str, Any] | None = None,
        bad_rows: str = "refuse",
        dist: str = "weibull",
        priors: PriorSettings = None,
    ) -> None:
        columns: dict[str, Any] = {
            "time": time,
            "event": event,
            "cause": cause,
            "upper": upper,
            "entry": entry,
            "count": count,
        }
        columns["covariates"] = check.names(covariates)
        columns |= {"censored": censored, "in_service": in_service}
        source = Source(data, where=where, bad_rows=bad_rows, takes_warranty_data=True)
        table, _ = read_life_table(source, **columns)
        observation = CensoredLives(Life(family(dist), table.merged()))
        observation.warranty = source.warranty
        self._build(source, {**columns, "dist": dist}, observation, priors)

    def weibayes(self, prob: float = 0.95) -> float:
        """The Weibayes lower confidence bound on ``scale``, for a fixed shape. It needs no failure and no prior.

        Examples
        --------
        >>> import pandas as pd, fieldlife as fl
        >>> data = pd.DataFrame({"hours": [500], "failed": [0], "n": [30]})
        >>> round(fl.Lifetime(data, time="hours", event="failed", count="n", priors={"shape": 2}).weibayes())
        1582
        """
        life = self._posterior.observation.life
        shape = _known_shape(life, self._posterior.by_key)
        if shape is None:
            raise EstimationError(
                "Weibayes needs a Weibull with its shape fixed, as in priors={'shape': 2}, and exact or "
                "right-censored ages of one cause without covariates."
            )
        return life.weibayes(shape, check.probability(prob))


class CensoredLives(Observation):
    def make_blocks(self) -> dict[str, Block]:
        return censored_blocks(self.life)

    def constants(self) -> dict[str, Any]:
        shared_intervals = "intervals" in self.blocks and len(self.life.causes) > 1
        return super().constants() | (share_nodes() if shared_intervals else {})

    def terms(self, v: Values, d: Data) -> dict[str, Tensor]:
        life = self.life

        def log_sf(log_age: Tensor, x: Any) -> Tensor:
            return sum(life.log_sf(v, m, log_age, x) for m in life.causes)

        return censored_terms(life, d, log_sf, [partial(life.log_hazard, v, m) for m in life.causes])

    def alternatives(self, choices: Choices) -> str:
        shape = _known_shape(self.life, choices)
        if shape is None or self.fraction < 1:
            return ""
        bound = self.life.weibayes(shape, 0.95)
        return f"Weibayes, from Lifetime.weibayes(), puts scale above {bound:.4g} with 95% confidence."

    def findings(self, estimate: Estimate) -> Iterator[str]:
        if not self.table.failures and (bound := self.alternatives(estimate.posterior.by_key)):
            yield f"With no failure, the posterior's lower bound depends on the prior. For one that does not: {bound}"


def _known_shape(life: Life, choices: Choices) -> float | None:
    """The Weibull shape, if it is fixed and the data are plain enough for Weibayes."""
    table = life.table
    if not life.family.power_hazard or life.effects or len(life.causes) > 1 or (table.upper > table.time).any():
        return None
    shape = choices["shape", 0].setting if life.family.spread else 1.0
    return shape if isinstance(shape, float) else None
