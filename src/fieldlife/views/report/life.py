"""What the fit says of the life: B-lives, and whether units wear out."""

import numpy as np
import pandas as pd

from fieldlife.flaws.limited import LimitedFailures
from fieldlife.priors.parameter import row_name
from fieldlife.results.mixed_life import mixed_quantiles, units_differ
from fieldlife.results.predictions import Question
from fieldlife.results.record import FitRecord
from fieldlife.results.weak_units import population_of
from fieldlife.views.plots.subjects import tested_levels, usual_conditions
from fieldlife.views.plots.wording import about, number, percent, time_unit, with_unit
from fieldlife.views.report.text import Headline, Table, shortened

FAR = 1.25
"""How many times the oldest age a life must be to count as an extrapolation."""

_FRACTIONS = np.array([0.01, 0.1, 0.5])
_OF_THE_FLEET = " of the fleet"
_MOST_CAUSES = 3


def b_lives(fit: FitRecord) -> pd.DataFrame:
    """Of the fleet if its units differ, of a unit under the usual conditions, then B10 by cause and by level."""
    estimate, causes, names = fit.estimate, fit.spec.table.causes, [f"B{100 * p:g}" for p in _FRACTIONS]
    rows = []
    if units_differ(estimate):
        mixed = mixed_quantiles(estimate, _FRACTIONS)
        rows.append(mixed.set_axis([name + _OF_THE_FLEET for name in names]).assign(p=_FRACTIONS))
    rows.append(Question(estimate).quantile(_FRACTIONS).set_axis(names).assign(p=_FRACTIONS))
    for cause in causes if len(causes) > 1 else ():
        rows.append(Question(estimate, cause=cause).quantile(0.1).set_axis([row_name("B10", (cause,))]).assign(p=0.1))
    if levels := tested_levels(fit):
        by_level = estimate.table(
            lambda values, x: fit.spec.chain.true_life(values, x).log_quantile(np.array([0.1])),
            np.array([x for _, x in levels]),
            index=pd.Index([f"B10 at {name}" for name, _ in levels]),
        )
        rows.append(by_level.assign(p=0.1))
    return pd.concat(rows)


def table(fit: FitRecord, lives: pd.DataFrame) -> Table:
    said = [_said(row) for _, row in lives.iterrows()]
    columns = {"Failed": [percent(p) for p in lives["p"]], with_unit(fit): [age for age, _ in said]}
    columns["95% interval"] = [interval for _, interval in said]
    caption = ["A B-life is the age by which that percentage of units has failed."]
    if life := fit.spec.chain.caption:
        caption.append(f"Which life: {life}.")
    if units_differ(fit.estimate):
        own = ["group"] * bool(fit.spec.life.pooling) + ["covariates"] * bool(fit.spec.table.covariates.terms)
        caption.append(f"The fleet is the data's units, each with its own {' and '.join(own)}.")
    if usual := _usual_unit(fit):
        caption.append(f"Unless a row says otherwise, it is {usual}.")
    if fit.spec.has_variation:
        caption.append("They are for a typical unit now.")
    return Table.of("B-life", lives.index, columns.items(), " ".join(caption))


def headlines(fit: FitRecord, summary: pd.DataFrame, lives: pd.DataFrame) -> list[Headline]:
    return [_b10(fit, lives), *_weak_units(fit, summary), *_ageing(fit, summary)]


