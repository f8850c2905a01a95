"""Rolling backtests on real fleets in service: Backblaze's drives, and the nodes of Los Alamos's computers."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import fieldlife as fl
from calibration.fleet_fits import log_crps, sample, seed_from
from calibration.journal import Journal, Result
from calibration.reference import real
from calibration.setting import Row, Setting, marked, within

WINDOWS = 161
FEWEST_FAILURES, FEWEST_IN_SERVICE = 10, 100
# No forecaster could foresee a mass removal.
MOST_REMOVED = 0.1


class Origin(NamedTuple):
    source: str
    fleet: str
    repeats: bool
    as_of: pd.Timestamp


class Window(NamedTuple):
    origin: Origin
    months: int
    actual: int


@cache
def fleets_of(source: str) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    units = pd.read_csv(real(f"{source}_units.csv.gz"), parse_dates=["sold", "watched", "removed"])
    failures = pd.read_csv(real(f"{source}_failures.csv.gz"), usecols=["unit", "failed"], parse_dates=["failed"])
    return {name: (own, failures[failures["unit"].isin(own["unit"])]) for name, own in units.groupby("fleet")}


def known_at(origin: Origin) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The records as they stood, so that nothing later can reach a fit."""
    units, failures = fleets_of(origin.source)[origin.fleet]
    units = units[units["watched"] <= origin.as_of]
    removed = units["removed"].mask(units["removed"] > origin.as_of)
    return units.assign(removed=removed), failures[failures["failed"] <= origin.as_of]


def _windows_from(origin: Origin, last_day: pd.Timestamp) -> Iterator[Window]:
    (units, failures), (seen, failed) = fleets_of(origin.source)[origin.fleet], known_at(origin)
    in_service = seen.loc[seen["removed"].isna(), "unit"]
    if not origin.repeats:
        in_service = in_service[~in_service.isin(failed["unit"])]
    if len(failed) < FEWEST_FAILURES or len(in_service) < FEWEST_IN_SERVICE:
        return
    removals = units.loc[in_service.index, "removed"]
    to_come = failures.loc[failures["unit"].isin(in_service) & (failures["failed"] > origin.as_of), "failed"]
    for months in (3, 12) if origin.as_of.month in (6, 12) else (3,):
        until = origin.as_of + pd.offsets.MonthEnd(months)
        if until <= last_day and (removals <= until).mean() <= MOST_REMOVED:
            yield Window(origin, months, int((to_come <= until).sum()))


def windows() -> Iterator[Window]:
    """Three months from each quarter's end, and twelve from each half year's, once a fleet has some history."""
    for source in pd.read_csv(real("sources.csv"), parse_dates=["end"]).itertuples():
        for fleet, (units, _) in fleets_of(source.source).items():
            earliest = units["watched"].min() + pd.DateOffset(months=source.history)
            for as_of in pd.date_range(earliest, source.end, freq=pd.offsets.QuarterEnd()):
                yield from _windows_from(Origin(source.source, fleet, bool(source.repeats), as_of), source.end)


def score(draws: np.ndarray, actual: int) -> Result:
    limits = np.quantile(draws, [0.025, 0.1, 0.5, 0.9, 0.975], method="inverted_cdf")
    inside = {"in95": limits[0] <= actual <= limits[4], "in80": limits[1] <= actual <= limits[3]}
    return inside | {"crps": log_crps(draws, actual), "actual": actual, "quantiles": limits.tolist()}


def one_origin(origin: Origin, ahead: list[Window], seed: int) -> Result:
    rng = np.random.default_rng([seed, origin.as_of.toordinal()])
    columns = {name: name for name in ("unit", "sold", "watched", "removed")}
    data = fl.WarrantyData.from_records(
        *known_at(origin), **columns, claimed="failed", repeats=origin.repeats, as_of=origin.as_of.date()
    )
    fit, result = sample(data, rng)
    fits = {"fleet": fit}
    try:
        # `Lifetime` takes first failures only.
        fits["plain"] = (fl.Fleet(data, variation=None) if origin.repeats else fl.Lifetime(data)).mle()
    except fl.EstimationError as refusal:
        result["plain_refused"] = str(refusal)
    scores = []
    for model, each in fits.items():
        draws = each.forecast_draws(max(window.months for window in ahead), random_seed=seed_from(rng))["claims"]
        for _, months, actual in ahead:
            found = score(draws.isel(period=slice(months)).sum("period").to_numpy().ravel(), actual)
            scores.append({"source": origin.source, "months": months, "model": model} | found)
            result[f"{model}_crps_{months}"] = found["crps"]
    return result | {"scores": scores}


def rows_of(scores: pd.DataFrame) -> list[Row]:
    rows = []
    for (source, months), part in [*scores.groupby(["source", "months"]), (("All", "3 and 12"), scores)]:
        for model, own in part.groupby("model"):
            in95, in80, crps = own[["in95", "in80", "crps"]].mean()
            figures = [within(in95), within(in80), f"{crps:.3f}"]
            if (source, model) == ("All", "fleet"):
                figures = [within(in95, lowest=93), within(in80, highest=90), marked(figures[2], crps <= 0.3)]
            rows.append([source, str(months), str(len(own)), "`Fleet`" if model == "fleet" else "Weibull", *figures])
    return rows


def _run(replicates: int, seed: int, journal: Journal) -> tuple[list[Row], str]:
    every, by_origin = list(windows()), defaultdict(list)
    for position in np.unique(np.linspace(0, len(every) - 1, replicates).round().astype(int)):
        by_origin[every[position].origin].append(every[position])
    jobs = {}
    for origin, ahead in by_origin.items():
        case = f"{origin.fleet}, {origin.as_of.date()} + {[window.months for window in ahead]}"
        jobs[case] = partial(one_origin, origin, ahead, seed)
    results, failed = journal.run(jobs)
    return [] if results.empty else rows_of(pd.DataFrame(results["scores"].explode().tolist())), failed


SETTINGS = [
    Setting(
        "fleet-real",
        "real fleets",
        "Real: Backblaze's drives by model, and Los Alamos's nodes by system. A data set is a window.",
        _run,
        replicates=WINDOWS,
        resumable=True,
    )
]
