"""The forecast of a fleet without its variation, which shows what the drift, the lots and the age curve add."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldlife.errors import DataError, EstimationError
from fieldlife.results import forecasting
from fieldlife.results.record import FitRecord
from fieldlife.views.plots.forecasts import bounds_name
from fieldlife.views.report.claims import RUNNING_COUNT, horizon
from fieldlife.views.report.text import count_and_range

PlainFit = Callable[[], FitRecord | None]
"""Fits the model again without its variation. It gives None for a model that has none."""

_SAME_FORECAST = 0.05
"""How far two simulations of one forecast may lie apart."""


@dataclass(frozen=True)
class PlainLife:
    sentence: str = ""
    expected: np.ndarray | None = None
    """By period, if it answers the same question as the forecast that is shown."""


def beside(fit: FitRecord, plain_fit: PlainFit, forecast: pd.DataFrame, is_usual: bool) -> PlainLife:
    """``is_usual`` says that the report made the forecast, so that it is of all units in service and no others."""
    settings = {name: forecast.attrs[name] for name in ("step", "warranty", "prob") if name in forecast.attrs}

    def of_units_in_service(each: FitRecord) -> pd.DataFrame:
        return forecasting.forecast(each, len(forecast), cost=0, random_seed=fit.estimate.seed, **settings)

    try:
        if (plain := plain_fit()) is None:
            return PlainLife()
        table = of_units_in_service(plain)
    except (DataError, EstimationError) as error:
        return PlainLife(f"There is no forecast of the plain life to set beside it. {error}")
    expected, bounds = count_and_range(*table[RUNNING_COUNT].iloc[-1])
    life = f"A plain {fit.spec.life.family.name.replace('weibull', 'Weibull')} life, with no variation,"
    says = f"{life} expects about {expected} ({bounds_name(table)}: {bounds})"
    own = forecast if is_usual else of_units_in_service(fit)
    totals = own["cumulative"].iloc[-1], forecast["cumulative"].iloc[-1]
    is_alike = own.index.equals(forecast.index) and not forecast.attrs.get("future_sales")
    if is_alike and math.isclose(*totals, rel_tol=_SAME_FORECAST):
        return PlainLife(f"{says}, but its bounds allow for no drift or bad lot.", table["expected"].to_numpy())
    own_expected, own_bounds = count_and_range(*own[RUNNING_COUNT].iloc[-1])
    own_says = f"this fit expects about {own_expected} ({own_bounds}) {horizon(fit, own)}"
    return PlainLife(f"Of all units now in service, {own_says}. {says}.")
