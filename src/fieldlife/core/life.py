"""The life distribution's parameters: their coordinates, default priors and reported rows.

Each cause has ``location`` (of log life, at the mean of the covariates), ``sigma`` and ``coef``. The sampler moves
an ``anchor`` instead of the location: the height of the fitted line on probability paper at an age inside the data.
With few failures the data fix that height, while the scale is a far extrapolation tied to the shape.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import special

from fieldlife import ops
from fieldlife.core.parameters import Choice, Slot, b_life
from fieldlife.core.values import Row, Values, row_name
from fieldlife.data.covariates import is_two_valued
from fieldlife.data.lifetable import LifeTable
from fieldlife.distributions import Family
from fieldlife.ops import Tensor
from fieldlife.priors import Prior
from fieldlife.ranges import REAL

Data = Mapping[str, Tensor]
"""Numbers, and columns named "block.column": symbols in a graph, or arrays."""
Via = Callable[[Tensor], tuple[Tensor, Tensor]]
"""Maps the sampler's coordinate to a parameter's linked value, with the log of the Jacobian."""


class Chooser(Protocol):
    """Supplies each slot's value: from the sampler's coordinates, a PyMC variable, or a draw."""

    def __call__(self, name: str, *index: int, via: Via | None = None) -> Tensor: ...

    def carrier(self, name: str, *index: int) -> str:
        """The name of the quantity that carries the slot's prior."""


@dataclass(frozen=True)
class Effect:
    """How the coefficient of one coded covariate is named."""

    name: str
    coords: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class _Anchor:
    log_age: float
    centre: np.ndarray
    """The failures' mean covariates, less the mean over all units."""
    height: float
    sigma: float
    failures: float


