"""The tables of the report, as rows of text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fieldlife.data.cells import counted
from fieldlife.data.covariates import Term
from fieldlife.inference.problem import Problem
from fieldlife.priors.listing import describe
from fieldlife.priors.parameter import row_name
from fieldlife.results.predictions import Question
from fieldlife.results.record import FitRecord
from fieldlife.views.plots.forecasts import assumptions, bounds_name, period_length
from fieldlife.views.plots.subjects import decoded, tested_levels, usual_conditions
from fieldlife.views.plots.wording import number, percent, time_unit, with_unit

_FRACTIONS = (0.01, 0.1, 0.5)
_ROWS_SHOWN = 8
_MEANINGS = {
    "shape": "the slope on probability paper: the higher, the closer together the lives",
    "sigma": "the standard deviation of log life",
    "scale": "the characteristic life (Weibull, exponential) or the median (lognormal, loglogistic)",
    "coef": "the change in log life per unit of the covariate; scale is at covariates 0",
    "reporting": "the probability that a failure is reported",
    "unreported": "the failures so far that were not reported",
    "defect_fraction": "the fraction of units defective at sale",
    "delay": "the longest that an owner waits to claim",
    "factor": "how many times faster life runs on test than in use",
    "activation_energy": "the Arrhenius law's activation energy, in eV",
    "exponent": "the power of the stress by which life shortens",
    "repair_rate": "the mean number of repairs by age 1",
    "repair_shape": "the power of age with which repairs add up",
    "repair_coef": "the covariate's effect on repairs",
    "frailty_variance": "how much systems differ; the other parameters are for a system of average frailty",
}


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    """The first cell names the row."""
    caption: str = ""
    prose: bool = False
    """Whether the last column holds sentences."""


def facts(fit: FitRecord) -> list[tuple[str, str]]:
    spec, cohorts = fit.spec, fit.warranty_data
    table, unit = spec.table, time_unit(fit)
    noun = "Claims" if cohorts else "Failures"
    found = [("Units", _whole(table.population.sum())), (noun, _whole(table.failures))]
    found += [(f"{noun}: {name}", _whole(table.count[table.cause == m].sum())) for m, name in enumerate(table.causes)]
    if spec.surveyed < 1:
        found.append(("Survivors surveyed", _whole(table.count[~table.failed].sum())))
    if not cohorts and (vague := table.count[table.upper > table.time].sum()):
        found.append(("Failures known only to an interval", _whole(vague)))
    if late := table.count[table.entry > 0].sum():
        found.append(("Units first seen after age 0", _whole(late)))
    if table.repairs.any():
        found.append(("Repairs", _whole(table.count @ table.repairs)))
    found.append(("Oldest age", f"{number(table.upper.max())} {unit}"))
    if spec.warranty:
        found.append(("Warranty", f"{number(spec.warranty)} {unit}"))
    if cohorts:
        periods = cohorts.claims_by_period().index
        found += [("First sale", periods[0]), ("Data up to", periods[-1])]
    if terms := table.covariates.terms:
        found.append(("Covariates", ", ".join(term.name for term in terms)))
    return found


def data(fit: FitRecord) -> Table:
    """The youngest and the oldest rows of the life table, in which identical rows are merged."""
    table = fit.spec.table
    size, half = table.time.size, _ROWS_SHOWN // 2
    shown = range(size) if size <= 2 * _ROWS_SHOWN else [*range(half), None, *range(size - half, size)]
    names = table.causes or ("",)
    columns: dict[str, Any] = {
        with_unit(fit): lambda at: " to ".join(
            dict.fromkeys(number(age, 6) for age in (table.time[at], table.upper[at]))
        ),
        "Outcome": lambda at: (
            ": ".join(filter(None, ["failed", names[table.cause[at]]])) if table.failed[at] else "no failure seen"
        ),
        "Units": lambda at: _whole(table.count[at]),
    }
    if table.entry.any():
        columns["Seen from"] = lambda at: number(table.entry[at], 6)
    if table.repairs.any():
        columns["Repairs"] = lambda at: _whole(table.repairs[at])
    cells = list(columns.items())
    for term, span in table.covariates.spans():
        cells.append((term.name, partial(_covariate, fit, term, table.x[:, span])))
    rows = [["…" if at is None else cell(at) for _, cell in cells] for at in shown]
    whole = "The" if None not in shown else "The first and the last of the"
    return Table([name for name, _ in cells], rows, f"{whole} {counted(size, 'distinct row')}, by age.")


def _covariate(fit: FitRecord, term: Term, coded: np.ndarray, row: int) -> str:
    value = decoded(fit, term, coded[row])
    return value if term.levels else number(value, 8)


def parameters(summary: pd.DataFrame, *, in_full: bool = False) -> Table:
    columns = {"Estimate": _numbers(summary["estimate"]), "SD": _numbers(summary["sd"], 3)}
    columns["95% interval"] = _ranges(summary["lower"], summary["upper"])
    if in_full and "r_hat" in summary:
        columns |= _mixing_columns(summary)
    if "note" in summary:
        columns["Note"] = list(summary["note"])
    return _table("Parameter", summary.index, columns, prose="note" in summary)


def meanings(summary: pd.DataFrame) -> dict[str, str]:
    names = (label.partition("[")[0] for label in summary.index)
    return {name: _MEANINGS[name] for name in names if name in _MEANINGS}


def b_lives(fit: FitRecord) -> pd.DataFrame:
    """Of the whole product under the usual conditions, then B10 by cause and by level of the covariates."""
    estimate, table = fit.estimate, fit.spec.table
    parts: dict[str, tuple[float, str | None]] = {f"B{100 * p:g}": (p, None) for p in _FRACTIONS}
    if len(table.causes) > 1:
        parts |= {row_name("B10", (cause,)): (0.1, cause) for cause in table.causes}
    rows = [
        Question(estimate, cause=cause).quantile(p).set_axis([name]).assign(p=p) for name, (p, cause) in parts.items()
    ]
    if levels := tested_levels(fit):
        by_level = estimate.table(
            lambda values, x: fit.spec.chain.true_life(values, x).log_quantile(np.array([0.1])),
            np.array([x for _, x in levels]),
            index=pd.Index([f"B10 at {name}" for name, _ in levels]),
        )
        rows.append(by_level.assign(p=0.1))
    return pd.concat(rows)


def lives(fit: FitRecord, found: pd.DataFrame) -> Table:
    columns = {"Failed": [percent(p) for p in found["p"]], with_unit(fit): _numbers(found["estimate"])}
    columns["95% interval"] = _ranges(found["lower"], found["upper"])
    caption = ["A B-life is the age by which that percentage of units has failed."]
    if life := fit.spec.chain.caption:
        caption.append(f"Which life: {life}.")
    if usual := usual_conditions(fit):
        caption.append(f"Unless a row says otherwise, it is at {usual}.")
    return _table("B-life", found.index, columns, " ".join(caption))


def forecast(fit: FitRecord, table: pd.DataFrame) -> Table:
    bounds = bounds_name(table)
    columns = [
        ("Claims", [claims(value) for value in table["expected"]]),
        (bounds, _ranges(table["lower"], table["upper"], _whole)),
        ("Running total", [claims(value) for value in table["cumulative"]]),
        (bounds, _ranges(table["cumulative_lower"], table["cumulative_upper"], _whole)),
    ]
    if has_cost(table):
        columns += [
            ("Running cost", [money(value) for value in table["cumulative_cost"]]),
            (bounds, _ranges(table["cumulative_cost_lower"], table["cumulative_cost_upper"], money)),
        ]
    if "observed" in table:
        columns.append(("Came", [_whole(value) for value in table["observed"]]))
    rows = list(zip(map(str, table.index), *(cells for _, cells in columns), strict=True))
    caption = [f"Expected claims per {period_length(fit, table)}.", *assumptions(fit, table)]
    return Table(["Period", *(name for name, _ in columns)], rows, " ".join(caption))


def has_cost(table: pd.DataFrame) -> bool:
    return {"cumulative_cost", "cumulative_cost_lower", "cumulative_cost_upper"} <= set(table)


def priors(problem: Problem, *, fixed_only: bool = False) -> Table:
    """``fixed_only`` keeps what binds maximum likelihood: fixed values, and priors inside the likelihood."""
    shown = [each for each in problem.assumptions if not (fixed_only and each.is_free)]
    return Table(["Parameter", "Assumed"], [[each.label, describe(each)] for each in shown], prose=True)


def sensitivity(table: pd.DataFrame) -> Table:
    columns = {name.capitalize(): [f"{value:.3f}" for value in table[name]] for name in ("prior", "likelihood")}
    caption = "How far each quantity moves when the prior, or the likelihood, gets a little more or less weight."
    return _table("Quantity", table.index, columns | {"Reading": list(table["reading"])}, caption, prose=True)


def mixing(summary: pd.DataFrame) -> Table:
    drawn = summary[summary["r_hat"].notna()]
    caption = "R-hat should be at most 1.01, and each effective sample size (ESS) at least 400."
    return _table("Parameter", drawn.index, _mixing_columns(drawn), caption)


def claims(expected: float) -> str:
    return _whole(expected) if expected >= 100 else f"{expected:.1f}" if expected >= 1 else number(expected, 2)


def money(amount: float) -> str:
    return _whole(amount) if amount >= 100 else number(amount, 3)


def _mixing_columns(summary: pd.DataFrame) -> dict[str, list[str]]:
    return {
        "R-hat": ["–" if np.isnan(value) else f"{value:.3f}" for value in summary["r_hat"]],
        "Bulk ESS": [_whole(value) for value in summary["ess_bulk"]],
        "Tail ESS": [_whole(value) for value in summary["ess_tail"]],
    }


def _table(
    corner: str, names: Iterable[str], columns: dict[str, list[str]], caption: str = "", prose: bool = False
) -> Table:
    return Table([corner, *columns], list(zip(names, *columns.values(), strict=True)), caption, prose)


def _whole(value: float) -> str:
    return f"{value:,.0f}" if np.isfinite(value) else number(value)


def _numbers(values: Iterable[float], digits: int = 4) -> list[str]:
    return [number(value, digits) for value in values]


def _ranges(lower: Iterable[float], upper: Iterable[float], spell: Any = number) -> list[str]:
    return [f"{spell(low)} to {spell(high)}" for low, high in zip(lower, upper, strict=True)]
