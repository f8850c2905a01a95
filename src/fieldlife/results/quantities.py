"""The base of each model's own quantities, reached as ``fit.quantities``."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fieldlife.inference.estimate import Estimate
from fieldlife.results.predictions import Question


@dataclass(frozen=True)
class Chart:
    """A plot that a model describes and ``fieldlife.views.plots`` draws."""

    title: str
    x_label: str
    y_label: str
    curves: Mapping[str, pd.DataFrame]
    """By legend label: ``estimate``, ``lower`` and ``upper`` against the index."""
    observed: pd.Series | None = None
    """Counts to draw as bars behind the curves."""


class Quantities:
    """What only this model can say. Printing it lists the methods."""

    def __init__(self, estimate: Estimate, fit: Any = None) -> None:
        """``fit`` is the estimate's `FitRecord`, for the quantities that forecast."""
        self._estimate, self._fit = estimate, fit

    def _ask(self, prob: float, at: Mapping[str, Any] | None = None) -> Question:
        return Question(self._estimate, at, prob=prob)

    def __repr__(self) -> str:
        names = [name for name in dir(self) if not name.startswith("_")]
        lines = [f"{name}(): {getattr(self, name).__doc__.splitlines()[0]}" for name in names]
        return "\n".join(lines) or "This model has no quantities of its own."