class Life:
    def __init__(self, family: Family, table: LifeTable, effects: Sequence[Effect] | None = None) -> None:
        """``effects`` renames the coefficients, and moves B-life priors to covariates 0."""
        self.family, self.table = family, table
        self.causes = range(max(len(table.causes), 1))
        self.effects = effects or [Effect("coef", (("covariate", label),)) for label in table.covariates.labels]
        self.mean = table.population @ table.x / table.population.sum()
        self.centred = table.x - self.mean
        self.widths = np.array([self._width(column) for column in self.centred.T])
        self.b_life_at = np.zeros_like(self.mean) if effects else self.mean
        self.anchors = [self._anchor(cause) for cause in self.causes]

    def _width(self, column: np.ndarray) -> float:
        """A moderate change in a covariate: its standard deviation, unless a few extreme values make that up."""
        if is_two_valued(column):
            return float(np.ptp(column)) / 2
        if not np.ptp(column):
            return 1.0
        weights, some = self.table.population, slice(None, None, 1 + column.size // 2000)
        low, high = np.quantile(column[some], [0.05, 0.95], weights=weights[some], method="inverted_cdf")
        return min(math.sqrt(np.average(column**2, weights=weights)), high - low or math.inf)

    def extremes(self) -> Iterator[tuple[str, float]]:
        """Covariates with a value so far from the rest that it may be a mistake or a code for "unknown"."""
        for label, column, width in zip(self.table.covariates.labels, self.table.x.T, self.widths, strict=True):
            if np.ptp(column) > 100 * width:
                yield label, column[np.abs(column - np.median(column)).argmax()]

    def _anchor(self, cause: int) -> _Anchor:
        table, family = self.table, self.family
        aged = table.upper > 0
        own = table.cause == cause
        failures = float(table.count[own].sum())
        rows = own if failures else aged
        weights, log_age = table.population[rows], np.log(table.upper[rows])
        centre = weights @ self.centred[rows] / weights.sum()
        if self.effects:
            x = (self.centred[rows] - centre) / self.widths
            moments = x.T * weights
            log_age = log_age - x @ np.linalg.solve(moments @ x + 0.01 * np.eye(len(centre)), moments @ log_age)
        reference = float(np.quantile(log_age, 0.8, weights=weights, method="inverted_cdf"))

        spread = math.sqrt(np.cov(np.log(table.upper[rows]), aweights=weights, ddof=0)) if failures > 2 else 1.0
        sigma = max(0.8 * spread, 0.3) if family.spread else 1.0
        exposure = table.population[aged] @ np.exp(np.minimum((np.log(table.upper[aged]) - reference) / sigma, 300))
        height = family.quantile(np.clip(-math.expm1(-max(failures, 0.5) / exposure), 1e-300, 0.99))
        return _Anchor(reference, centre, float(height), sigma, failures)

    def coords(self, cause: int) -> tuple[tuple[str, str], ...]:
        return (("cause", self.table.causes[cause]),) if self.table.causes else ()

    def labels(self, cause: int) -> tuple[str, ...]:
        return self.table.causes[cause : cause + 1]

    def slots(self) -> Iterator[Slot]:
        family = self.family
        for m, anchor in enumerate(self.anchors):
            labels, noise = self.labels(m), anchor.sigma / math.sqrt(anchor.failures + 0.5)
            yield Slot(
                "anchor",
                (m,),
                labels,
                REAL,
                default=Prior("Normal", mu=-2 * family.z_unit, sigma=5 * family.z_unit),
                start=anchor.height,
                other_names=("scale", "B10"),
                resolution=2 * noise,
                meaning=f"the failure probability by age {math.exp(anchor.log_age):.4g}, as a height on "
                f"{family.name} paper",
            )
            if family.spread:
                sign = 1 if family.spread == "sigma" else -1
                default = Prior("LogNormal", mu=-sign * math.log(1.5), sigma=1)
                yield Slot(family.spread, (m,), labels, default=default, start=sign * math.log(anchor.sigma))
            for j, (effect, width) in enumerate(zip(self.effects, self.widths, strict=True)):
                varies = bool(np.ptp(self.centred[:, j]))
                yield Slot(
                    effect.name,
                    (m, j),
                    labels + tuple(label for _, label in effect.coords),
                    REAL,
                    default=Prior("Normal", mu=0, sigma=2.5 / width) if varies else None,
                    resolution=noise / width if varies else math.inf,
                    unit=1 / width,
                )

    def numbers(self) -> dict[str, float]:
        numbers = {f"log_age{m}": anchor.log_age for m, anchor in enumerate(self.anchors)}
        for j, (mean, width) in enumerate(zip(self.mean, self.widths, strict=True)):
            numbers |= {f"width{j}": width, f"to_zero{j}": -mean, f"to_b_life{j}": self.b_life_at[j] - mean}
            numbers |= {f"to_anchor{m}_{j}": anchor.centre[j] for m, anchor in enumerate(self.anchors)}
        return numbers

    def columns(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """A block's covariates, and which cause each of its rows failed by."""
        return {f"x{j}": column[rows] for j, column in enumerate(self.centred.T)} | {
            f"cause{m}": (self.table.cause[rows] == m).astype(float) for m in self.causes
        }

    def covariates(self, d: Data, prefix: str) -> list[Tensor]:
        """The entries of ``d`` that run over the covariates, such as "ages.x" or "to_zero"."""
        return [d[f"{prefix}{j}"] for j in range(len(self.effects))]

    def unknowns(
        self,
        choose: Chooser,
        d: Data,
        *,
        lag: Tensor = 0.0,
        heights: Sequence[Via] | None = None,
        z_when_failed: Callable[[float], Tensor] | None = None,
    ) -> Values:
        """Every cause's parameters.

        ``lag`` is log life in use less log life as observed. ``heights`` replace the anchors' coordinates.
        ``z_when_failed`` places a B-life, where the product's life is not the family's own.
        """
        z_when_failed = z_when_failed or (lambda fraction: np.float64(self.family.quantile(fraction)))
        each = [self._cause(choose, d, m, lag, heights[m] if heights else None, z_when_failed) for m in self.causes]
        names = ("location", "sigma", "coef") if self.effects else ("location", "sigma")
        return {name: [cause[at] for cause in each] for at, name in enumerate(names)}

    def _cause(
        self,
        choose: Chooser,
        d: Data,
        m: int,
        lag: Tensor,
        height: Via | None,
        z_when_failed: Callable[[float], Tensor],
    ) -> tuple[Tensor, ...]:
        spread = choose(self.family.spread, m) if self.family.spread else 1.0
        sigma = 1 / spread if self.family.spread == "shape" else spread

        def per_sigma(width: Tensor) -> Via:
            return lambda z: (z * sigma / width, ops.log(sigma))

        widths = self.covariates(d, "width")
        coef = [choose(effect.name, m, j, via=per_sigma(widths[j])) for j, effect in enumerate(self.effects)]
        at_height_zero = d[f"log_age{m}"] + lag - dot(coef, self.covariates(d, f"to_anchor{m}_"))
        carrier = choose.carrier("anchor", m)
        if carrier == "anchor":
            return at_height_zero - sigma * choose("anchor", m, via=height), sigma, coef

        fraction = b_life(carrier)
        offset = dot(coef, self.covariates(d, "to_b_life" if fraction else "to_zero"))
        if fraction:
            offset = offset + sigma * z_when_failed(fraction)

        def log_life(z: Tensor) -> tuple[Tensor, Tensor]:
            anchor, log_jacobian = height(z) if height else (z, 0.0)
            return at_height_zero - sigma * anchor + offset, log_jacobian + ops.log(sigma)

        return ops.log(choose("anchor", m, via=log_life)) - offset, sigma, coef

    def coordinates(self, v: Values, d: Data) -> dict[tuple[Any, ...], Tensor]:
        """The inverse of ``unknowns`` under flat priors, by slot."""
        found: dict[tuple[Any, ...], Tensor] = {}
        for m in self.causes:
            sigma = v["sigma"][m]
            found["anchor", m] = self.z(v, m, d[f"log_age{m}"], self.covariates(d, f"to_anchor{m}_"))
            found["sigma", m], found["shape", m] = ops.log(sigma), -ops.log(sigma)
            for j, effect in enumerate(self.effects):
                found[effect.name, m, j] = v["coef"][m][j] * d[f"width{j}"] / sigma
        return found

    def location(self, v: Values, m: int, centred: Sequence[Tensor]) -> Tensor:
        return v["location"][m] + dot(v["coef"][m], centred) if self.effects else v["location"][m]

    def z(self, v: Values, m: int, log_age: Tensor, centred: Sequence[Tensor] = ()) -> Tensor:
        return (log_age - self.location(v, m, centred)) * (1 / v["sigma"][m])

    def log_sf(self, v: Values, m: int, log_age: Tensor, centred: Sequence[Tensor] = ()) -> Tensor:
        return self.family.log_sf(self.z(v, m, log_age, centred))

    def log_hazard(self, v: Values, m: int, log_age: Tensor, centred: Sequence[Tensor] = ()) -> Tensor:
        return self.family.log_hazard(self.z(v, m, log_age, centred)) - ops.log(v["sigma"][m]) - log_age

    def log_scale(self, v: Values, m: int) -> Tensor:
        return self.location(v, m, list(-self.mean))

    def rows(self, v: Values) -> list[Row]:
        rows = []
        for m in self.causes:
            log_scale, sigma = self.log_scale(v, m), v["sigma"][m]
            if self.family.spread:
                rows.append(
                    Row(
                        self.family.spread,
                        sigma if self.family.spread == "sigma" else 1 / sigma,
                        self.coords(m),
                    )
                )
            rows.append(Row("scale", ops.exp(log_scale), self.coords(m), log=log_scale))
            for j, effect in enumerate(self.effects):
                rows.append(Row(effect.name, v["coef"][m][j], self.coords(m) + effect.coords, REAL))
        return rows

    def power_law_rows(self, v: Values, rate: str, power: str) -> list[Row]:
        """Rows for the cumulative hazard written as rate * age ** power."""
        rows = []
        for m in self.causes:
            log_rate = -self.log_scale(v, m) / v["sigma"][m]
            rows.append(Row(rate, ops.exp(log_rate), self.coords(m), log=log_rate))
            if self.family.spread:
                rows.append(Row(power, 1 / v["sigma"][m], self.coords(m)))
        return rows

    def obstacles(self, choices: Mapping[tuple[Any, ...], Choice]) -> Iterator[str]:
        """Why the likelihood alone has no maximum, where the layout of the data shows it."""
        table = self.table
        for m, anchor in enumerate(self.anchors):
            if not choices["anchor", m].is_free:
                continue
            failure = f"failure by {table.causes[m]!r}" if table.causes else "failure"
            if not anchor.failures:
                scale = row_name("scale", self.labels(m))
                yield f"There is no {failure}, so the data give only a lower bound on {scale}."
                continue
            for level, rows, span in table.covariates.two_way_splits(table.x):
                free = all(choices[self.effects[j].name, m, j].is_free for j in range(span.start, span.stop))
                if free and not (table.cause[rows] == m).any():
                    yield f"Level {level} has no {failure}, so the data give only a lower bound on its life."

    def weibayes(self, shape: float, prob: float) -> float:
        """The lower confidence bound on a Weibull scale of known shape, from exact and right-censored ages."""
        table = self.table
        oldest = table.upper.max()
        exposure = table.population @ ((table.upper / oldest) ** shape - (table.entry / oldest) ** shape)
        return float(oldest * (exposure / special.gammaincinv(table.failures + 1, prob)) ** (1 / shape))


def dot(left: Sequence[Tensor], right: Sequence[Tensor]) -> Tensor:
    return sum((a * b for a, b in zip(left, right, strict=True)), 0.0)
