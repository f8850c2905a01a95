"""What a way of observing must supply, with the answers that hold for plainly observed lives."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fieldlife.core.life import Chooser, Data, Life
from fieldlife.core.parameters import Choice, Slot
from fieldlife.core.product import CompetingCauses
from fieldlife.core.values import Row, Values, across_rows, size_of
from fieldlife.data.lifetable import LifeTable
from fieldlife.errors import DataError
from fieldlife.inference.codegen import axis_of
from fieldlife.ops import Tensor

Choices = Mapping[tuple[Any, ...], Choice]

_MOST_KINDS_SOLD = 200


@dataclass(frozen=True)
class Block:
    """Rows whose log-likelihood has one formula."""

    rows: np.ndarray
    """Their positions in the life table."""
    columns: dict[str, np.ndarray]


@dataclass(frozen=True)
class Units:
    """Groups of working units."""

    age: np.ndarray
    count: np.ndarray
    traits: np.ndarray
    """What else sets a group's chance of a claim, one row each."""

    def where(self, which: np.ndarray) -> "Units":
        return Units(self.age[which], self.count[which], self.traits[which])


class Tally(NamedTuple):
    """Counts in classes: as observed, and replicated for each set of values."""

    name: str
    dim: str
    labels: np.ndarray
    observed: np.ndarray
    replicated: np.ndarray


class Appearance(NamedTuple):
    """How the observed failures relate to the true life, for setting points beside a fitted line."""

    stretch: float = 1.0
    """Multiply observed ages by this."""
    ceiling: float = 1.0
    """Divide the observed fraction failed by this."""
    is_life: bool = True
    """False where no rescaling will do, and the points must be compared with ``claim_log_sf``."""
    note: str = ""


