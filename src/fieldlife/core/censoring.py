"""The likelihood of censored and truncated ages, for any hazard."""

from collections.abc import Callable, Sequence

import numpy as np

from fieldlife import ops
from fieldlife.core.life import Data, Life
from fieldlife.core.observation import Block
from fieldlife.ops import Tensor

Curve = Callable[[Tensor, Sequence[Tensor]], Tensor]
"""A function of log age and centred covariates."""


def age_block(life: Life, rows: np.ndarray) -> Block:
    """Rows with one age each: exact failures and survivors."""
    rows = np.flatnonzero(rows & (life.table.time > 0))
    return Block(rows, {"log_age": np.log(life.table.time[rows]), **life.columns(rows), **_entry(life, rows)})


def interval_block(life: Life) -> Block:
    table = life.table
    rows = np.flatnonzero(table.upper > table.time)
    columns = {
        "log_upper": np.log(table.upper[rows]),
        **_optional_age("lower", table.time[rows], table.upper[rows]),
    }
    return Block(rows, {**columns, **life.columns(rows), **_entry(life, rows)})


def censored_blocks(life: Life) -> dict[str, Block]:
    return {"ages": age_block(life, life.table.upper == life.table.time), "intervals": interval_block(life)}


def _entry(life: Life, rows: np.ndarray) -> dict[str, np.ndarray]:
    table = life.table
    return _optional_age("entry", table.entry[rows], table.upper[rows]) if table.entry.any() else {}


def _optional_age(name: str, age: np.ndarray, stand_in: np.ndarray) -> dict[str, np.ndarray]:
    # The log of age 0 would poison gradients, so such rows get a harmless age and a flag of 0.
    return {f"log_{name}": np.log(np.where(age > 0, age, stand_in)), f"has_{name}": (age > 0).astype(float)}


def survival_to(name: str, life: Life, d: Data, block: str, log_sf: Curve) -> Tensor:
    """Log survival to a block's "lower" or "entry" age."""
    if f"{block}.has_{name}" not in d:
        return 0.0
    return d[f"{block}.has_{name}"] * log_sf(d[f"{block}.log_{name}"], life.covariates(d, f"{block}.x"))


def log_interval(life: Life, d: Data, log_sf: Curve) -> Tensor:
    """Log of the probability of failing within each row's interval."""
    start = survival_to("lower", life, d, "intervals", log_sf)
    return start + ops.log1mexp(log_sf(d["intervals.log_upper"], life.covariates(d, "intervals.x")) - start)


def censored_terms(life: Life, d: Data, log_sf: Curve, log_hazards: Sequence[Curve]) -> dict[str, Tensor]:
    """The terms of ``censored_blocks``, given overall survival and each cause's hazard."""
    terms = {}
    if "ages.weight" in d:
        at = d["ages.log_age"], life.covariates(d, "ages.x")
        terms["ages"] = log_sf(*at) + sum(d[f"ages.cause{m}"] * each(*at) for m, each in enumerate(log_hazards))
    if "intervals.weight" in d:
        terms["intervals"] = log_interval(life, d, log_sf)
        if len(log_hazards) > 1:
            terms["intervals"] = terms["intervals"] + _log_share(life, d, log_sf, log_hazards)
    return {block: term - survival_to("entry", life, d, block, log_sf) for block, term in terms.items()}


def share_nodes() -> dict[str, np.ndarray]:
    """The tanh-sinh rule on (0, 1), which copes with a hazard that is infinite at age 0."""
    grid = np.arange(-26, 20) / 6
    logit = np.pi * np.sinh(grid)
    return {"within.position": ops.expit(logit), "within.weight": np.cosh(grid) / (1 + np.cosh(logit))}


def _log_share(life: Life, d: Data, log_sf: Curve, log_hazards: Sequence[Curve]) -> Tensor:
    """Log of the probability that a failure within the interval was by the row's own cause."""
    x = life.covariates(d, "intervals.x")
    lower = d["intervals.has_lower"] * ops.exp(d["intervals.log_lower"])
    start = survival_to("lower", life, d, "intervals", log_sf)

    def integral(log_hazard: Curve) -> Tensor:
        def density(position: Tensor, weight: Tensor) -> Tensor:
            log_age = ops.log(lower + (ops.exp(d["intervals.log_upper"]) - lower) * position)
            return weight * ops.exp(log_hazard(log_age, x) + log_sf(log_age, x) - start)

        return ops.sum_over(density, d["within.position"], d["within.weight"])

    by_cause = [integral(each) for each in log_hazards]
    return ops.log(sum(d[f"intervals.cause{m}"] * each for m, each in enumerate(by_cause)) / sum(by_cause))
