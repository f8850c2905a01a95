"""The distribution of claim ages under delay, and the likelihood of claims counted per period."""

from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from fieldlife import ops
from fieldlife.core.estimate import Estimate
from fieldlife.core.life import Chooser, Data, Life
from fieldlife.core.observation import Appearance, Block, Choices, Observation
from fieldlife.core.parameters import Slot
from fieldlife.core.values import Row, Values
from fieldlife.ops import Tensor
from fieldlife.priors import Prior
from fieldlife.ranges import PROBABILITY, Range

_MOST_DELAYS = 5000


def period_number(age: np.ndarray, period: float) -> np.ndarray:
    """The period that ends at or after each age, counting from 1. Rounding error does not tip an age into the next."""
    return np.maximum(np.ceil(age / period - 1e-9), 1)


def _gauss_legendre(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    position, weight = np.polynomial.legendre.leggauss(nodes)
    return (position + 1) / 2, weight / 2


class LateClaims(Observation):
    life_caption = "usage life, without defects or delay"
    warranty: float

    def __init__(self, life: Life, warranty: float, period: float, all_delayed: bool) -> None:
        super().__init__(life)
        self.warranty, self.period, self.all_delayed = warranty, period, all_delayed

    @property
    def structure(self) -> Hashable:
        return super().structure, self.all_delayed

    @property
    def variant(self) -> Hashable:
        return super().variant, self.all_delayed, self.warranty

    def slots(self) -> Iterator[Slot]:
        yield from self.life.slots()
        table, warranty = self.table, self.warranty
        claimed = (table.failures + 0.5) / (table.count.sum() + 1)
        yield Slot(
            "defect_fraction",
            range=PROBABILITY,
            default=Prior("LogitNormal", mu=-6, sigma=3),
            start=special.logit(claimed / 10),
            ends=(0.0,),
        )
        # The likelihood has a kink at each whole period, and peaks between them.
        spacing = max(self.period / 4, warranty / _MOST_DELAYS)
        yield Slot(
            "delay",
            range=Range(0.0, warranty),
            default=Prior("LogNormal", mu=np.log(warranty / 12), sigma=1),
            start=special.logit(1 / 12),
            grid=spacing * np.array([0.001, 0.02, 0.1, 0.4, *np.arange(1, warranty / spacing)]),
        )

    @cached_property
    def _edges(self) -> np.ndarray:
        """Every age at which the likelihood needs the claim probability, so that each is integrated once."""
        return np.union1d(self.table.time, self.table.upper)

    def make_blocks(self) -> dict[str, Block]:
        table = self.table
        claims, silent = np.flatnonzero(table.failed), np.flatnonzero(~table.failed & (table.time > 0))
        start, end = np.searchsorted(self._edges, [table.time, table.upper])
        return {
            "claims": Block(claims, {"start": start[claims], "end": end[claims]}),
            "silent": Block(silent, {"end": end[silent]}),
        }

    def constants(self) -> dict[str, Any]:
        # Cubing crowds the nodes at the lower end, where the life's distribution may rise like a root of age.
        position, weight = _gauss_legendre(16)
        nodes = {"steady.position": position**3, "steady.weight": 3 * position**2 * weight}
        nodes["closing.position"], nodes["closing.weight"] = _gauss_legendre(8)
        return super().constants() | {"warranty": self.warranty, "edges.age": self._edges} | nodes

    def unknowns(self, choose: Chooser, d: Data) -> Values:
        return self.life.unknowns(choose, d) | {
            "defect_fraction": choose("defect_fraction"),
            "delay": choose("delay"),
        }

    def failed_by(self, v: Values, d: Data, age: Tensor) -> Tensor:
        """The usage life's distribution function, safe at age 0."""
        return self.life.family.cdf(self.life.z(v, 0, ops.log(ops.maximum(age, 1e-100 * d["warranty"]))))

    def claimed_by(self, v: Values, d: Data, age: Tensor) -> tuple[Tensor, Tensor]:
        """The probabilities of a claim by ``age``, up to the warranty's end: for a defect, and for usage."""
        defects = v["defect_fraction"] * ops.minimum(age / v["delay"], 1.0)
        usage = self._usage_claimed_by(v, d, age) if self.all_delayed else self.failed_by(v, d, age)
        return defects, (1 - v["defect_fraction"]) * usage

    def _usage_claimed_by(self, v: Values, d: Data, age: Tensor) -> Tensor:
        """The mean, over the fraction u of its longest delay that an owner waits, of failing early enough."""
        delay, warranty = v["delay"], d["warranty"]
        earliest = ops.maximum(age - delay, 0.0)
        span = ops.minimum(age, warranty - delay) - earliest

        def with_full_delay(position: Tensor, weight: Tensor) -> Tensor:
            return weight * self.failed_by(v, d, earliest + span * position)

        steady = span / delay * ops.sum_over(with_full_delay, d["steady.position"], d["steady.weight"])

        # Failures within one delay of the end wait less. In log(1 - u) their integrand is smooth up to the end.
        left = ops.maximum(warranty - age, 1e-12 * delay)
        depth = ops.minimum(ops.log(left / delay), 0.0)

        def stretch(position: Tensor, weight: Tensor) -> Tensor:
            return weight * ops.exp(depth * position)

        def with_short_delay(position: Tensor, weight: Tensor) -> Tensor:
            return stretch(position, weight) * self.failed_by(v, d, warranty - left / ops.exp(depth * position))

        nodes = d["closing.position"], d["closing.weight"]
        return steady - ops.expm1(depth) * ops.sum_over(with_short_delay, *nodes) / ops.sum_over(stretch, *nodes)

    def terms(self, v: Values, d: Data) -> dict[str, Tensor]:
        claimed, terms = sum(self.claimed_by(v, d, d["edges.age"])), {}
        if "claims.weight" in d:
            terms["claims"] = ops.log(ops.take(claimed, d["claims.end"]) - ops.take(claimed, d["claims.start"]))
        if "silent.weight" in d:
            terms["silent"] = ops.log1p(-ops.take(claimed, d["silent.end"]))
        return terms

    def rows(self, v: Values) -> list[Row]:
        own = [
            Row("defect_fraction", v["defect_fraction"], range=PROBABILITY),
            Row("delay", v["delay"], range=Range(0.0, self.warranty)),
        ]
        return super().rows(v) + own

    def paper_rows(self, v: Values) -> list[Row]:
        self.require_paper_family("weibull", "exponential")
        rows = [Row("alpha", ops.exp(-v["location"][0]))] + [Row("beta", 1 / v["sigma"][0])] * bool(
            self.life.family.spread
        )
        delay = Row("tau", v["delay"], range=Range(0.0, self.warranty), follows="delay")
        return [*rows, Row("p", v["defect_fraction"], range=PROBABILITY), delay]

    def notes(self, choices: Choices) -> list[str]:
        return ["Scale, B-lives, reliability and hazard are of the usage life, without the units defective at sale."]

    def findings(self, estimate: Estimate) -> Iterator[str]:
        delay = estimate.point["delay"][0]
        if estimate.is_sampled or not estimate.posterior.by_key["delay",].is_free:
            return
        if delay < self.period / 20:
            yield "The estimate of delay is on its boundary, at about 0: the data show no delay. Consider Lifetime."
        elif delay > self.warranty - self.period:
            yield (
                "The estimate of delay is on its boundary, the whole warranty, where defects cannot be told from "
                "usage failures. Give delay= a value or a prior."
            )

    def claim_log_sf(self, v: Values, age: np.ndarray, traits: np.ndarray) -> np.ndarray:
        return np.log1p(-np.minimum(sum(self.claimed_by(v, self.data, np.minimum(age, self.warranty))), 1))

    def appearance(self, point: Values, cause: int) -> Appearance:
        return Appearance(is_life=False, note="Claims, which include the defects and come after a delay.")