def _b10(fit: FitRecord, lives: pd.DataFrame) -> Headline:
    spec, unit, differ = fit.spec, time_unit(fit), units_differ(fit.estimate)
    b10 = lives.loc["B10" + _OF_THE_FLEET * differ]

    def age(said: str) -> str:
        return f"{said} {unit}" if unit else f"age {said}"

    estimate, interval = _said(b10)
    units = "the fleet's units" if differ else "typical units" if spec.effects else "units"
    verb = "make a first claim" if spec.cells and spec.cells.bands.repeats else "fail"
    statement = f"10% of {units} {verb} by about {age(estimate)}."
    if np.isinf(b10["estimate"]):
        statement = f"Fewer than 10% of {units} are expected ever to {verb}."
    if not fit.estimate.problem.free:
        detail = ["This is the B10 life. It follows from the values that were fixed, not from the data."]
    elif np.isinf(b10["estimate"]) and spec.table.failures:
        detail = [f"So the B10 life is infinite{f', with the 95% interval {interval}' * bool(b10['lower'] < np.inf)}."]
    elif spec.table.failures:
        detail = [
            f"This is the B10 life{', at the present rate' * fit.spec.has_variation}. Its 95% interval is {interval}."
        ]
    else:
        statement = "No unit has failed, so the data show only that life is not short."
        detail = [f"With these priors, it is 97.5% probable that 90% of units outlast {age(number(b10['lower'], 2))}."]
    oldest = spec.table.upper.max()
    if np.isinf(b10["estimate"]):
        detail.append(f"The data reach only {age(number(oldest, 3))}, and cannot show that units never wear out.")
    elif b10["estimate"] > FAR * oldest:
        model = f"{spec.life.family.name.replace('weibull', 'Weibull')} model"
        beyond = "" if spec.chain.effects else f", and the interval takes the {model} to hold beyond them"
        detail.append(f"It is an extrapolation: the data reach only {age(number(oldest, 3))}{beyond}.")
    if spec.chain.caption:
        detail.append(f"Which life: {spec.chain.caption}.")
    usual = shortened(_usual_unit(fit), 150)
    if differ:
        detail.append(f"It is of the data's mix of units. For a unit {usual}, it is {age(_said(lives.loc['B10'])[0])}.")
        by_level = lives[lives.index.str.startswith("B10 at ")]
        detail += [f"The {shortened(label, 60)} is {age(_said(row)[0])}." for label, row in by_level.iterrows()]
    elif usual:
        detail.append(f"It is {usual}.")
    return Headline(statement, " ".join(detail))


def _usual_unit(fit: FitRecord) -> str:
    """Such as "in the typical lot, at the mean of harsh"."""
    conditions = usual_conditions(fit)
    return f"{'in' if fit.spec.life.pooling else 'at'} {conditions}" * bool(conditions)


def _weak_units(fit: FitRecord, summary: pd.DataFrame) -> list[Headline]:
    if (population := population_of(fit.spec)) is None or not fit.estimate.problem.assumed["weak_fraction"][0].is_free:
        return []
    share, lower, upper = about(*100 * summary.loc["weak_fraction", ["estimate", "lower", "upper"]])
    fate = "only they can fail" if isinstance(population, LimitedFailures) else "they tend to fail early"
    detail = f"Its 95% interval is {lower}% to {upper}%. The model takes it that {fate}."
    pooling = fit.spec.life.pooling
    where = f" in the typical {pooling.groups.name}" if pooling and "weak_fraction" in pooling.pooled else ""
    return [Headline(f"About {share}% of units{where} are weak.", detail)]


def _ageing(fit: FitRecord, summary: pd.DataFrame) -> list[Headline]:
    """Whether the failure rate rises or falls, which only a Weibull's shape tells."""
    life, assumed, is_flexible = fit.spec.life, fit.estimate.problem.assumed, bool(fit.spec.chain.effects)
    if not (life.family.power_hazard and life.family.spread):
        return []
    shapes = summary[summary.index.str.match(r"shape(\[|$)")]
    found: list[Headline] = []
    for m in sorted(np.argsort(-life.failures, kind="stable")[:_MOST_CAUSES]):
        if not (assumed["shape"][m].is_free and life.failures[m]):
            continue
        row, several = shapes.iloc[m], len(life.causes) > 1
        rate = f"the rate of failure by {shortened(life.labels(m)[0], 30)}" if several else "a unit's failure rate"
        if population := population_of(fit.spec):
            is_limited = isinstance(population, LimitedFailures)
            rate = "a weak unit's failure rate" if is_limited else "the failure rate of a unit that is not weak"
        rate += " beyond the threshold" * ("threshold" in assumed)
        overall = " overall" * is_flexible
        if row["lower"] > 1:
            statement = f"Wear-out{overall}: {rate} rises with age."
        elif row["upper"] < 1:
            statement = f"Early failures{overall}: {rate} falls with age."
        else:
            statement = f"The data do not settle whether {rate} rises or falls with age{overall}."
        detail = "The Weibull shape is {} (95% interval {}); 1 means a constant rate.".format(*_said(row))
        flexible = " It is the overall slope of a flexible curve, which may differ at some ages."
        found.append(Headline(statement, detail + flexible * (is_flexible and not found)))
    return found


def _said(row: pd.Series) -> tuple[str, str]:
    estimate, lower, upper = about(*map(float, row[["estimate", "lower", "upper"]]))
    return estimate, f"{lower} to {upper}"
