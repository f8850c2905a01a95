"""What the fit says, in plain words."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldlife.data.cells import counted
from fieldlife.results.record import FitRecord
from fieldlife.results.units import in_service
from fieldlife.views.plots.forecasts import assumptions, bounds_name, period_length
from fieldlife.views.plots.subjects import usual_conditions
from fieldlife.views.plots.wording import number, reading, time_unit
from fieldlife.views.report import tables

_FAR = 1.25
"""How many times the oldest age a life must be to count as an extrapolation."""


@dataclass(frozen=True)
class Headline:
    statement: str
    detail: str


def headlines(
    fit: FitRecord, summary: pd.DataFrame, lives: pd.DataFrame, forecast: pd.DataFrame | None
) -> list[Headline]:
    found = [] if forecast is None else [_claims(fit, forecast)]
    return [*found, _life(fit, lives), *_ageing(fit, summary)]


def _claims(fit: FitRecord, table: pd.DataFrame) -> Headline:
    total, length, cohorts = table.iloc[-1], period_length(fit, table), fit.warranty_data
    in_calendar = length in ("period", cohorts and cohorts.period)
    span = counted(len(table), length) if in_calendar else f"{counted(len(table), 'period')} of {length}"
    # A table that the user has cut or thinned no longer has a row for every period up to its total.
    complete = math.isclose(total["cumulative"], table["expected"].sum(), rel_tol=1e-3)
    when = f"in the next {span.removeprefix('1 ')}" if complete else f"by the end of period {table.index[-1]}"
    expected = total["cumulative"]
    statement = f"Expect about {f'{expected:,.0f}' if expected >= 9.5 else number(expected, 2)} claims {when}"
    detail = f"{bounds_name(table)}: {total['cumulative_lower']:,.0f} to {total['cumulative_upper']:,.0f} claims"
    if tables.has_cost(table):
        cost, low, high = (total[f"cumulative_cost{end}"] for end in ("", "_lower", "_upper"))
        statement += f", costing about {number(cost, 3)}"
        detail += f", costing {tables.money(low)} to {tables.money(high)}"
    sentences = [f"{detail}.", *assumptions(fit, table)]
    sentences += [note for note in table.attrs.get("notes", ()) if note not in fit.notes]
    spec = fit.spec
    ahead = in_service(spec).age.max(initial=0) + len(table) * table.attrs.get("step", 0)
    if min(ahead, table.attrs.get("warranty") or np.inf) > _FAR * spec.table.upper.max():
        sentences.append("Units will grow older than any in the data, so this rests on the model holding there.")
    return Headline(f"{statement}.", " ".join(sentences))


def _life(fit: FitRecord, lives: pd.DataFrame) -> Headline:
    b10 = lives.loc["B10"]
    spec, unit = fit.spec, time_unit(fit)

    def age(value: float) -> str:
        return f"{number(value, 3)} {unit}" if unit else f"age {number(value, 3)}"

    varied = any(term.usual is None for term in spec.table.covariates.terms)
    subject = "A unit at the mean covariates has a 10% chance of failing" if varied else "10% of units fail"
    statement = f"{subject} by about {age(b10['estimate'])}."
    if not fit.estimate.problem.free:
        detail = ["This is the B10 life. It follows from the values that were fixed, not from the data."]
    elif spec.table.failures:
        detail = [f"This is the B10 life. Its 95% interval is {_interval(b10)}."]
    else:
        statement = "No unit has failed, so the data show only that life is not short."
        detail = [f"With these priors, it is 97.5% probable that 90% of units outlast {age(b10['lower'])}."]
    if spec.chain.caption:
        detail.append(f"Which life: {spec.chain.caption}.")
    if usual := usual_conditions(fit):
        detail.append(f"It is at {usual}.")
    if varied:
        detail.append("That is not the fleet's B10: its harsher conditions fail sooner.")
        by_level = lives[lives.index.str.startswith("B10 at ")]["estimate"]
        detail += [f"The {label} is {age(value)}." for label, value in by_level.items()]
    oldest = spec.table.upper.max()
    if b10["estimate"] > _FAR * oldest:
        detail.append(
            f"It is an extrapolation: the data reach only {age(oldest)}, and the interval takes the "
            f"{spec.life.family.name.replace('weibull', 'Weibull')} model to hold beyond them."
        )
    return Headline(statement, " ".join(detail))


def _ageing(fit: FitRecord, summary: pd.DataFrame) -> list[Headline]:
    """Whether the failure rate rises or falls, which only a Weibull's shape tells."""
    life, assumed = fit.spec.life, fit.estimate.problem.assumed
    if not (life.family.power_hazard and life.family.spread):
        return []
    found = []
    for m, (label, row) in enumerate(summary[summary.index.str.match(r"shape(\[|$)")].iterrows()):
        if not (assumed["shape"][m].is_free and life.failures[m]):
            continue
        rate = f"the rate of failure by {life.labels(m)[0]}" if len(life.causes) > 1 else "a unit's failure rate"
        if row["lower"] > 1:
            statement = f"Wear-out: {rate} rises with age."
        elif row["upper"] < 1:
            statement = f"Early failures: {rate} falls with age."
        else:
            statement = f"The data do not settle whether {rate} rises or falls with age."
        shape = f"The Weibull {label} is {number(row['estimate'], 3)} (95% interval {_interval(row)})"
        found.append(Headline(statement, f"{shape}; 1 means a constant rate."))
    return found


def _interval(row: pd.Series) -> str:
    return f"{number(row['lower'], 3)} to {number(row['upper'], 3)}"


def cautions(fit: FitRecord, sensitivity: pd.DataFrame | None) -> list[str]:
    """What must be read together with the answer."""
    found = list(fit.warnings)
    if sensitivity is not None and sensitivity["rests_on_prior"].any():
        names = ", ".join(sensitivity.index[sensitivity["rests_on_prior"]])
        found.append(f"These rest at least in part on the priors: {names}.")
    if cohorts := fit.warranty_data:
        other = "exact" if cohorts.ages == "interval" else "interval"
        if not cohorts.cohorts.calendar.daily:
            found.append(f"{reading(fit)} Reading the chart with {other} ages can give a very different answer.")
    return found


def limits_note(fit: FitRecord) -> str:
    estimate = fit.estimate
    if estimate.is_sampled:
        return "Estimates are posterior medians, and intervals are equal-tailed credible intervals."
    if estimate.interval_kind(None) == "profile":
        return "Intervals come from the profile likelihood, because the curvature at the maximum would mislead."
    return "Intervals come from the curvature at the maximum (Wald), and are rough when failures are few."


def sampler_note(fit: FitRecord) -> str:
    estimate = fit.estimate
    if "diverging" not in estimate.statistics:
        return ""
    diverging = estimate.statistics["diverging"]
    return (
        f"{counted(estimate.chains, 'chain')} of {counted(diverging.shape[1], 'draw')}, "
        f"with {counted(diverging.sum(), 'divergence')}."
    )
