"""Simulated futures: the claims that may come and their costs, drawn from any model's `Outlook`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldlife import arguments as check
from fieldlife.results.costs import costed_claims, recorded_costs
from fieldlife.results.counts import counts_by_group
from fieldlife.results.fleet.outlook import outlook_of_cells
from fieldlife.results.outlook import Horizon, Outlook
from fieldlife.results.record import FitRecord
from fieldlife.results.unit_outlook import outlook_of_units

TOTAL = "total"
USUAL_SIMULATIONS = 4_000
_SIMULATIONS_FOR_BOUNDS = 20_000
_CHEAP_CELLS = 5_000_000
"""Of simulations by groups by periods. Up to here bounds get more simulations than usual."""
_MOST_CELLS = 20_000_000
"""Of the cells held at once."""


def outlook(fit: FitRecord, horizon: Horizon, rng: np.random.Generator) -> Outlook:
    """Every simulated forecast and reserve starts here."""
    return (outlook_of_cells if fit.spec.cells else outlook_of_units)(fit, horizon, rng)


@dataclass(frozen=True)
class Amounts:
    """Claims or their costs, by cell."""

    expected: np.ndarray
    simulated: np.ndarray
    """By simulation and cell."""

    def __add__(self, other: "Amounts") -> "Amounts":
        return Amounts(self.expected + other.expected, self.simulated + other.simulated)

    def __mul__(self, factor: float | np.ndarray) -> "Amounts":
        return Amounts(self.expected * factor, self.simulated * factor)


class Futures:
    """Simulations of one horizon, made a group at a time.

    A cell is a period. For a reserve, which has no set number of periods, the cells are the periods of the unreported
    claims and then those of the future ones. ``as_one_period`` adds up the periods first, which is much faster.
    ``all_held`` says that the caller keeps every group's simulations.
    """

    def __init__(
        self,
        fit: FitRecord,
        horizon: Horizon,
        cost: float | None,
        rng: np.random.Generator,
        *,
        as_one_period: bool = False,
        all_held: bool = False,
    ) -> None:
        self._price = None if cost is None else check.number("cost", cost, ends=(0,))
        self._horizon, self._rng = horizon, rng
        self._outlook = ahead = outlook(fit, horizon, rng)
        self.labels, self.notes = ahead.labels, ahead.notes
        draws, groups, periods = ahead.future.shape
        self.periods = 1 if as_one_period else periods
        self._cells = self.periods * (2 if horizon.periods is None else 1)
        all_cells = max(groups, 1) * self._cells
        wanted = USUAL_SIMULATIONS if all_held else min(_SIMULATIONS_FOR_BOUNDS, _CHEAP_CELLS // all_cells)
        wanted = min(max(wanted, USUAL_SIMULATIONS), _MOST_CELLS // (all_cells if all_held else self._cells))
        self._draw = np.tile(np.arange(draws), max(1, round(wanted / draws)))
        self.simulations = self._draw.size

        self._costs = None
        if cost is None and (claims := costed_claims(fit)):
            mixed = claims.cause.names if claims.cause and ahead.cause_shares is not None else None
            causes = ahead.labels if horizon.by == "cause" else mixed
            self._costs = recorded_costs(claims, causes, self.simulations, rng)
            self.notes += self._costs.notes
        self.has_costs = cost is not None or self._costs is not None

    def groups(self) -> Iterator[tuple[Amounts, Amounts | None]]:
        """Each group's claims, and their costs if those are known."""
        ahead, groups = self._outlook, range(len(self.labels))
        drawn = counts_by_group((self._by_cell(ahead, group) for group in groups), ahead.trials, self._draw, self._rng)
        for group, counts in enumerate(drawn):
            claims = Amounts(self._by_cell(ahead.central or ahead, group).mean(axis=0), counts)
            yield claims, self._cost_of(claims, group)

    def blocks(self) -> Iterator[tuple[str, Amounts, Amounts | None]]:
        """The blocks of a table: each group if ``by`` asks for them, and then the total of their joint draws."""
        all_claims = Amounts(np.zeros(self._cells), np.zeros((self.simulations, self._cells), np.int64))
        all_costs = all_claims * 0.0 if self.has_costs else None
        for label, (claims, costs) in zip(self.labels, self.groups(), strict=True):
            all_claims, all_costs = all_claims + claims, all_costs and costs and all_costs + costs
            if self._horizon.by is not None:
                yield self._set_apart(label), claims, costs
        yield TOTAL, all_claims, all_costs

    def _set_apart(self, label: str) -> str:
        """A user's label gives way, so that the block called "total" is always the total."""
        if label != TOTAL:
            return label
        while label in self.labels:
            label = f"{label} ({self._horizon.by})"
        self.notes += (f"The {self._horizon.by} called {TOTAL!r} is shown as {label!r}.",)
        return label

    def _by_cell(self, ahead: Outlook, group: int, shares: np.ndarray | float = 1.0) -> np.ndarray:
        """The group's expected claims by draw and cell. Shares by cause, draw and period give each cause's."""
        parts = [part[:, group] * shares for part in (ahead.unreported, ahead.future)]
        if self.periods == 1:
            parts = [part.sum(axis=-1, keepdims=True) for part in parts]
        return np.concatenate(parts, axis=-1) if self._horizon.periods is None else parts[0] + parts[1]

    def _by_cause(self, ahead: Outlook, group: int) -> np.ndarray:
        assert ahead.cause_shares is not None
        return self._by_cell(ahead, group, ahead.cause_shares.swapaxes(0, 1))

    def _cost_of(self, claims: Amounts, group: int) -> Amounts | None:
        costs, ahead = self._costs, self._outlook
        if costs is None:
            return None if self._price is None else claims * self._price
        if self._horizon.by == "cause" or costs.averages.size == 1:
            cause = 0 if costs.averages.size == 1 else group
            return Amounts(claims.expected * costs.averages[cause], costs.of_cause(claims.simulated, cause))
        expected = costs.averages @ self._by_cause(ahead.central or ahead, group).mean(axis=1)
        return Amounts(expected, costs.of_mixed_causes(claims.simulated, self._by_cause(ahead, group), self._draw))
