"""The latest month's eventual count, from NHTSA's real lags between an incident and its owner's complaint."""

from functools import partial

import numpy as np
import pandas as pd

import fieldlife as fl
from calibration.fleet_fits import bounds, coverage, sample
from calibration.journal import Journal, Result
from calibration.reference import real
from calibration.setting import Row, Setting, marked, within

LONGEST_LAG, LADDER_MONTHS = 12, 12
ORIGINS = pd.period_range("2022-01", "2025-06", freq="M")
# The complaints have no units at risk. So many are made up that those which complain hardly deplete them.
MADE_UP_UNITS = 100_000_000


def complaints() -> pd.DataFrame:
    table = pd.read_csv(real("nhtsa_lags.csv")).set_axis(["month", "lag", "count"], axis=1)
    table["month"] = pd.PeriodIndex(table["month"], freq="M")
    return table[(table["lag"] <= LONGEST_LAG) & (table["count"] > 0)]


def received_by(table: pd.DataFrame, origin: pd.Period) -> pd.DataFrame:
    return table[table["month"] + table["lag"] <= origin]


def chain_ladder(known: pd.DataFrame) -> float:
    """The latest month's count, times each lag's growth over the last twelve months that have reached that lag."""
    so_far = known.pivot_table("count", "month", "lag", "sum", fill_value=0).cumsum(axis=1).to_numpy()
    estimate = float(so_far[-1, 0])
    for lag in range(1, so_far.shape[1]):
        recent = so_far[:-lag][-LADDER_MONTHS:]
        estimate *= recent[:, lag].sum() / recent[:, lag - 1].sum()
    return estimate


def simple_answers(table: pd.DataFrame, origin: pd.Period) -> Result:
    known = received_by(table, origin)
    return {
        "received": known.loc[known["month"] == origin, "count"].sum(),
        "ladder": chain_ladder(known),
        "actual": table.loc[table["month"] == origin, "count"].sum(),
    }


def as_records(known: pd.DataFrame, origin: pd.Period) -> "fl.WarrantyData":
    def middle(months: pd.Series) -> pd.Series:
        return months.dt.start_time + pd.Timedelta(days=14)

    sold = known["month"].min().start_time
    units = pd.DataFrame({"sold": [sold], "count": MADE_UP_UNITS})
    dates = {"sold": sold, "claimed": middle(known["month"]), "received": middle(known["month"] + known["lag"])}
    claims = pd.DataFrame(dates | {"count": known["count"]})
    columns = {name: name for name in dates}
    return fl.WarrantyData.from_records(units, claims, **columns, quantity="count", as_of=origin.end_time.date())


def one_origin(origin: pd.Period, seed: int) -> Result:
    table = complaints()
    simple = simple_answers(table, origin)
    fit, result = sample(as_records(received_by(table, origin), origin), np.random.default_rng([seed, origin.ordinal]))
    latest = fit.quantities.nowcast().iloc[-1]
    if latest["received"] != simple["received"]:
        raise ValueError(f"The nowcast's last row has {latest['received']} received, not {simple['received']}.")
    return result | simple | bounds("fleet", *latest[["expected", "lower", "upper"]], simple["actual"])


def _run(replicates: int, seed: int, journal: Journal) -> tuple[list[Row], str]:
    real("nhtsa_lags.csv")  # Without the data, stop before any fit is tried.
    origins = ORIGINS[np.unique(np.linspace(0, ORIGINS.size - 1, replicates).round().astype(int))]
    results, failed = journal.run({str(origin): partial(one_origin, origin, seed) for origin in origins})
    if results.empty:
        return [], failed

    def row(method: str, column: str, largest: float = np.inf, covered: str = "") -> Row:
        errors = results[column] / results["actual"] - 1
        size = errors.abs().mean()
        return [method, str(len(results)), f"{errors.mean():+.1%}", marked(f"{size:.1%}", size <= largest), covered]

    ours = row("`Fleet`", "fleet_expected", 0.055, within(coverage(results, "fleet"), lowest=85))
    return [row("As received", "received"), row("Chain ladder", "ladder"), ours], failed


SETTINGS = [
    Setting(
        "fleet-nowcast",
        "nowcast",
        "Real: NHTSA's complaints that were filed within 12 months. A data set is an origin, from 2022-01 to 2025-06.",
        _run,
        replicates=ORIGINS.size,
        resumable=True,
    )
]
