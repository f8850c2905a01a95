"""Claims to come by period, with bounds that carry both the doubt about the parameters and the chance in the counts."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fieldlife import arguments as check
from fieldlife.errors import DataError
from fieldlife.results.costs import costed_claims
from fieldlife.results.counts import bounds
from fieldlife.results.futures import TOTAL, Amounts, Futures
from fieldlife.results.horizons import horizon_of, period_names
from fieldlife.results.moments import forecast_by_moments
from fieldlife.results.outlook import Horizon
from fieldlife.results.record import FitRecord

_CLAIMS = ["expected", "lower", "upper", "cumulative", "cumulative_lower", "cumulative_upper"]
_COSTS = ["cost", "cost_lower", "cost_upper", "cumulative_cost", "cumulative_cost_lower", "cumulative_cost_upper"]


def forecast(
    fit: FitRecord,
    periods: int,
    step: float = 1,
    future_sales: Any = 0,
    cost: float | None = None,
    warranty: float | None = None,
    prob: float = 0.95,
    random_seed: Any = None,
    by: str | None = None,
) -> pd.DataFrame:
    horizon = horizon_of(fit.spec, periods, step, future_sales, warranty, by)
    prob, rng, index = check.probability(prob), check.generator(random_seed), period_names(fit, horizon)
    needs_draws = (
        fit.spec.cells or fit.spec.removals or by is not None or (cost is None and costed_claims(fit) is not None)
    )
    if needs_draws:
        futures = Futures(fit, horizon, cost, rng)
        blocks = {label: _block(claims, costs, prob, index) for label, claims, costs in futures.blocks()}
        table, notes = blocks[TOTAL] if by is None else pd.concat(blocks, names=[by]), futures.notes
    else:
        table = pd.DataFrame(forecast_by_moments(fit, horizon, prob, rng).T, index, _CLAIMS)
        if cost is not None:
            table[_COSTS] = table.to_numpy() * check.number("cost", cost, ends=(0,))
        notes = () if fit.warranty_data or fit.spec.on_test else fit.spec.table.forecast_notes
    table.attrs = {"prob": prob, **_settings(horizon), "warranty": horizon.limit if horizon.limit < np.inf else None}
    table = fit.captioned(table)
    table.attrs["notes"] += notes
    return table


def forecast_draws(
    fit: FitRecord,
    periods: int,
    step: float = 1,
    future_sales: Any = 0,
    cost: float | None = None,
    warranty: float | None = None,
    random_seed: Any = None,
    by: str | None = None,
) -> xr.Dataset:
    horizon = horizon_of(fit.spec, periods, step, future_sales, warranty, by)
    if by in ("draw", "period", "claims", "cost"):
        raise DataError(f"The draws already use the name {by!r}, so by= cannot. Rename that column of the data.")
    futures = Futures(fit, horizon, cost, check.generator(random_seed), all_held=True)
    shape = futures.simulations, len(futures.labels), futures.periods
    arrays = {"claims": np.zeros(shape, np.int64)} | ({"cost": np.zeros(shape)} if futures.has_costs else {})
    for group, (claims, costs) in enumerate(futures.groups()):
        arrays["claims"][:, group] = claims.simulated
        if costs is not None:
            arrays["cost"][:, group] = costs.simulated
    coords = {"draw": np.arange(futures.simulations)} | ({} if by is None else {by: np.array(futures.labels, str)})
    coords["period"] = np.array(period_names(fit, horizon).tolist())
    variables = {name: (list(coords), each[:, 0] if by is None else each) for name, each in arrays.items()}
    # netCDF has no None, so a missing warranty is left out.
    attrs = _settings(horizon) | ({"warranty": horizon.limit} if horizon.limit < np.inf else {})
    return xr.Dataset(variables, coords, attrs | {"notes": "\n".join([*fit.notes, *futures.notes])})


def _settings(horizon: Horizon) -> dict[str, Any]:
    return {"step": horizon.step, "future_sales": float(horizon.sales.sum())}


def _block(claims: Amounts, costs: Amounts | None, prob: float, index: pd.Index) -> pd.DataFrame:
    columns = _columns(claims, prob) + ([] if costs is None else _columns(costs, prob))
    return pd.DataFrame(np.column_stack(columns), index, _CLAIMS + ([] if costs is None else _COSTS))


def _columns(amounts: Amounts, prob: float) -> list[np.ndarray]:
    each, running = bounds(amounts.simulated, prob), bounds(amounts.simulated.cumsum(axis=1), prob)
    return [amounts.expected, *each, amounts.expected.cumsum(), *running]
