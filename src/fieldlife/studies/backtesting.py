"""Test a forecast against what then happened."""

from typing import Any

import pandas as pd

from fieldlife import arguments as check
from fieldlife.errors import DataError
from fieldlife.models.base import Model, on_other_data, recipe_of


def backtest(
    model: Model, holdout: int, *, method: str = "nuts", prob: float = 0.95, random_seed: Any = None
) -> pd.DataFrame:
    """Refit as of an earlier date, and set the forecast beside the claims that came.

    The sales of the periods held out are taken as known.

    Parameters
    ----------
    model : a model of WarrantyData
    holdout : int
        How many of the latest periods to hold out.
    method : {"nuts", "mle", "map"}
    prob : float, default 0.95
    random_seed : int or Generator, optional

    Returns
    -------
    DataFrame
        The table of `Fit.forecast`, with ``observed``, ``cumulative_observed``, and whether that lies ``within``
        the cumulative bounds.

    Examples
    --------
    >>> import pandas as pd, fieldlife as fl
    >>> chart = pd.DataFrame({"shipped": ["2025-06", "2025-07", "2025-08"], "units": [100, 140, 150],
    ...                       "2025-07": [3, None, None], "2025-08": [3, 2, None], "2025-09": [5, 4, 4]})
    >>> model = fl.Lifetime(fl.WarrantyData.from_nevada(chart))
    >>> fl.backtest(model, holdout=1, random_seed=1)["observed"].tolist()
    [13]
    """
    check.option("method", method, ("nuts", "mle", "map"))
    data = recipe_of(model).warranty_data
    if data is None:
        raise DataError(
            "A backtest needs a model of WarrantyData, since a table of ages does not say when each claim came. "
            "Build the data with WarrantyData.from_nevada or WarrantyData.from_records."
        )
    earlier, claims, sales = data.rewind(check.whole("holdout", holdout))
    then, rng = on_other_data(model, earlier), check.generator(random_seed)
    fit = then.sample(random_seed=rng) if method == "nuts" else getattr(then, method)()
    table = fit.forecast(len(claims), future_sales=sales.tolist(), prob=prob, random_seed=rng)
    table["observed"], table["cumulative_observed"] = claims, claims.cumsum()
    table["within"] = table["cumulative_observed"].between(table["cumulative_lower"], table["cumulative_upper"])
    return table
