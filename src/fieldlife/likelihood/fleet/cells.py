"""The likelihood of a fleet's claims, whose cost follows its cells and not its units.

A cell is a group of units, a block of the calendar and a band of age. Its claims are Poisson, with the mean

    time at risk × the chain's hazard in the band × exp(the group's terms + the block's terms) × the share on record.

For first claims this is the exact likelihood of a hazard that is constant within each cell. Further terms add what the
claims say of their causes, their units, their lags and their usage.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from fieldlife.flaws.chain import Chain
from fieldlife.life.bands import Bands
from fieldlife.life.life import Life
from fieldlife.life.values import Row, Values, rows_of_parameter
from fieldlife.likelihood.fleet.layout import Layout
from fieldlife.likelihood.fleet.report_lag import ReportLag
from fieldlife.likelihood.fleet.unit_frailty import UnitFrailty
from fieldlife.likelihood.fleet.variation import CalendarTerms, GroupTerms
from fieldlife.likelihood.likelihood import Likelihood
from fieldlife.maths import ops
from fieldlife.maths.inputs import DESCRIPTIVE, GraphInput
from fieldlife.maths.ops import Tensor
from fieldlife.priors.effects import Effects
from fieldlife.priors.parameter import Parameter
from fieldlife.priors.prior import Prior
from fieldlife.priors.vector import Parameters


@dataclass(frozen=True, eq=False)
class Counted(GraphInput):
    """The cells, and the totals of their claims, which are all that the Poisson likelihood needs of the counts."""

    time: np.ndarray
    group: np.ndarray
    block: np.ndarray
    band: np.ndarray
    by_group: np.ndarray
    by_block: np.ndarray
    by_cause_and_band: np.ndarray
    constant: float

    @classmethod
    def of(cls, layout: Layout) -> "Counted":
        cells, counts = layout.cells, layout.counts
        by_group = np.bincount(cells.group, counts, layout.groups)
        by_block = np.bincount(cells.span, counts, layout.timeline.widths.size)
        by_band = layout.by_cause_and_band(layout.claim_age, layout.claim_weight)
        constant = float((counts * np.log(cells.time) - special.gammaln(counts + 1)).sum())
        return cls(cells.time, cells.group, cells.span, cells.band, by_group, by_block, by_band, constant)


class Factors(NamedTuple):
    """Of the mean claims in a cell, apart from its time at risk."""

    by_cause_and_band: Tensor
    log_by_group: Tensor
    log_by_block: Tensor


@dataclass(frozen=True, eq=False)
class CellCounts(Likelihood):
    layout: Layout = field(metadata=DESCRIPTIVE)
    bands: Bands
    counted: Counted
    calendar: CalendarTerms
    groups: GroupTerms
    lag: ReportLag | None
    frailty: UnitFrailty | None
    pools_causes: bool
    names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        vars(self)["names"] = tuple(each.name for each in self._parameters())

    def factors(self, chain: Chain, values: Values) -> Factors:
        return self._factors(chain.on_bands(values, self.bands)[0], values)

    def _factors(self, hazards: Tensor, values: Values) -> Factors:
        log_by_block = self.calendar.log_ratio(values)
        if self.lag:
            log_by_block = log_by_block + ops.log(self.lag.share_on_record(values))
        return Factors(hazards / self.bands.width + 1e-300, self.groups.log_ratio(values), log_by_block)

    def means(self, factors: Factors) -> Tensor:
        """The expected claims in each cell."""
        cells, by_band = self.counted, factors.by_cause_and_band.sum(axis=-2)
        by_group, by_block = ops.exp(factors.log_by_group), ops.exp(factors.log_by_block)
        return (
            cells.time
            * ops.take(by_band, cells.band)
            * ops.take(by_group, cells.group)
            * ops.take(by_block, cells.block)
        )

    def by_cell(self, chain: Chain, values: Values, which: Any) -> np.ndarray:
        """The Poisson log-likelihood of some of the cells."""
        cells = self.counted
        some = replace(cells, **{name: getattr(cells, name)[which] for name in ("time", "group", "block", "band")})
        means, counts = replace(self, counted=some).means(self.factors(chain, values)), self.layout.counts[which]
        return special.xlogy(counts, means) - means - special.gammaln(counts + 1)

    def expected_by_group(self, means: Tensor) -> Tensor:
        return ops.sum_into(self.groups.none, self.counted.group, means)

    def terms(self, chain: Chain, values: Values) -> Iterator[tuple[str, Tensor]]:
        """The parts of the log-likelihood, by name. The first is the Poisson's."""
        hazards, evidence = chain.on_bands(values, self.bands)
        cells, factors = self.counted, self._factors(hazards, values)
        means, rates = self.means(factors), factors.by_cause_and_band
        of_bands = (cells.by_cause_and_band.sum(axis=0) * ops.log(rates.sum(axis=-2))).sum(axis=-1)
        of_groups = (cells.by_group * factors.log_by_group).sum(axis=-1)
        of_blocks = (cells.by_block * factors.log_by_block).sum(axis=-1)
        yield "claims", cells.constant + of_bands + of_groups + of_blocks - means.sum(axis=-1)
        if ops.length(rates, -2) != 1:
            yield "causes", (cells.by_cause_and_band * ops.log(rates)).sum(axis=(-2, -1)) - of_bands
        if self.pools_causes:
            yield "pooled_shapes", _log_density_around_mean(ops.log(values["sigma"]), values["cause_sd"])
        if self.frailty:
            yield "frailty", self.frailty.log_likelihood(values, self.expected_by_group(means))
        if self.lag and (of_lags := self.lag.log_likelihood(values)) is not None:
            yield "report_lag", of_lags
        yield from ((name, term) for name, log_evidence in evidence.items() if (term := log_evidence()) is not None)

    def total(self, chain: Chain, values: Values) -> Tensor:
        return sum(term for _, term in self.terms(chain, values))

    # Parameters of its own

    @property
    def effects(self) -> tuple[Effects, ...]:
        return *(self.lag.effects if self.lag else ()), *self.calendar.effects, *self.groups.effects

    def _parameters(self) -> list[Parameter]:
        found = [*self.groups.parameters(), *self.calendar.parameters()]
        if self.pools_causes:
            # No two causes age exactly alike, so this prior keeps away from 0.
            found.append(Parameter("cause_sd", Prior("LogNormal", mu=-1, sigma=0.4), start=-1.0, is_nuisance=True))
        return found + (self.frailty.parameters() if self.frailty else []) + (self.lag.own if self.lag else [])

    def parameters(self, life: Life) -> list[Parameter]:
        return self._parameters()

    def values(self, life: Life, parameters: Parameters) -> Values:
        return {name: parameters(name) for name in self.names}

    def rows(self, life: Life, values: Values) -> list[Row]:
        return [row for each in self._parameters() for row in rows_of_parameter(each, values)]


def _log_density_around_mean(each: Tensor, sd: Tensor) -> Tensor:
    """Of values that are normal around an unknown mean, which is integrated out."""
    size = ops.ones_like(each).sum(axis=-1, keepdims=True)
    z = (each - each.sum(axis=-1, keepdims=True) / size) / sd
    return -(z * z / 2 + ops.log(sd) * (size - 1) / size).sum(axis=-1)
