"""The likelihood of the shared frailty model, with the frailty integrated out or explicit."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from fieldlife import ops
from fieldlife.core.censoring import age_block
from fieldlife.core.estimate import Estimate
from fieldlife.core.life import Chooser, Data, Life, Via, dot
from fieldlife.core.observation import Block, Choices, Observation, Tally, Units
from fieldlife.core.parameters import Slot
from fieldlife.core.product import CompetingCauses
from fieldlife.core.values import Row, Values, across_rows, chunks, pick, size_of
from fieldlife.data.lifetable import LifeTable
from fieldlife.ops import Tensor
from fieldlife.priors import Prior
from fieldlife.ranges import POSITIVE, REAL
from fieldlife.results.fitted_curve import nearby_values
from fieldlife.results.misfit import repair_findings

_MOST_DRAWS_HELD = 5_000_000


def variance(v: Values) -> Tensor:
    return v.get("frailty_variance", 0.0)


def log_laplace(theta: Tensor, events: Tensor, intensity: Tensor) -> Tensor:
    """-(1/theta + events) * log(1 + theta * intensity), which tends to -intensity as theta goes to 0."""
    return -(1 + events * theta) * intensity * ops.log1p_ratio(theta * intensity)


def log_rising(theta: np.ndarray, events: np.ndarray) -> np.ndarray:
    """The sum of log(1 + j * theta) over j below ``events``, by set and row."""
    steps = np.log1p(theta * np.arange(-1, events.max(initial=0)).clip(0))
    return steps.cumsum(axis=-1)[..., events.astype(int)]


def _per_width(width: Tensor) -> Via:
    return lambda z: (z / width, 0.0)


def _z_when_failed(life: Life, theta: Tensor, fraction: Tensor) -> Tensor:
    """The standardised log age by which this fraction of the fleet has been scrapped."""
    hazard = -np.log1p(-fraction)
    return life.family.z_at_hazard(hazard * ops.exprel(theta * hazard))


class MarginalLife(CompetingCauses):
    """Life averaged over the frailty: for a Weibull, the Burr distribution."""

    def log_sf(self, v: Values, log_age: np.ndarray, x: np.ndarray, causes: Sequence[int]) -> np.ndarray:
        hazard = -super().log_sf(v, log_age, x, causes)
        return np.where(np.isinf(hazard), -np.inf, log_laplace(variance(v), 0, hazard))

    def log_hazard(self, v: Values, log_age: np.ndarray, x: np.ndarray, causes: Sequence[int]) -> np.ndarray:
        return super().log_hazard(v, log_age, x, causes) - np.log1p(
            -variance(v) * super().log_sf(v, log_age, x, causes)
        )

    def log_quantile(self, v: Values, p: np.ndarray, x: np.ndarray, causes: Sequence[int]) -> np.ndarray:
        z = _z_when_failed(self.life, variance(v), p)
        return self.life.location(v, 0, self.centred(x)) + v["sigma"][0] * z

    def log_mean(self, v: Values, x: np.ndarray, causes: Sequence[int]) -> np.ndarray:
        theta, sigma, family = variance(v) + 0 * v["sigma"][0], v["sigma"][0], self.life.family
        burr = np.log(sigma) - sigma * np.log(theta) + special.betaln(sigma, 1 / theta - sigma)
        factor = np.where(family.power_hazard & (theta * sigma < 1), burr, np.inf)
        return self.life.location(v, 0, self.centred(x)) + np.where(theta > 1e-12, factor, family.log_mean(sigma))

    def why_no_mean(self) -> str:
        return (
            "systems of low frailty last so long that the fleet has a mean only for a Weibull whose shape is above "
            "frailty_variance"
        )


class RepairedSystems(Observation):
    def __init__(self, life: Life, names: pd.Index, linked: bool, latent: bool) -> None:
        super().__init__(life)
        self.names, self.linked, self.latent = names, linked, latent
        self.groups = life.table.origin[0]
        """Each system's row of the merged table."""
        self.product = MarginalLife(life)
        self.life_caption = "averaged over frailty" if linked else ""
        table = self.table
        self.events = table.repairs + table.failed
        aged = table.time > 0
        weights = (table.count * (table.repairs + 0.01))[aged]
        self.log_repair_age = float(np.average(np.log(table.time[aged]), weights=weights))

    @property
    def structure(self) -> Hashable:
        return super().structure, self.linked

    def slots(self) -> Iterator[Slot]:
        life, table = self.life, self.table
        yield from life.slots()
        repairs = table.count @ table.repairs + 0.5
        age = math.exp(self.log_repair_age)
        yield Slot(
            "repair_level",
            range=REAL,
            default=Prior("Normal", mu=0, sigma=4),
            start=math.log(repairs * age / (table.count @ table.time)),
            other_names=("repair_rate",),
            resolution=2 / math.sqrt(repairs),
            meaning=f"the log of the mean number of repairs by age {age:.4g}",
        )
        yield Slot("repair_shape", default=Prior("LogNormal", mu=0, sigma=1.25), signed=True)
        for j, (label, width) in enumerate(zip(table.covariates.labels, life.widths, strict=True)):
            yield Slot("repair_coef", (j,), (label,), REAL, Prior("Normal", mu=0, sigma=2.5 / width), unit=1 / width)
        if self.linked:
            default = Prior("Exponential", lam=0.3)
            yield Slot("frailty_variance", default=default, restarts=(math.log(20),), ends=(0.0,))

    def under(self, choices: Choices) -> Observation:
        if self.latent and choices["frailty_variance",].setting == 0:
            return RepairedSystems(self.life, self.names, self.linked, latent=False)
        return self

    def make_blocks(self) -> dict[str, Block]:
        block = age_block(self.life, np.ones(self.table.time.size, dtype=bool))
        repairs = self.table.repairs[block.rows]
        return {
            "systems": replace(
                block,
                columns=block.columns | {"repairs": repairs, "log_factorial": special.gammaln(repairs + 1)},
            )
        }

    def constants(self) -> dict[str, Any]:
        # The gamma functions of the likelihood depend on the data only through how many systems had more than j events.
        beyond = np.bincount(self.events.astype(int), self.table.count)[::-1].cumsum()[::-1][1:]
        tally = {"tally.events": np.arange(beyond.size + 1.0), "tally.weight": np.append(beyond, 0.0)}
        return super().constants() | {"log_repair_age": self.log_repair_age} | tally

    def unknowns(self, choose: Chooser, d: Data) -> Values:
        life = self.life
        v: Values = {"frailty_variance": choose("frailty_variance")} if self.linked else {}
        v |= life.unknowns(choose, d, z_when_failed=partial(_z_when_failed, life, variance(v)))
        v["repair_shape"] = choose("repair_shape")
        widths = life.covariates(d, "width")
        coef = [choose("repair_coef", j, via=_per_width(width)) for j, width in enumerate(widths)]
        to_age_one = -v["repair_shape"] * d["log_repair_age"]
        if choose.carrier("repair_level") == "repair_level":
            v["log_repair_rate"] = choose("repair_level") + to_age_one
        else:
            to_zero = dot(coef, life.covariates(d, "to_zero"))
            v["log_repair_rate"] = (
                ops.log(choose("repair_level", via=lambda z: (z + to_age_one + to_zero, 0.0))) - to_zero
            )
        return v | ({"repair_coef": coef} if coef else {})

    def log_repairs(self, v: Values, log_age: Tensor, centred: Sequence[Tensor]) -> Tensor:
        """Log of the mean repair count by an age, at frailty 1."""
        return v["log_repair_rate"] + v["repair_shape"] * log_age + dot(v.get("repair_coef", ()), centred)

    def _at_frailty_one(self, v: Values, d: Data) -> tuple[Tensor, Tensor]:
        """For each row: the log density of its events, less the intensity; and the total intensity."""
        at = d["systems.log_age"], self.life.covariates(d, "systems.x")
        log_repairs = self.log_repairs(v, *at)
        events = d["systems.cause0"] * self.life.log_hazard(v, 0, *at) + d["systems.repairs"] * log_repairs
        return events - d["systems.log_factorial"], ops.exp(log_repairs) - self.life.log_sf(v, 0, *at)

    def terms(self, v: Values, d: Data) -> dict[str, Tensor]:
        events, intensity = self._at_frailty_one(v, d)
        if not self.linked:
            return {"systems": events - intensity}
        return {"systems": events + log_laplace(variance(v), d["systems.repairs"] + d["systems.cause0"], intensity)}

    def log_likelihood(self, v: Values, d: Data) -> Tensor:
        tally = (d["tally.weight"] * ops.log1p(d["tally.events"] * variance(v))).sum(axis=-1)
        return super().log_likelihood(v, d) + tally

    def pointwise(self, values: Values, rows: slice = slice(None)) -> np.ndarray:
        return super().pointwise(values, rows) + log_rising(variance(across_rows(values)), self.events[rows])

    def intensity(
        self, v: Values, age: np.ndarray, repaired_until: np.ndarray, x: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cumulative hazard to one age and the mean repairs to another, at frailty 1."""
        centred = self.product.centred(x)
        repairs = np.where(repaired_until > 0, np.exp(self.log_repairs(v, np.log(repaired_until), centred)), 0)
        return -self.life.log_sf(v, 0, np.log(age), centred), repairs

    def frailty_law(self, values: Values, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Shape and rate of the gamma law of these rows' frailty, given the parameters, by set and row."""
        v, table = across_rows(values), self.table
        precision = 1 / np.maximum(variance(v), 1e-15)
        with np.errstate(all="ignore"):
            hazard, repairs = self.intensity(v, table.time[rows], table.time[rows], table.x[rows])
        return precision + self.events[rows], precision + hazard + repairs

    def frailty_draws(self, values: Values, rng: np.random.Generator, systems: np.ndarray) -> np.ndarray:
        if "frailty" in values:
            return values["frailty"][systems].T
        shape, rate = self.frailty_law(values, self.groups[systems])
        return rng.gamma(shape, 1 / rate)

    def unit_variables(self, values: Values, rng: np.random.Generator) -> dict[str, Any]:
        if not self.linked or ("frailty" not in values and size_of(values) * self.groups.size > _MOST_DRAWS_HELD):
            return {}
        draws = self.frailty_draws(values, rng, np.arange(self.groups.size))
        return {"frailty": xr.DataArray(draws, {"unit": self.unit_labels}, ("draw", "unit"))}

    @property
    def unit_labels(self) -> np.ndarray:
        plain = self.names.is_unique and self.names.nlevels == 1
        return self.names.to_numpy() if plain else np.arange(self.groups.size)

    def observe(self, v: Values, d: Data, log_likelihood: Tensor) -> None:
        if not self.latent:
            super().observe(v, d, log_likelihood)
            return
        import pymc as pm

        log_events, by_row = self._at_frailty_one(v, d)
        # Systems of age 0 sort first and have no row in the block: they read the zero put in front.
        row = np.maximum(self.groups - self.blocks["systems"].rows[0] + 1, 0)
        intensity, events = pm.math.concatenate([np.zeros(1), by_row])[row], self.events[self.groups]
        precision = 1 / variance(v)
        shape = precision + events
        # Sampled directly the frailties mix badly, so each is standardised by its conditional mean and spread.
        spread = pm.math.sqrt(1 / shape + 1 / shape**2)
        pm.modelcontext(None).add_coord("unit", self.unit_labels)
        log_frailty = ops.log(shape / (precision + intensity)) + spread * pm.Flat("frailty_score", dims="unit")
        frailty = pm.Deterministic("frailty", ops.exp(log_frailty), dims="unit")
        gamma = precision * (ops.log(precision) + log_frailty - frailty) - ops.gammaln(precision)
        pm.Potential("frailty_prior", (gamma + ops.log(spread)).sum())
        pm.Potential(
            "likelihood",
            (d["systems.weight"] * log_events).sum() + (events * log_frailty - frailty * intensity).sum(),
        )

    def latent_values(self, posterior: Any) -> Values:
        return {"frailty": posterior["frailty"].to_numpy().reshape(-1, self.groups.size).T}

    def _repair_rows(self, v: Values, rate: str, power: str) -> list[Row]:
        log_rate = v["log_repair_rate"] - dot(v.get("repair_coef", ()), list(self.life.mean))
        return [Row(rate, ops.exp(log_rate), log=log_rate), Row(power, v["repair_shape"], range=REAL)]

    def _effect_rows(self, v: Values) -> list[Row]:
        labels = self.table.covariates.labels
        return [
            Row("repair_coef", v["repair_coef"][j], (("covariate", label),), REAL) for j, label in enumerate(labels)
        ]

    def rows(self, v: Values) -> list[Row]:
        link = [Row("frailty_variance", variance(v), range=POSITIVE)] if self.linked else []
        return super().rows(v) + self._repair_rows(v, "repair_rate", "repair_shape") + self._effect_rows(v) + link

    def paper_rows(self, v: Values) -> list[Row]:
        self.require_paper_family("weibull", "exponential")
        link = [Row("theta", variance(v))] if self.linked else []
        effects = [row for row in self.life.rows(v) if row.name == "coef"] + self._effect_rows(v)
        return self.life.power_law_rows(v, "lambda", "alpha") + self._repair_rows(v, "mu", "beta") + link + effects

    def _no_repairs(self, choices: Choices) -> Iterator[str]:
        if not self.table.repairs.any() and choices["repair_level",].is_free:
            yield "No system was repaired, so the data give only an upper bound on repair_rate."

    def obstacles(self, choices: Choices) -> Iterator[str]:
        yield from super().obstacles(choices)
        yield from self._no_repairs(choices)

    def findings(self, estimate: Estimate) -> Iterator[str]:
        for reason in self._no_repairs(estimate.posterior.by_key):
            yield f"{reason} The prior decides the rest. For the life alone, use Lifetime."
        if (shape := estimate.point["repair_shape"][0]) <= 0:
            yield (
                f"repair_shape is {shape:.3g}, not positive, so the mean count of repairs would not grow with age. "
                "Systems repaired often and scrapped young can cause this: use frailty='gamma', or sample()."
            )
        yield from repair_findings(self.table, partial(self._repair_law, nearby_values(estimate)), self.linked)

    def _repair_law(self, v: Values, table: LifeTable) -> tuple[np.ndarray, np.ndarray]:
        """Mean and dispersion of the negative binomial count of repairs, given each system's age and fate."""
        hazard, repairs = self.intensity(v, table.time, table.time, table.x)
        weight = 1 + variance(v) * table.failed
        return repairs * weight / (1 + variance(v) * hazard), variance(v) / weight

    def claim_log_sf(self, v: Values, age: np.ndarray, traits: np.ndarray) -> np.ndarray:
        """Up to a constant for each system. Its traits are its covariates, its present age and its repairs."""
        hazard, repairs = self.intensity(v, age, traits[:, -2], traits[:, :-2])
        return log_laplace(variance(v), traits[:, -1], hazard + repairs)

    def seen_log_sf(self, v: Values, age: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.product.log_sf(v, np.log(age), x, [0])

    def other_tallies(self, values: Values, rng: np.random.Generator) -> list[Tally]:
        """The systems by their number of repairs, given each one's age and fate."""
        table, rows = self.table, self.groups
        most = int(np.clip(np.quantile(table.repairs[rows], 0.98), 2, 30))
        replicated = []
        for some in chunks(size_of(values), rows.size):
            v = across_rows(pick(values, some))
            precision = 1 / np.maximum(variance(v), 1e-15)
            with np.errstate(all="ignore"):
                hazard, repairs = self.intensity(v, table.time[rows], table.time[rows], table.x[rows])
            counts = rng.poisson(
                (rng.gamma(precision + table.failed[rows], 1 / (precision + hazard)) * repairs).clip(0, 1e9)
            )
            replicated += [np.bincount(each, minlength=most + 1) for each in counts.clip(0, most)]
        observed = np.bincount(table.repairs[rows].clip(0, most).astype(int), minlength=most + 1)
        return [
            Tally(
                "systems",
                "repairs",
                np.array([*map(str, range(most)), f"{most}+"]),
                observed,
                np.array(replicated),
            )
        ]

    def survivors(self) -> Units:
        fleet = super().survivors()
        return replace(
            fleet, traits=np.column_stack([fleet.traits, fleet.age, self.table.repairs[self.table.in_service]])
        )

    def newcomers(self) -> Units:
        new = super().newcomers()
        return replace(new, traits=np.column_stack([new.traits, np.zeros((new.age.size, 2))]))
