"""What a saved fit holds, and how an Estimate is rebuilt from it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from fieldlife import __version__, priors
from fieldlife.core.estimate import Estimate
from fieldlife.core.parameters import Setting
from fieldlife.core.posterior import Posterior
from fieldlife.data.reading import Reading, as_saved
from fieldlife.data.source import Saved
from fieldlife.data.warranty import WarrantyData
from fieldlife.priors import Prior
from fieldlife.results import storage
from fieldlife.results.summary import inference_data


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that it takes to build a model again, apart from its priors."""

    model: str
    data: pd.DataFrame | WarrantyData
    settings: Mapping[str, Any]
    reading: Reading


def given_priors(posterior: Posterior) -> dict[str, Setting]:
    return {choice.label: choice.setting for choice in posterior.choices if choice.given}


def save(path: str | os.PathLike[str], recipe: Recipe, estimate: Estimate, findings: tuple[str, ...]) -> None:
    about_data, data = storage.encode_data(recipe.data)
    record = {
        "version": __version__,
        "model": recipe.model,
        "settings": recipe.settings,
        "data": about_data,
        "reading": recipe.reading.record(),
        "priors": [
            {
                "label": choice.label,
                "given": choice.given,
                "setting": priors.to_record(choice.prior) if choice.prior else choice.setting,
            }
            for choice in estimate.posterior.choices
        ],
        "adjustment": estimate.posterior.adjustment,
        "carriers": list(estimate.carriers),
        "findings": findings,
        **{name: getattr(estimate, name) for name in ("method", "loglik", "chains", "seed", "at_edge")},
    }
    arrays = {
        "point": estimate.point,
        "draws": estimate.draws,
        "nudged": estimate.nudged,
        "carriers": {f"carrier{at}": draws for at, draws in enumerate(estimate.carriers.values())},
        "statistics": dict(estimate.statistics),
        "data": data,
    }
    storage.write(path, record, arrays, inference_data(estimate, with_units=False))


def saved_inputs(record: Mapping[str, Any], arrays: storage.Arrays) -> tuple[Saved, dict[str, Setting]]:
    data = as_saved(storage.decode_data(record["data"], arrays["data"]), record.get("reading"))
    return data, {each["label"]: _setting(each["setting"]) for each in record["priors"] if each["given"]}


def saved_estimate(record: Mapping[str, Any], arrays: storage.Arrays, posterior: Posterior) -> Estimate:
    return Estimate(
        record["method"],
        replace(posterior, adjustment=record["adjustment"]),
        arrays["point"],
        arrays["draws"],
        {label: arrays["carriers"][f"carrier{at}"] for at, label in enumerate(record["carriers"])},
        arrays["nudged"],
        record["loglik"],
        record["chains"],
        record["seed"],
        arrays["statistics"],
        tuple(record["at_edge"]),
    )


def _setting(saved: Any) -> Prior | float | str:
    return priors.from_record(saved) if isinstance(saved, dict) else saved
