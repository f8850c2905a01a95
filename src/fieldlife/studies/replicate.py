"""Fit one simulated data set, and set each estimate beside its true value."""

import re
from collections.abc import Callable, Mapping
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fieldlife.errors import DataError, EstimationError
from fieldlife.fit import record_of
from fieldlife.results.summary import draws_by_row
from fieldlife.studies import fitting
from fieldlife.studies.pool import portable

if TYPE_CHECKING:
    from fieldlife.fit import Fit

METHODS = (*fitting.METHODS, "profile")
_B_LIFE = re.compile(r"B(?P<percent>\d{1,2}(?:\.\d+)?)(?:\[(?P<cause>.+)\])?", re.DOTALL)


class Plan(NamedTuple):
    """How every replicate of a study is fitted and read."""

    methods: tuple[str, ...]
    prob: float
    at: Mapping[str, Any] | None
    notation: str | None
    sampling: fitting.Sampling


class Record(NamedTuple):
    """One quantity by one method, in one replicate."""

    method: str
    quantity: str
    truth: float
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    rank: float = np.nan
    warned: bool = False
    error: Exception | None = None


def checked_truth(truth: Any) -> dict[str, float]:
    if not hasattr(truth, "items") or not len(truth):
        raise TypeError(f"truth must be a dict such as {{'shape': 2.0, 'B10': 325.0}}, not {truth!r}.")
    for name, value in truth.items():
        if not isinstance(name, str) or not isinstance(value, Real) or not np.isfinite(float(value)):
            raise DataError(f"truth must map names to finite numbers, not {name!r} to {value!r}.")
    return {name: float(value) for name, value in truth.items()}


def failed(plan: Plan, truth: Mapping[str, float], error: Exception) -> list[Record]:
    return [Record(method, *item, error=error) for method in plan.methods for item in truth.items()]


def measure(model: Any, truth: Mapping[str, float], seed: int, plan: Plan) -> list[Record]:
    """Return a record for each method and quantity. One that fails leaves the others standing."""
    fit_by = cache(lambda method: fitting.fit_one(model, method, seed, plan.sampling))
    records = []
    for method in plan.methods:
        try:
            fit = fit_by("mle" if method == "profile" else method)
            read, warned = _reader(fit, method, plan), bool(fit.diagnose())
            draws = draws_by_row(record_of(fit).estimate, plan.notation) if method == "nuts" else {}
        except Exception as error:
            records += failed(plan._replace(methods=(method,)), truth, portable(error))
            continue
        for quantity, value in truth.items():
            try:
                estimate, lower, upper = read(quantity)
                if np.isnan([estimate, lower, upper]).any():
                    raise EstimationError(f"The fit gives no estimate with an interval for {quantity}.")
                rank = float(np.mean(draws[quantity] < value)) if quantity in draws else np.nan
                records.append(Record(method, quantity, value, estimate, lower, upper, rank, warned))
            except Exception as error:
                records.append(Record(method, quantity, value, error=portable(error)))
    return records


def _reader(fit: "Fit", method: str, plan: Plan) -> Callable[[str], list[float]]:
    options: dict[str, Any] = {"prob": plan.prob, "interval": "profile" if method == "profile" else None}
    summary = cache(lambda: fit.summary(notation=plan.notation, **options))

    def read(quantity: str) -> list[float]:
        if match := _B_LIFE.fullmatch(quantity):
            lives = fit.quantile(float(match["percent"]) / 100, cause=match["cause"], at=plan.at, **options)
            if len(lives) != 1:
                raise DataError(f"{quantity} needs one value for each covariate in at=, not {plan.at}.")
            row = lives.iloc[0]
        elif quantity in summary().index:
            row = summary().loc[quantity]
        else:
            raise DataError(
                f"truth names {quantity!r}, which is neither a B-life such as 'B10' nor a row of the "
                f"summary: {', '.join(summary().index)}."
            )
        return [float(row[column]) for column in ("estimate", "lower", "upper")]

    return read
