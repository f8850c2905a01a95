"""Every model of one plain table, with the settings under which each reduces to ordinary life data."""

import numpy as np
import pandas as pd
from datasets import SAMPLES

import fieldlife as fl

MODELS = ("Lifetime", "FollowUp", "SharedFrailty", "AcceleratedTest", "UnderReporting", "DelayedClaims")
WITH_COVARIATES = ("Lifetime", "FollowUp", "SharedFrailty")
WITH_COUNTS = tuple(name for name in MODELS if name != "SharedFrailty")


def hard(name):
    return pd.read_csv(SAMPLES / "hard" / f"{name}.csv")


def fleet():
    """Forty units, of which the 28 youngest have failed."""
    ages = np.ceil(100 * (-np.log1p(-(np.arange(40) + 0.5) / 40)) ** 0.5)
    return pd.DataFrame({"time": np.minimum(ages, 110), "failed": (ages <= 110).astype(int), "count": 1})


def one_row_each(data):
    return data.loc[data.index.repeat(data["count"])].drop(columns="count").reset_index(drop=True)


def build(name, data, *, oldest=None, **keywords):
    """Pass None to take a setting away. DelayedClaims counts claims in tenths of the ``oldest`` age."""
    if name == "SharedFrailty":
        data = one_row_each(data) if "count" in data else data
        data = data if "repairs" in data else data.assign(repairs=np.resize([1, 0, 2, 1, 3], len(data)))
    if name == "DelayedClaims":
        oldest = oldest or data["time"].max()
        keywords = {"warranty": oldest, "period": oldest / 10, "delay": oldest / 5} | keywords
    settings = {"time": "time", "event": "failed", "count": "count" if "count" in data else None}
    settings |= {
        "FollowUp": {"fraction": 1},
        "SharedFrailty": {"repairs": "repairs"},
        "AcceleratedTest": {"factor": 1},
        "UnderReporting": {"reporting": 1},
    }.get(name, {})
    return getattr(fl, name)(data, **{key: value for key, value in (settings | keywords).items() if value is not None})


def said(fit):
    return " ".join(fit.diagnose())
