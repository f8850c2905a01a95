"""Simulated fleets, and fits of them that need no compiling because every parameter is fixed."""

import warnings
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

import fieldlife as fl
from fieldlife.models import fleet_parts

LIFE = {"shape": 1.5, "scale": 80.0}
SALES_LAG = {"sales_lag": 2.0, "sales_lag_sigma": 0.6}
REPORT_LAG = {"report_lag": 0.8, "report_lag_sigma": 0.6}
USAGE = {"usage_rate": 1000.0, "usage_rate_sigma": 0.5}


class Records(NamedTuple):
    """The claims run on past ``as_of``, so they hold what a forecast should meet."""

    units: pd.DataFrame
    claims: pd.DataFrame

    @property
    def as_of(self):
        return pd.Timestamp(self.units.attrs["as_of"])

    def read(self, **changes):
        return fl.WarrantyData.from_records(self.units, self.claims, **self.units.attrs["keywords"] | changes)

    @property
    def to_come(self):
        """The claims not yet on record, with the ``month`` of their arrival counted from 1, and their ``age``."""
        arrival, as_of = self.claims.get("received", self.claims["claimed"]), self.as_of
        month = 12 * (arrival.dt.year - as_of.year) + arrival.dt.month - as_of.month
        return self.claims.assign(month=month, age=months_in_service(self.claims))[arrival > as_of]


def records(cohorts=12, size=10_000, **settings):
    return Records(*fl.simulate.fleet(cohorts, size, **LIFE | {"warranty": 18, "random_seed": 1} | settings))


def months_in_service(claims):
    return (claims["claimed"] - claims["sold"]).dt.days / (365.25 / 12)


def by_cell(data, **settings):
    """The plain life under the likelihood of cells, which Fleet uses only where a life table will not do."""
    with mock.patch.object(fleet_parts, "needs_cells", return_value=True):
        return fl.Fleet(data, variation=None, **settings)


def quietly(fit, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fl.FitWarning)
        return fit(*arguments, **keywords)


def known(data, fixed=(), **settings):
    return quietly(by_cell(data, priors=LIFE | dict(fixed), **settings).mle)


def assert_counts_agree(expected, counts, slack=0.01):
    """Within four Poisson standard deviations and a share ``slack`` for the width of the bands, each and in total."""
    expected, counts = (np.append(each, np.sum(each)) for each in (np.asarray(expected), np.asarray(counts)))
    assert (abs(counts - expected) <= 4 * np.sqrt(expected) + slack * expected + 1).all(), (expected.round(1), counts)
