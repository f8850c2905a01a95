"""Test a forecast against what then happened, from one earlier date or from several."""

import re
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from fieldlife import arguments as check
from fieldlife.data.cells import counted
from fieldlife.data.warranty import WarrantyData
from fieldlife.errors import DataError, EstimationError, FitWarning
from fieldlife.fit import Fit
from fieldlife.models.base import Model, on_other_data, recipe_of
from fieldlife.studies.fitting import child_seed, root_seed
from fieldlife.studies.progress import progress_bar


def backtest(
    model: Model,
    holdout: int,
    *,
    method: str = "nuts",
    prob: float = 0.95,
    random_seed: Any = None,
    origins: int | None = None,
    every: int = 1,
    plot: bool = False,
    progressbar: bool | None = None,
) -> pd.DataFrame:
    """Refit as of an earlier date, or of several, and set each forecast beside the claims that came.

    A refit sees only what was on record at its date. The sales of the periods held out are taken as known.

    Parameters
    ----------
    model : a model of WarrantyData
    holdout : int
        How many of the latest periods to hold out. Every forecast is for so many periods.
    method : {"nuts", "mle", "map"}
    prob : float, default 0.95
    random_seed : int or Generator, optional
    origins : int, optional
        How many dates to forecast from. The latest lies ``holdout`` periods back.
    every : int, default 1
        The periods from one origin to the next.
    plot : bool, default False
        Also draw the forecasts against what came, in a new Matplotlib figure.
    progressbar : bool, optional
        By default the bar shows on a terminal and in notebooks.

    Returns
    -------
    DataFrame
        The table of `Fit.forecast`, with ``observed``, ``cumulative_observed``, and whether that lies ``within``
        the cumulative bounds.

        With ``origins``, rows are by origin and period, and ``score`` is the continuous ranked probability score of
        log(1 + the cumulative count): lower is better. ``attrs`` has the ``coverage`` and mean ``score`` of the
        origins' totals, each origin's ``warnings``, and why any ``failed``. One that failed has no rows.

    Examples
    --------
    >>> import pandas as pd, fieldlife as fl
    >>> chart = pd.DataFrame({"shipped": ["2025-06", "2025-07", "2025-08"], "units": [100, 140, 150],
    ...                       "2025-07": [3, None, None], "2025-08": [3, 2, None], "2025-09": [5, 4, 4]})
    >>> model = fl.Lifetime(fl.WarrantyData.from_nevada(chart))
    >>> fl.backtest(model, holdout=1, random_seed=1)["observed"].tolist()
    [13]
    >>> fl.backtest(model, holdout=1, origins=2, random_seed=1)["observed"].to_dict()
    {('2025-07', '2025-08'): 5, ('2025-08', '2025-09'): 13}
    """
    check.option("method", method, ("nuts", "mle", "map"))
    data = recipe_of(model).warranty_data
    if data is None:
        raise DataError(
            "A backtest needs a model of WarrantyData, since a table of ages does not say when each claim came. "
            "Build the data with WarrantyData.from_nevada or WarrantyData.from_records."
        )
    holdout, every, prob = check.whole("holdout", holdout), check.whole("every", every), check.probability(prob)
    plot = check.flag("plot", plot)
    if origins is not None:
        backs = _periods_back(data, holdout, check.whole("origins", origins), every)
        table = _rolling(model, data, holdout, backs, method, prob, root_seed(random_seed), progressbar)
    elif every != 1:
        raise DataError("every= is the spacing of several origins. Give origins= too.")
    else:
        earlier, claims, sales = data.rewind(holdout)
        rng = check.generator(random_seed)
        table = _compared(_refit(model, earlier, method, rng, progressbar), claims, sales, prob, rng)
    if plot:
        from fieldlife.views.plots import backtest as draw

        draw(data, table)
    return table


def _periods_back(data: WarrantyData, holdout: int, origins: int, every: int) -> range:
    """How far back each origin lies, earliest first."""
    furthest, most = holdout + every * (origins - 1), len(data.claims_by_period()) - 1
    if furthest > most:
        room = (most - holdout) // every + 1
        remedy = f"Use origins={room} at most, or a shorter holdout or every." if room > 0 else "Hold out fewer."
        raise DataError(
            f"With holdout={holdout}, origins={origins} and every={every}, the first origin lies "
            f"{counted(furthest, data.period)} back, and the record reaches back only {most}. {remedy}"
        )
    return range(furthest, holdout - 1, -every)