class Observation:
    """A life distribution, seen through one imperfect way of observing it.

    ``unknowns``, ``terms`` and ``log_likelihood`` are written with ``fieldlife.ops``. They must take every number
    from ``d``, never from ``self``, because one compiled graph serves all data with the same ``structure``.
    """

    life_caption: str = ""
    """A few words on which life the predictions are of, where that needs saying."""
    warranty: float | None = None
    """The age after which no claim comes."""
    fraction: float = 1.0
    """The share of survivors in the table. Below 1, the likelihood is a pseudo-likelihood."""
    adjust: bool = False
    """Whether the posterior allows for that survey."""
    latent: bool = False
    """Whether NUTS must run on the PyMC model, with its latent variables."""

    def __init__(self, life: Life) -> None:
        self.life = life
        self.product = CompetingCauses(life)

    @property
    def table(self) -> LifeTable:
        return self.life.table

    # The likelihood

    @property
    def structure(self) -> Hashable:
        """Whatever shapes the graph, apart from the priors' families and the names in ``data``."""
        return type(self).__qualname__, self.life.family.name

    @property
    def variant(self) -> Hashable:
        """Two likelihoods can be nested only where this is the same."""
        return type(self).__qualname__

    def slots(self) -> Iterator[Slot]:
        return self.life.slots()

    def under(self, choices: Choices) -> "Observation":
        """This observation, where a prior is part of its likelihood."""
        return self

    def make_blocks(self) -> dict[str, Block]:
        raise NotImplementedError

    def constants(self) -> dict[str, Any]:
        """Numbers, and columns that are not rows of the table, such as quadrature nodes."""
        return self.life.numbers()

    @cached_property
    def blocks(self) -> dict[str, Block]:
        return {name: block for name, block in self.make_blocks().items() if block.rows.size}

    @cached_property
    def data(self) -> dict[str, Any]:
        data = self.constants()
        for name, block in self.blocks.items():
            columns = {"weight": self.table.population[block.rows], **block.columns}
            data |= {f"{name}.{column}": values for column, values in columns.items()}
        return data

    def unknowns(self, choose: Chooser, d: Data) -> Values:
        return self.life.unknowns(choose, d)

    def terms(self, v: Values, d: Data) -> dict[str, Tensor]:
        """The log-likelihood of one unit on each row, by block."""
        raise NotImplementedError

    def log_likelihood(self, v: Values, d: Data) -> Tensor:
        return sum((term * d[f"{block}.weight"]).sum(axis=-1) for block, term in self.terms(v, d).items())

    def pointwise(self, values: Values, rows: slice = slice(None)) -> np.ndarray:
        """One unit's log-likelihood, by set of values and row of the table. A unit of age 0 has 0."""
        first, last, _ = rows.indices(self.table.time.size)
        inside = {name: slice(*np.searchsorted(block.rows, [first, last])) for name, block in self.blocks.items()}
        data = {
            name: entry[inside[axis_of(name)]] if axis_of(name) in inside else entry
            for name, entry in self.data.items()
        }
        result = np.zeros((size_of(values), last - first))
        with np.errstate(all="ignore"):
            for name, term in self.terms(across_rows(values), data).items():
                result[:, self.blocks[name].rows[inside[name]] - first] = term
        return result

    def observe(self, v: Values, d: Data, log_likelihood: Tensor) -> None:
        """Add the likelihood, and any latent variables, to the PyMC model that is being built."""
        import pymc as pm

        pm.Potential("likelihood", log_likelihood)

    def latent_steps(self, model: Any) -> list[Any]:
        """PyMC step methods for the latent variables that NUTS cannot move."""
        return []

    def latent_values(self, posterior: Any) -> Values:
        """The latent variables in the draws of the PyMC model."""
        return {}

    # Latent variables that were summed out

    def draw_latents(self, values: Values, rng: np.random.Generator) -> Values:
        return {}

    def expected_latents(self, values: Values) -> Values:
        return {}

    def unit_variables(self, values: Values, rng: np.random.Generator) -> dict[str, Any]:
        """Draws for each unit, as DataArrays by draw and unit, where they are few enough to hold."""
        return {}

    # Reporting

    def rows(self, v: Values) -> list[Row]:
        return self.life.rows(v)

    def paper_rows(self, v: Values) -> list[Row]:
        return self.rows(v)

    def require_paper_family(self, *names: str) -> None:
        if self.life.family.name not in names:
            listed = " or ".join(f"dist={name!r}" for name in names)
            raise DataError(f"The paper's symbols are defined for {listed} only. Leave out notation=.")

    def notes(self, choices: Choices) -> list[str]:
        """What a reader must know about the meaning of the results."""
        return []

    def row_notes(self, choices: Choices) -> dict[str, str]:
        """A few words to print beside rows of the summary."""
        return {}

    def obstacles(self, choices: Choices) -> Iterator[str]:
        """Reasons, plain from the layout of the data, why the likelihood alone has no maximum."""
        return self.life.obstacles(choices)

    def false_peak(self, point: Values) -> str:
        """Why a maximum that the search found is made by the numerical method and not by the data, if it is."""
        return ""

    def alternatives(self, choices: Choices) -> str:
        """What to try, other than a prior, when there is no maximum."""
        return ""

    def wald_misleads(self, estimate: Any) -> bool:
        """Whether the curvature at this Estimate's maximum is known to understate the doubt."""
        return False

    def findings(self, estimate: Any) -> Iterator[str]:
        """This model's own warnings about an Estimate, each with its remedy."""
        return iter(())

    # Claims

    def claim_log_sf(self, v: Values, age: np.ndarray, traits: np.ndarray) -> np.ndarray:
        """Log of the probability of no claim by each age, for values shaped across rows."""
        return self.product.log_sf(v, np.log(age), traits, self.life.causes)

    def seen_log_sf(self, v: Values, age: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The same for units new under the conditions of the data, given coded covariates."""
        return self.claim_log_sf(v, age, x)

    def other_tallies(self, values: Values, rng: np.random.Generator) -> list[Tally]:
        """Replicated data beyond the failures by age."""
        return []

    def survivors(self) -> Units:
        """The units that may yet claim."""
        table = self.table
        return Units(table.time[table.in_service], table.population[table.in_service], table.x[table.in_service])

    def newcomers(self) -> Units:
        """One unit sold in future, as a mix of the covariates in the data."""
        kinds, group = np.unique(self.table.x, axis=0, return_inverse=True)
        shares = np.bincount(group.ravel(), self.table.population) / self.table.population.sum()
        if len(kinds) > _MOST_KINDS_SOLD:
            evenly = np.searchsorted(np.cumsum(shares), (np.arange(_MOST_KINDS_SOLD) + 0.5) / _MOST_KINDS_SOLD)
            kinds, shares = kinds[evenly], np.full(_MOST_KINDS_SOLD, 1 / _MOST_KINDS_SOLD)
        return Units(np.zeros(len(kinds)), shares, kinds)

    def appearance(self, point: Values, cause: int) -> Appearance:
        return Appearance()
