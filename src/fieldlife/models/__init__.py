"""The models: each a preset that reads a table and states its life, its flaws and its likelihood."""

from importlib import import_module
from typing import Any

MODELS = {
    "Lifetime": "lifetime",
    "FollowUp": "followup",
    "SharedFrailty": "frailty",
    "AcceleratedTest": "accelerated",
    "UnderReporting": "underreporting",
    "DelayedClaims": "delayed",
    "Fleet": "fleet",
}
"""Each model's class, and the name of both its module and its command. Nothing is imported until it is asked for."""


def model_class(name: str) -> Any:
    return getattr(import_module(f"fieldlife.models.{MODELS[name]}"), name)