def _refit(model: Model, earlier: WarrantyData, method: str, rng: np.random.Generator, progressbar: bool | None) -> Fit:
    then = on_other_data(model, earlier)
    return then.sample(random_seed=rng, progressbar=progressbar) if method == "nuts" else getattr(then, method)()


def _compared(fit: Fit, claims: np.ndarray, sales: np.ndarray, prob: float, rng: np.random.Generator) -> pd.DataFrame:
    # Only counts are compared, and a cost of 0 saves drawing the claims' own.
    table = fit.forecast(len(claims), future_sales=sales.tolist(), cost=0, prob=prob, random_seed=rng)
    table = table.drop(columns=table.filter(like="cost").columns)
    table["observed"], table["cumulative_observed"] = claims, claims.cumsum()
    table["within"] = table["cumulative_observed"].between(table["cumulative_lower"], table["cumulative_upper"])
    return table


def _rolling(
    model: Model,
    data: WarrantyData,
    holdout: int,
    backs: range,
    method: str,
    prob: float,
    seed: int,
    progressbar: bool | None,
) -> pd.DataFrame:
    periods = data.claims_by_period().index
    blocks, cautions, failed = {}, {}, {}
    with progress_bar("Backtest", len(backs), progressbar) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # each fit's diagnose() has them, and they are given once below
        for back in backs:
            origin, rng = periods[-1 - back], np.random.default_rng(child_seed(seed, back))
            try:
                earlier, claims, sales = data.rewind(back)
                fit = _refit(model, earlier, method, rng, progressbar=False)
                blocks[origin] = _scored(fit, claims[:holdout], sales[:holdout], prob, rng)
                cautions[origin] = tuple(fit.diagnose())
            except (DataError, EstimationError) as error:
                failed[origin] = str(error)
            advance()
    if not blocks:
        raise EstimationError(f"No origin could be fitted. At the latest, {origin}: {failed[origin]}")

    table = pd.concat(blocks, names=["origin"])
    totals = table.iloc[holdout - 1 :: holdout]
    left_out = [
        f"No forecast could be made from {_listed(origins, len(backs))}, so coverage and score leave that out. {text}"
        for text, origins in _gathered({origin: (text,) for origin, text in failed.items()})
    ]
    table.attrs = {"prob": prob, "coverage": float(totals["within"].mean()), "score": float(totals["score"].mean())}
    table.attrs |= {"failed": failed, "warnings": cautions, "notes": (*model.notes, *left_out)}
    warned = [
        f"At {_listed(origins, len(backs))}{', as the latest put it' * (len(origins) > 1)}: {text}"
        for text, origins in _gathered(cautions)
    ]
    for message in (*left_out, *warned):
        warnings.warn(message, FitWarning, stacklevel=3)
    return table


def _scored(fit: Fit, claims: np.ndarray, sales: np.ndarray, prob: float, rng: np.random.Generator) -> pd.DataFrame:
    table = _compared(fit, claims, sales, prob, rng)
    draws = fit.forecast_draws(len(claims), future_sales=sales.tolist(), cost=0, random_seed=rng)["claims"]
    table["score"] = crps(np.log1p(draws.to_numpy().cumsum(axis=1)), np.log1p(claims.cumsum()))
    return table


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """E|X - y| - E|X - X'| / 2 for each column. Over n sorted draws, the second term is sum (2i - n - 1) x_i / n^2."""
    n = len(draws)
    return np.abs(draws - observed).mean(axis=0) - np.arange(1 - n, n, 2) @ np.sort(draws, axis=0) / n**2


def _gathered(texts: dict[str, tuple[str, ...]]) -> list[tuple[str, list[str]]]:
    """Each kind of message, in its latest wording, with the origins that gave it. A kind opens with the same clause."""
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for origin, own in texts.items():
        for text in own:
            opening = re.split(r"[:.] ", text)[0]
            kinds[re.sub(r"[\d.,]+|s\b", "", opening)][origin] = text
    return [(list(each.values())[-1], list(each)) for each in kinds.values()]


def _listed(origins: list[str], of: int) -> str:
    named = ", ".join(origins) if len(origins) <= 3 else f"from {origins[0]} to {origins[-1]}"
    return f"{len(origins)} of {counted(of, 'origin')} ({named})"
