"""The likelihood of reports, with the unreported failures summed out or explicit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from fieldlife import ops
from fieldlife.core.censoring import age_block, interval_block, log_interval
from fieldlife.core.estimate import Estimate, quantiles
from fieldlife.core.life import Chooser, Data, Life
from fieldlife.core.observation import Appearance, Block, Choices, Observation
from fieldlife.core.parameters import Slot
from fieldlife.core.product import CompetingCauses
from fieldlife.core.values import Row, Values, across_rows, chunks, pick, row_name, size_of
from fieldlife.ops import Tensor
from fieldlife.priors import Prior
from fieldlife.ranges import PROBABILITY
from fieldlife.results.fitted_curve import fitted_curve
from fieldlife.results.misfit import reporting_depends_on_family

_LEVELLED_OFF = 0.8


def _above(floor: Tensor, noise: Tensor, z: Tensor) -> tuple[Tensor, Tensor]:
    """The logit of the reporting probability. It cannot lie far below the fraction reported, so steps shrink there."""
    return floor + ops.softplus(z) + noise * z, ops.log(ops.expit(z) + noise)


class Mixture(CompetingCauses):
    """The true life of a part that belongs to one of the causes, in known shares."""

    def __init__(self, life: Life, shares: np.ndarray) -> None:
        super().__init__(life)
        self.shares = shares

    def _log_average(self, logs: Sequence[np.ndarray], causes: Sequence[int]) -> np.ndarray:
        weights = np.log(self.shares[list(causes)] / self.shares[list(causes)].sum())
        return np.logaddexp.reduce([each + weight for each, weight in zip(logs, weights, strict=True)])

    def log_sf(self, v: Values, log_age: np.ndarray, x: np.ndarray, causes: Sequence[int]) -> np.ndarray:
        own = [self.life.log_sf(v, m, log_age) for m in causes]
        failed = np.exp(self._log_average([ops.log1mexp(each) for each in own], causes))
        return np.where(failed < 0.5, np.log1p(-failed), self._log_average(own, causes))

    def log_hazard(self, v: Values, log_age: np.ndarray, x: np.ndarray, causes: Sequence[int]) -> np.ndarray:
        own = np.array([self.life.log_sf(v, m, log_age) for m in causes])
        own -= own.max(axis=0)
        densities = [each + self.life.log_hazard(v, m, log_age) for m, each in zip(causes, own, strict=True)]
        return self._log_average(densities, causes) - self._log_average(list(own), causes)

    def log_mean(self, v: Values, x: np.ndarray, causes: Sequence[int]) -> np.ndarray:
        return self._log_average([CompetingCauses.log_mean(self, v, x, [m]) for m in causes], causes)


class PartlyReported(Observation):
    def __init__(self, life: Life, shares: np.ndarray) -> None:
        super().__init__(life)
        self.shares = shares
        self.product = Mixture(life, shares)

    @property
    def _reported(self) -> np.ndarray:
        """Roughly what fraction of each cause's parts has been reported."""
        reports = np.array([max(anchor.failures, 0.5) for anchor in self.life.anchors])
        return np.minimum(reports / self.shares / self.table.count.sum(), 0.9)

    @property
    def _noise(self) -> np.ndarray:
        """About two standard errors of the logit of that fraction."""
        return 2 / np.sqrt(4 + self.shares * self.table.count.sum() * self._reported * (1 - self._reported))

    def slots(self) -> Iterator[Slot]:
        for slot in self.life.slots():
            start = math.log(0.8 * min(self._reported[slot.index[0]], 0.5))
            yield replace(slot, start=start) if slot.name == "anchor" else slot
        for m in self.life.causes:
            yield Slot(
                "reporting",
                (m,),
                self.life.labels(m),
                PROBABILITY,
                default=Prior("Beta", alpha=1, beta=1),
                start=-1.0,
                restarts=(max(1 - special.logit(self._reported[m]), 1),),
                ends=(1.0,),
                resolution=self._noise[m],
            )

    def make_blocks(self) -> dict[str, Block]:
        life, table = self.life, self.table
        exact = table.failed & (table.upper == table.time)
        return {
            "reports": age_block(life, exact),
            "intervals": interval_block(life),
            "silent": age_block(life, ~table.failed),
        }

    def constants(self) -> dict[str, Any]:
        by_cause = {"share": self.shares, "floor": special.logit(self._reported), "noise": self._noise}
        return super().constants() | {
            f"{name}{m}": each[m] for name, each in by_cause.items() for m in self.life.causes
        }

    def unknowns(self, choose: Chooser, d: Data) -> Values:
        reporting = [
            choose("reporting", m, via=partial(_above, d[f"floor{m}"], d[f"noise{m}"])) for m in self.life.causes
        ]
        heights = [partial(self._height, probability) for probability in reporting]
        return self.life.unknowns(choose, d, heights=heights) | {"reporting": reporting}

    def _height(self, reporting: Tensor, log_reported: Tensor) -> tuple[Tensor, Tensor]:
        """The anchor, from the log of the fraction *reported* by its age, which is what the data fix."""
        log_failed = log_reported - ops.log(reporting)
        # No fraction can pass 1, so beyond a half the map goes on as a straight line.
        capped = ops.minimum(log_failed, math.log(0.5))
        z = self.life.family.quantile(ops.exp(capped))
        log_slope = capped - self.life.family.log_pdf(z)
        return z + ops.exp(log_slope) * (log_failed - capped), log_slope

    def silence(self, v: Values, d: Data, log_age: Tensor) -> tuple[list[Tensor], Tensor]:
        """The probabilities of an unreported failure by each cause, and of no report at all."""
        log_sf = [self.life.log_sf(v, m, log_age) for m in self.life.causes]
        unreported = [-d[f"share{m}"] * (1 - v["reporting"][m]) * ops.expm1(each) for m, each in enumerate(log_sf)]
        return unreported, sum(unreported) + sum(d[f"share{m}"] * ops.exp(each) for m, each in enumerate(log_sf))

    def terms(self, v: Values, d: Data) -> dict[str, Tensor]:
        life, terms = self.life, {}

        def of_own_cause(block: str, log_chance: Any) -> Tensor:
            # A row's own cause is picked before any logarithm, since another cause may rule its age out.
            own = {
                name: [sum(d[f"{block}.cause{m}"] * v[name][m] for m in life.causes)] for name in ("location", "sigma")
            }
            log_seen = sum(d[f"{block}.cause{m}"] * ops.log(d[f"share{m}"] * v["reporting"][m]) for m in life.causes)
            return log_seen + log_chance(own if len(life.causes) > 1 else v)

        if "reports.weight" in d:
            age = d["reports.log_age"]
            terms["reports"] = of_own_cause(
                "reports", lambda own: life.log_hazard(own, 0, age) + life.log_sf(own, 0, age)
            )
        if "intervals.weight" in d:
            terms["intervals"] = of_own_cause(
                "intervals", lambda own: log_interval(life, d, partial(life.log_sf, own, 0))
            )
        if "silent.weight" in d:
            terms["silent"] = ops.log(self.silence(v, d, d["silent.log_age"])[1])
        return terms

    def _unreported_chances(self, values: Values) -> np.ndarray:
        """By cause, set and group of silent parts: the probability that such a part has failed."""
        with np.errstate(all="ignore"):
            unreported, silent = self.silence(
                across_rows(values), self.data, self.data.get("silent.log_age", np.empty(0))
            )
            return np.nan_to_num(np.array(unreported) / silent)

    @property
    def _silent_counts(self) -> np.ndarray:
        return self.data.get("silent.weight", np.empty(0)).astype(np.int64)

    def expected_latents(self, values: Values) -> Values:
        return {"unreported": self._unreported_chances(values) @ self._silent_counts}

    def draw_latents(self, values: Values, rng: np.random.Generator) -> Values:
        drawn = []
        for some in chunks(size_of(values), self._silent_counts.size * len(self.shares)):
            chances = np.moveaxis(self._unreported_chances(pick(values, some)), 0, -1) * (1 - 1e-12)
            with_survivors = np.concatenate([chances, 1 - chances.sum(axis=-1, keepdims=True)], axis=-1)
            drawn.append(rng.multinomial(self._silent_counts, with_survivors).sum(axis=1)[:, :-1])
        return {"unreported": np.concatenate(drawn).T.astype(float)}

    def observe(self, v: Values, d: Data, log_likelihood: Tensor) -> None:
        super().observe(v, d, log_likelihood)
        if self.latent:
            from fieldlife.models.unreported_counts import add_counts

            add_counts(
                self.table.causes,
                self._silent_counts,
                *self.silence(v, d, d.get("silent.log_age", np.empty(0))),
            )

    def latent_steps(self, model: Any) -> list[Any]:
        from fieldlife.models.unreported_counts import RedrawCounts

        return [RedrawCounts(model=model)]

    def latent_values(self, posterior: Any) -> Values:
        return {"unreported": posterior["unreported"].to_numpy().reshape(-1, len(self.shares)).T.astype(float)}

    def rows(self, v: Values) -> list[Row]:
        life = self.life
        rows = [Row("reporting", v["reporting"][m], life.coords(m), PROBABILITY) for m in life.causes]
        if "unreported" in v:
            rows += [Row("unreported", v["unreported"][m], life.coords(m), latent=True) for m in life.causes]
        return super().rows(v) + rows

    def paper_rows(self, v: Values) -> list[Row]:
        self.require_paper_family("weibull", "exponential")
        reporting = [replace(row, name="P") for row in self.rows(v) if row.name == "reporting"]
        return self.life.power_law_rows(v, "alpha", "beta") + reporting

    def notes(self, choices: Choices) -> list[str]:
        if not any(choices["reporting", m].is_free for m in self.life.causes):
            return []
        return ["No data can tell an unreported failure from a part that will never fail: reporting covers both."]

    def _undecided(self, estimate: Estimate) -> list[int]:
        """The causes whose reports have not levelled off enough to tell their reporting probability."""
        oldest, causes = np.log(self.table.upper.max()), []
        for m in self.life.causes:
            with np.errstate(all="ignore"):
                failed = quantiles(-np.expm1(self.life.log_sf(estimate.draws, m, oldest)), 0.9)[1]
            _, low, high = quantiles(estimate.draws["reporting"][m], 0.95)
            at_edge = row_name("reporting", self.life.labels(m)) in estimate.at_edge
            if failed < _LEVELLED_OFF and (high > 1.25 * low or at_edge):
                causes.append(m)
        return causes

    def wald_misleads(self, estimate: Estimate) -> bool:
        return bool(self._undecided(estimate))

    def findings(self, estimate: Estimate) -> Iterator[str]:
        undecided = self._undecided(estimate)
        for m in self.life.causes:
            choice = estimate.posterior.by_key["reporting", m]
            if choice.is_fixed:
                yield from self._too_many_reports(m, choice.label, estimate.point["reporting"][m, 0])
            elif m in undecided:
                whose = f" of {self.table.causes[m]!r}" if self.table.causes else ""
                outcome = "The prior is deciding it, and the life with it"
                remedy = "Give reporting= a value or a prior from an audit"
                if estimate.method == "mle":
                    outcome = "Trust the intervals, which come from the profile likelihood, and not the estimates"
                elif choice.given:
                    remedy = "Vary it with fl.sensitivity"
                yield (
                    f"Reports{whose} have not levelled off, so the data cannot tell the reporting probability. "
                    f"{outcome}. {remedy}."
                )
        decided = [
            m for m in self.life.causes if estimate.posterior.by_key["reporting", m].is_free and m not in undecided
        ]
        intervals = {m: quantiles(estimate.draws["reporting"][m], 0.95) for m in decided}
        yield from reporting_depends_on_family(
            self.table, fitted_curve(estimate), self.life.family, self.shares, intervals
        )

    def _too_many_reports(self, cause: int, label: str, reporting: float) -> Iterator[str]:
        reports, units = int(self.life.anchors[cause].failures), int(self.table.count.sum())
        most = self.shares[cause] * reporting
        if reports and special.betainc(reports, units - reports + 1, most) < 1e-3:
            yield (
                f"{label} is fixed at {reporting:g}, which is at odds with the data: even had every part failed, about "
                f"{most * units:.0f} would be reported, and there are {reports}. Check it, and units= and shares=."
            )

    def claim_log_sf(self, v: Values, age: np.ndarray, traits: np.ndarray) -> np.ndarray:
        return np.log(self.silence(v, self.data, np.log(age))[1])

    def appearance(self, point: Values, cause: int) -> Appearance:
        seen = float(self.shares[cause] * point["reporting"][cause, 0])
        return Appearance(
            ceiling=seen, note=f"Reported fractions divided by {seen:.3g}, the share that can be reported."
        )
