"""How sure a fit is that a reliability target is met: S(age) >= reliability, or log H(age) <= log(-log reliability)."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from fieldlife import arguments as check
from fieldlife.inference.estimate import Estimate, Formula, quantiles
from fieldlife.life.values import chunks, size_of
from fieldlife.maths.ranges import PROBABILITY
from fieldlife.results.predictions import Question, log_cumulative_hazard, survival_from_log_hazard

_FARTHEST_SCORE = {"wald": 6.0, "profile": 4.0}
"""In standard deviations. A confidence level beyond that is given as that."""
_KIND_NAMES = {"wald": "Wald", "profile": "profile"}


def meets(question: Question, reliability: Any, age: Any) -> pd.DataFrame:
    targets, ages = check.vector("reliability", reliability, PROBABILITY), check.vector("age", age)
    summarise = partial(_chances, question.estimate, question.estimate.interval_kind(question.interval))
    return question.of_life(
        summarise, lambda life, age, _: log_cumulative_hazard(life, age), age=ages, reliability=targets
    )


def meaning_of_chance(question: Question) -> str:
    """For the table's corner. A posterior's chance needs no gloss."""
    kind = question.estimate.interval_kind(question.interval)
    return "" if kind == "draws" else f"chance is a one-sided {_KIND_NAMES[kind]} confidence level"


def _chances(estimate: Estimate, kind: str, formula: Formula, *columns: np.ndarray, index: pd.Index) -> pd.DataFrame:
    """The last two columns are the target and the coded covariates."""
    allowed = np.log(-np.log(columns[-2]))
    values = estimate.draws if kind == "draws" else estimate.point
    centre, chance = np.empty((2, len(index)))
    for rows in chunks(len(index), size_of(values)):
        with np.errstate(all="ignore"):
            log_hazard = formula(values, *(column[rows] for column in columns))
        centre[rows], chance[rows] = quantiles(log_hazard, 0.5)[0], (log_hazard <= allowed[rows]).mean(axis=0)
    if kind != "draws" and estimate.problem.free:
        for row, is_met in enumerate(chance == 1):
            own = [column[[row]] for column in columns]
            score = _score(partial(estimate.limits, formula, *own, kind=kind), allowed[row], is_met, kind)
            chance[row] = special.ndtr(score if is_met else -score)
    with np.errstate(over="ignore"):
        return pd.DataFrame({"estimate": survival_from_log_hazard(centre), "chance": chance}, index=index)


def _score(limits: Any, allowed: float, is_met: bool, kind: str) -> float:
    """How many standard deviations wide the fit's own interval must be to touch the target."""

    @cache
    def room(score: float) -> float:
        centre, lower, upper = limits(prob=special.erf(score / np.sqrt(2)) or 0.5)[:, 0]
        limit = centre if not score else upper if is_met else lower
        return float(np.clip(allowed - limit if is_met else limit - allowed, -50, 50))

    for inner, outer in ((0.0, 2.0), (2.0, _FARTHEST_SCORE[kind])):
        if room(outer) <= 0:
            return optimize.brentq(room, inner, outer, xtol=1e-4) if room(inner) > 0 else inner
    return _FARTHEST_SCORE[kind]
