"""A test at raised stress, carried to use conditions by a factor or by stress laws.

After Kong and Park, "Estimation of Failure Rate and Acceleration Factor in Accelerated Life Testing under Type-I
Censoring".
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from fieldlife import arguments as check
from fieldlife import ops
from fieldlife.core.censoring import censored_terms
from fieldlife.core.estimate import Estimate
from fieldlife.core.life import Chooser, Data, Life
from fieldlife.core.observation import Appearance, Choices, Units
from fieldlife.core.parameters import Choice, Slot
from fieldlife.core.values import Row, Values, pick, size_of
from fieldlife.data.lifetable import read_life_table
from fieldlife.data.screening import screening_rows
from fieldlife.data.source import Source
from fieldlife.distributions import family
from fieldlife.errors import DataError
from fieldlife.models.base import Model, PriorSettings
from fieldlife.models.lifetime import CensoredLives
from fieldlife.models.stress import with_stresses
from fieldlife.ops import Tensor
from fieldlife.priors import Prior


class AcceleratedTest(Model):
    """An accelerated life test. ``scale`` and all predictions are for use conditions.

    Parameters
    ----------
    data : DataFrame or path
    time, event, upper, count
        Columns, as for `Lifetime`.
    factor : float or Prior, optional
        Life in use over life on test. A test at one stress cannot estimate it.
    per_unit : bool, default False
        False: all units share one unknown factor, whose doubt no amount of testing removes. True, the paper's
        reading: each unit draws its own from the prior.
    stress : dict, optional
        Instead of ``factor``: "arrhenius" or "power" for each column of stress.
    use : dict, optional
        Each stress in use.
    temperature_unit : {"C", "K", "F"}, optional
        Required with "arrhenius".
    censored, where, bad_rows
        As for `Lifetime`.
    dist, priors
        As for `Lifetime`, with ``factor``, or ``activation_energy`` (eV) and ``exponent``.

    Examples
    --------
    >>> import pandas as pd, fieldlife as fl
    >>> data = pd.DataFrame({"hours": [30, 50, 70, 90]})
    >>> fit = fl.AcceleratedTest(data, time="hours", factor=15, dist="exponential").mle()
    >>> round(float(fit.estimates["scale"]))
    900
    """

    @screening_rows
    def __init__(
        self,
        data: Any,
        *,
        time: str | None = None,
        event: str | None = None,
        censored: str | None = None,
        upper: str | None = None,
        count: str | None = None,
        factor: float | Prior | None = None,
        per_unit: bool = False,
        stress: Mapping[str, str] | None = None,
        use: Mapping[str, float] | None = None,
        temperature_unit: str | None = None,
        where: Mapping[str, Any] | None = None,
        bad_rows: str = "refuse",
        dist: str = "weibull",
        priors: PriorSettings = None,
    ) -> None:
        columns: dict[str, Any] = {"time": time, "event": event, "upper": upper, "count": count}
        columns |= {"censored": censored}
        source = Source(data, where=where, bad_rows=bad_rows)
        table, _ = read_life_table(source, **columns)
        observation: _Test
        if stress is None:
            if use is not None or temperature_unit is not None:
                raise DataError("use= and temperature_unit= go with stress=, such as stress={'temp': 'arrhenius'}.")
            observation = _FactorTest(Life(family(dist), table.merged()), check.flag("per_unit", per_unit))
        else:
            if factor is not None or per_unit:
                raise DataError("stress= replaces factor= and per_unit=. Give one or the other.")
            table, effects = with_stresses(table, source, stress, use, temperature_unit)
            observation = _StressTest(Life(family(dist), table.merged(), effects))
        settings = {"per_unit": per_unit, "stress": stress, "use": use, "temperature_unit": temperature_unit}
        self._build(source, {**columns, **settings, "dist": dist}, observation, priors, factor=factor)


class _Test(CensoredLives):
    def alternatives(self, choices: Choices) -> str:
        return ""

    def notes(self, choices: Choices) -> list[str]:
        return ["Scale, B-lives and forecasts are for use conditions. The units on test are not part of a forecast."]

    def survivors(self) -> Units:
        return Units(np.empty(0), np.empty(0), self.table.x[:0])

    def newcomers(self) -> Units:
        return Units(np.zeros(1), np.ones(1), np.zeros((1, len(self.life.effects))))

    def paper_rows(self, v: Values) -> list[Row]:
        self.require_paper_family("exponential")
        theta = [Row("theta", row.value, latent=row.latent) for row in self.rows(v) if row.name == "factor"]
        return self.life.power_law_rows(v, "lambda", "") + theta


class _StressTest(_Test):
    def obstacles(self, choices: Choices) -> Iterator[str]:
        yield from super().obstacles(choices)
        for choice in choices.values():
            if choice.is_free and choice.slot.default is None:
                yield f"The test ran at one level of stress, so the data say nothing about {choice.label}."


class _FactorTest(_Test):
    life_caption = "use conditions"

    def __init__(self, life: Life, per_unit: bool) -> None:
        super().__init__(life)
        self.per_unit = per_unit
        self.mixing: Choice | None = None
        """The distribution of each unit's own factor, when that is part of the likelihood."""

    def slots(self) -> Iterator[Slot]:
        yield from super().slots()
        yield Slot("factor", integrated=self.per_unit, resolution=np.inf)

    def under(self, choices: Choices) -> "_FactorTest":
        choice = choices["factor",]
        if not choice.given:
            raise DataError(
                "Give factor=, as a number or a Prior such as Prior.between(10, 20): a test at one stress cannot "
                "estimate it. Or give stress= and use=."
            )
        if not self.per_unit:
            return self
        other = _FactorTest(self.life, per_unit=True)
        other.mixing = choice if choice.prior else None
        return other

    def _factors(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Log factors and weights for the trapezoid rule in normal scores, which converges geometrically."""
        assert self.mixing is not None
        density = np.exp(-(scores**2) / 2)
        return np.log(self.mixing.quantile(special.ndtr(scores))), density / density.sum()

    def constants(self) -> dict[str, Any]:
        if self.mixing is None:
            return super().constants()
        (low, middle, high), _ = self._factors(np.array([-1.0, 0.0, 1.0]))
        # The wider the factors range, and the steeper the life, the more nodes the integral needs.
        ages = np.log(self.table.upper[self.table.failed])
        steepness = 3 / max(ages.std() if ages.size > 2 else 1, 0.05)
        nodes = int(np.clip(20 * (high - low) * steepness, 40, 400))
        logs, weights = self._factors(np.linspace(-6, 6, nodes))
        numbers = {"least_log_factor": logs[0], "median_log_factor": middle}
        return super().constants() | numbers | {"factors.log": logs, "factors.weight": weights}

    def unknowns(self, choose: Chooser, d: Data) -> Values:
        if "factors.log" in d:
            return self.life.unknowns(choose, d, lag=d["median_log_factor"])
        factor = choose("factor")
        return self.life.unknowns(choose, d, lag=ops.log(factor)) | {"factor": factor}

    def _shared_terms(self, v: Values, d: Data) -> dict[str, Tensor]:
        return super().terms({**v, "location": [v["location"][0] - ops.log(v["factor"])]}, d)

    def terms(self, v: Values, d: Data) -> dict[str, Tensor]:
        if "factors.log" not in d:
            return self._shared_terms(v, d)
        return censored_terms(self.life, d, partial(self._mixed_log_sf, v, d), [partial(self._mixed_log_hazard, v, d)])

    def _mixed_log_sf(self, v: Values, d: Data, log_age: Tensor, x: Any) -> Tensor:
        # Survival is greatest under the least factor, so dividing by that keeps every term finite.
        top = self.life.log_sf(v, 0, log_age + d["least_log_factor"])

        def shortfall(log_factor: Tensor, weight: Tensor) -> Tensor:
            return weight * ops.expm1(self.life.log_sf(v, 0, log_age + log_factor) - top)

        return top + ops.log1p(ops.sum_over(shortfall, d["factors.log"], d["factors.weight"]))

    def _mixed_log_hazard(self, v: Values, d: Data, log_age: Tensor, x: Any) -> Tensor:
        def log_rate(log_factor: Tensor) -> Tensor:
            return self.life.log_hazard(v, 0, log_age + log_factor) + log_factor

        typical, log_sf = log_rate(d["median_log_factor"]), self._mixed_log_sf(v, d, log_age, x)

        def among_survivors(log_factor: Tensor, weight: Tensor) -> Tensor:
            return weight * ops.exp(
                log_rate(log_factor) - typical + self.life.log_sf(v, 0, log_age + log_factor) - log_sf
            )

        return typical + ops.log(ops.sum_over(among_survivors, d["factors.log"], d["factors.weight"]))

    def _second_step(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """The paper's density of one common factor, given the estimate of life: nodes and their probabilities."""
        logs, weights = self._factors(np.linspace(-6, 6, 1201))
        centre = {name: np.median(values[name], axis=-1) for name in ("location", "sigma")}
        d = self.data
        with np.errstate(all="ignore"):
            loglik = [
                sum(
                    term @ d[f"{block}.weight"]
                    for block, term in self._shared_terms({**centre, "factor": some[:, None]}, d).items()
                )
                for some in np.array_split(np.exp(logs), 1 + self.table.time.size // 400)
            ]
        return np.exp(logs), special.softmax(np.concatenate(loglik) + np.log(weights))

    def expected_latents(self, values: Values) -> Values:
        return {} if self.mixing is None else {"factor": np.array([np.dot(*self._second_step(values))])}

    def draw_latents(self, values: Values, rng: np.random.Generator) -> Values:
        if self.mixing is None:
            return {}
        factors, chances = self._second_step(values)
        return {"factor": np.interp(rng.uniform(size=size_of(values)), chances.cumsum() - chances / 2, factors)}

    def rows(self, v: Values) -> list[Row]:
        return super().rows(v) + ([Row("factor", v["factor"], latent=self.mixing is not None)] if "factor" in v else [])

    def obstacles(self, choices: Choices) -> Iterator[str]:
        yield from super().obstacles(choices)
        if choices["factor",].is_free and choices["anchor", 0].is_free:
            yield "A test at one stress sees only life in use divided by the factor, and cannot separate the two."

    @property
    def _node_spacing(self) -> float:
        spacings = np.diff(self.data["factors.log"])
        return spacings[spacings.size // 2]

    def false_peak(self, point: Values) -> str:
        if self.mixing is None or point["sigma"][0, 0] > self._node_spacing:
            return ""
        return (
            "The spread of the factor explains all the scatter in the ages by itself, so the life's own spread is "
            "too small to measure. Narrow the factor's prior, or use per_unit=False."
        )

    def findings(self, estimate: Estimate) -> Iterator[str]:
        if reason := self.false_peak(estimate.point):
            yield reason

    def alternatives(self, choices: Choices) -> str:
        shared = choices["factor",].is_free
        return "Or set per_unit=True for the paper's reading, in which each unit has its own factor." if shared else ""

    def row_notes(self, choices: Choices) -> dict[str, str]:
        if self.mixing is not None:
            note = "the paper's second step, given the life"
        elif choices["factor",].is_free and choices["anchor", 0].name == "anchor" and choices["anchor", 0].is_free:
            note = "its posterior is its prior: the test cannot inform it"
        else:
            return {}
        return {"factor": note, "theta": note}

    def seen_log_sf(self, v: Values, age: np.ndarray, x: np.ndarray) -> np.ndarray:
        if self.mixing is None:
            return self.life.log_sf(v, 0, np.log(age * v["factor"]))
        return self._mixed_log_sf(v, self.data, np.log(age), ())

    def appearance(self, point: Values, cause: int) -> Appearance:
        if self.mixing is not None:
            return Appearance(is_life=False, note="Ages on test, where each unit has its own factor.")
        factor = float(pick(point, 0)["factor"])
        return Appearance(stretch=factor, note=f"Test ages multiplied by the factor, {factor:.3g}.")
