"""What the user says of a report: its title, its currency and where its data came from."""

import os
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from fieldlife.errors import DataError
from fieldlife.views.plots.wording import about

_LONGEST_BESIDE_A_NUMBER = 8


@dataclass(frozen=True)
class Cover:
    title: str = ""
    currency: str = ""
    sources: tuple[str, ...] = ()

    @classmethod
    def of(cls, title: Any, currency: Any, sources: Any) -> "Cover":
        for name, text, example in (("title", title, "Pump warranty, June"), ("currency", currency, "EUR")):
            if not isinstance(text, str | None):
                raise DataError(f"{name} must be text, such as {example!r}, not {type(text).__name__}.")
        is_several = isinstance(sources, Iterable) and not isinstance(sources, str) and not hasattr(sources, "columns")
        files = [] if sources is None else list(sources) if is_several else [sources]
        for each in files:
            if not isinstance(each, str | os.PathLike):
                raise DataError(f"sources must be names of files, such as ['claims.csv'], not {type(each).__name__}.")
        return cls((title or "").strip(), (currency or "").strip(), tuple(map(os.fsdecode, files)))

    def money(self, amount: float, lower: float, upper: float) -> tuple[str, str]:
        """With its range. A sign goes before a number, a name after it, and a long name in neither place."""
        amount_said, low, high = about(amount, lower, upper)
        if not 0 < len(self.currency) <= _LONGEST_BESIDE_A_NUMBER:
            return amount_said, f"{low} to {high}"
        if unicodedata.category(self.currency[-1]) == "Sc":
            return self.currency + amount_said, f"{self.currency}{low} to {self.currency}{high}"
        return f"{amount_said} {self.currency}", f"{low} to {high} {self.currency}"
