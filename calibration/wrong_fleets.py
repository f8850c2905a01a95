"""Simulated fleets, right and wrong. Each unit gets a life from NumPy's own generators, and a date of sale."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import fieldlife as fl

Rng = np.random.Generator
Lives = Callable[[np.ndarray, Rng], np.ndarray]
"""Lives in months, given each unit's month of sale."""

MONTHS, SHAPE, SCALE = 24, 1.5, 250.0
FIRST_MONTH = np.datetime64("2023-12")


def steady(sold: np.ndarray, rng: Rng) -> np.ndarray:
    return SCALE * rng.weibull(SHAPE, sold.size)


def weak_sub_population(sold: np.ndarray, rng: Rng) -> np.ndarray:
    return np.where(rng.random(sold.size) < 0.02, 12 * rng.weibull(SHAPE, sold.size), np.inf)


def bathtub(sold: np.ndarray, rng: Rng) -> np.ndarray:
    return np.minimum(200_000 * rng.weibull(0.5, sold.size), 90 * rng.weibull(3, sold.size))


def dead_on_arrival(sold: np.ndarray, rng: Rng) -> np.ndarray:
    return np.where(rng.random(sold.size) < 0.002, 0.01, steady(sold, rng))


def lognormal(sold: np.ndarray, rng: Rng) -> np.ndarray:
    return rng.lognormal(np.log(250), 1.25, sold.size)


def _times_the_hazard(ratio: np.ndarray, rng: Rng) -> np.ndarray:
    return steady(ratio, rng) * ratio ** (-1 / SHAPE)


def bad_quarter(sold: np.ndarray, rng: Rng) -> np.ndarray:
    """Any three months' sales of the first eighteen fail at twice the rate."""
    first = rng.integers(16)
    return _times_the_hazard(np.where((first <= sold) & (sold < first + 3), 2.0, 1.0), rng)


def improving(sold: np.ndarray, rng: Rng) -> np.ndarray:
    return _times_the_hazard(0.97 ** (sold - 6), rng)


def _with_calendar_rate(
    ratio: Callable[[np.ndarray], np.ndarray], most: float, sold: np.ndarray, rng: Rng
) -> np.ndarray:
    """Lewis and Shedler's thinning: shocks come at ``most`` times the steady rate, and each is fatal by chance."""
    lives, shocks, working = np.full(sold.size, np.inf), np.zeros(sold.size), np.arange(sold.size)
    while working.size:
        shocks[working] += rng.exponential(1 / most, working.size)
        age = SCALE * shocks[working] ** (1 / SHAPE)
        fatal = most * rng.random(working.size) < ratio(sold[working] + age)
        lives[working[fatal]] = age[fatal]
        working = working[~fatal & (age < MONTHS)]
    return lives


def season(sold: np.ndarray, rng: Rng) -> np.ndarray:
    peak = rng.uniform(0, 12)
    return _with_calendar_rate(lambda month: 1 + 0.3 * np.cos(np.pi * (month - peak) / 6), 1.3, sold, rng)


def step(sold: np.ndarray, rng: Rng) -> np.ndarray:
    """The rate rises by half, at any time from twelve to three months before the end."""
    when = rng.uniform(12, 21)
    return _with_calendar_rate(lambda month: np.where(month < when, 0.8, 1.2), 1.2, sold, rng)


def chart(lives: Lives, monthly_sales: int, rng: Rng, *, late: bool = False, **keywords: object) -> fl.WarrantyData:
    """A Nevada chart of 24 shipments. ``late`` claims take up to three months to reach it, under their own date."""
    sold = np.repeat(np.arange(MONTHS), monthly_sales)
    failed = sold + lives(sold, rng)
    known = failed + (rng.uniform(0, 3, sold.size) if late else 0) <= MONTHS
    returns = np.zeros((MONTHS, MONTHS))
    np.add.at(returns, (sold[known], np.ceil(failed[known]).astype(int) - 1), 1)
    returns[np.tril_indices(MONTHS, -1)] = np.nan
    months = (FIRST_MONTH + np.arange(MONTHS + 1)).astype(str)
    shipments = pd.DataFrame({"shipped": months[:-1], "units": monthly_sales})
    return fl.WarrantyData.from_nevada(shipments.join(pd.DataFrame(returns, columns=months[1:])), **keywords)


def records(lives: Lives, units: int, rng: Rng, **keywords: object) -> fl.WarrantyData:
    """Sales on any day of two years, and claims dated to the day."""
    first_day, days_in_month = np.datetime64("2024-01-01"), 365.25 / 12
    sold = rng.uniform(0, 731, units)
    failed = sold + days_in_month * lives(sold / days_in_month, rng)
    days, counts = np.unique(sold.astype(int), return_counts=True)
    sales = pd.DataFrame({"sold": first_day + days, "units": counts})
    claims = pd.DataFrame(
        {name: first_day + day[failed < 731].astype(int) for name, day in (("sold", sold), ("claimed", failed))}
    )
    return fl.WarrantyData.from_records(
        sales, claims, sold="sold", claimed="claimed", quantity="units", as_of="2025-12-31", **keywords
    )
