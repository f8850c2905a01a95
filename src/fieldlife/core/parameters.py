"""A model's degrees of freedom, and the prior or fixed value that each one gets."""

import html
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Final

import numpy as np

from fieldlife import arguments as check
from fieldlife import priors
from fieldlife.core.values import row_name
from fieldlife.errors import DataError
from fieldlife.priors import Prior
from fieldlife.ranges import POSITIVE, REAL, Range

FLAT: Final = "flat"
Setting = Prior | float | str
"""A prior, a fixed value, or FLAT."""

_B_LIFE = re.compile(r"b(\d{1,2}(?:\.\d+)?)", re.IGNORECASE)
_MOST_CUT_OFF = 0.025


def b_life(name: str) -> float | None:
    """The fraction failed at a B-life such as "B10", or None for any other name."""
    found = _B_LIFE.fullmatch(name)
    return float(found[1]) / 100 if found and float(found[1]) > 0 else None


@dataclass(frozen=True, eq=False)
class Slot:
    """One degree of freedom of a model."""

    name: str
    index: tuple[int, ...] = ()
    labels: tuple[str, ...] = ()
    range: Range = POSITIVE
    default: Prior | None = None
    start: float = 0.0
    """Where the search begins, in the sampler's coordinate."""
    restarts: tuple[float, ...] = ()
    """Other places to begin, where the likelihood can have two peaks."""
    ends: tuple[float, ...] = ()
    """The ends of the range that are themselves valid values."""
    other_names: tuple[str, ...] = ()
    """Positive quantities that can carry the prior instead. "B10" stands for every B-life."""
    resolution: float = 0.0
    """Roughly how finely the data fix the linked value. A tighter prior dictates the coordinate."""
    unit: float = 1.0
    """A moderate change in a parameter that has a unit."""
    grid: np.ndarray | None = None
    """Values to search one by one, for a likelihood with many local maxima."""
    signed: bool = False
    """Whether the likelihood alone lets it go negative."""
    integrated: bool = False
    """Whether its distribution is part of the likelihood, so that it is not estimated."""
    meaning: str = ""

    @property
    def key(self) -> tuple[Any, ...]:
        return (self.name, *self.index)

    @property
    def is_estimable(self) -> bool:
        """Whether a local search of the likelihood can check a value for it."""
        return self.default is not None and self.grid is None

    def spelling(self, name: str) -> str | None:
        """The proper form of ``name``, if this slot answers to it."""
        if "B10" in self.other_names and b_life(name):
            return name.upper()
        return next((each for each in (self.name, *self.other_names) if each.casefold() == name.casefold()), None)


@dataclass(frozen=True, eq=False)
class Choice:
    """What is assumed about one slot."""

    slot: Slot
    name: str
    """The quantity that carries the prior."""
    setting: Setting
    given: bool

    @property
    def label(self) -> str:
        return row_name(self.name, self.slot.labels)

    @property
    def plain_label(self) -> str:
        """The label, with an anchor called by the reported parameter that it sets."""
        stands_in = self.name == self.slot.name and self.slot.other_names
        return row_name(self.slot.other_names[0] if stands_in else self.name, self.slot.labels)

    @property
    def prior(self) -> Prior | None:
        return self.setting if isinstance(self.setting, Prior) else None

    @property
    def is_fixed(self) -> bool:
        return isinstance(self.setting, float)

    @property
    def is_free(self) -> bool:
        return not (self.is_fixed or self.slot.integrated)

    @property
    def range(self) -> Range:
        if self.name != self.slot.name:
            return POSITIVE
        return REAL if self.slot.signed and self.prior is None else self.slot.range

    @cached_property
    def support(self) -> Range:
        if self.prior is None:
            return self.range
        lower, upper = priors.support(self.prior)
        return Range(max(lower, self.range.lower), min(upper, self.range.upper))

    def quantile(self, p: np.ndarray) -> np.ndarray:
        """Of the prior, once it is cut to the parameter's range."""
        assert self.prior is not None
        low, high = priors.cdf(self.prior, np.array(self.support))
        return self.prior.quantile(low + (high - low) * p)

    def flattened(self) -> "Choice":
        return replace(self, name=self.slot.name, setting=FLAT) if self.is_free else self


def defaults(slots: Sequence[Slot]) -> tuple[Choice, ...]:
    return tuple(Choice(slot, slot.name, slot.default or FLAT, given=False) for slot in slots)


def overlay(choices: Sequence[Choice], settings: Any) -> tuple[Choice, ...]:
    """Lay the user's ``priors`` over the current choices. A name with labels beats one without."""
    if settings is None:
        return tuple(choices)
    if isinstance(settings, str) and settings == FLAT:
        return tuple(replace(each.flattened(), given=True) if each.is_free else each for each in choices)
    if not isinstance(settings, Mapping):
        raise DataError(f"priors must be a dict from parameter name to Prior or number, or 'flat', not {settings!r}.")
    claims: list[dict[int, list[tuple[str, str]]]] = [{} for _ in choices]
    for key in settings:
        matches = [(at, found) for at, each in enumerate(choices) if (found := _match(str(key), each.slot))]
        if not matches:
            valid = [
                row_name(name, each.slot.labels)
                for each in choices
                for name in (*each.slot.other_names, each.slot.name)
            ]
            names = list(dict.fromkeys([label.partition("[")[0] for label in valid] + valid))
            raise DataError(f"priors names {key!r}, which this model does not have.{check.suggestion(str(key), names)}")
        for at, (name, detail) in matches:
            claims[at].setdefault(detail, []).append((key, name))
    result = list(choices)
    for at, claim in enumerate(claims):
        if claim:
            (key, name), *rivals = claim[max(claim)]
            if rivals:
                raise DataError(f"priors gives both {key!r} and {rivals[0][0]!r}, which set the same thing. Keep one.")
            result[at] = _checked(choices[at].slot, name, settings[key])
    return tuple(result)


def _match(key: str, slot: Slot) -> tuple[str, int] | None:
    """The quantity that ``key`` names in this slot, and how many labels it spells out."""
    base, bracket, rest = key.partition("[")
    name = slot.spelling(base.strip())
    if name is None or not bracket:
        return None if name is None else (name, 0)
    wanted = "".join(rest.split()).casefold()
    for labels in (slot.labels, *((label,) for label in slot.labels)):
        if "".join(f"{','.join(labels)}]".split()).casefold() == wanted:
            return name, len(labels)
    return None


def _checked(slot: Slot, name: str, setting: Any) -> Choice:
    choice = Choice(slot, name, FLAT, given=True)
    if isinstance(setting, str) and setting == FLAT and not slot.integrated:
        return choice.flattened()
    if not isinstance(setting, Prior):
        if not check.is_number(setting):
            raise DataError(f"The prior for {choice.label} must be a fieldlife Prior or a number, not {setting!r}.")
        return replace(choice, setting=check.number(choice.label, setting, choice.range, ends=slot.ends))
    within = replace(choice, setting=setting).range
    try:
        prior = priors.for_range(setting, within)
    except DataError as error:
        raise DataError(f"The prior for {choice.label} is outside its range: {error}") from None
    outside = 1 - np.diff(priors.cdf(prior, np.array(within)))[0]
    if outside > _MOST_CUT_OFF:
        raise DataError(
            f"The prior for {choice.label} puts {outside:.1%} of its weight outside the parameter's range: "
            f"{choice.label} must be {within}. Use Prior.between, or a distribution that stays in that range."
        )
    return replace(choice, setting=prior)


class Priors(Mapping[str, Setting]):
    """The priors in force, by parameter: a Prior, a fixed number, or "flat"."""

    def __init__(self, choices: Sequence[Choice]) -> None:
        self._choices = {choice.label: choice for choice in choices}

    def __getitem__(self, label: str) -> Setting:
        return self._choices[label].setting

    def __iter__(self) -> Iterator[str]:
        return iter(self._choices)

    def __len__(self) -> int:
        return len(self._choices)

    def __repr__(self) -> str:
        width = max(map(len, self))
        return "\n".join(f"{label:{width}}  {describe(choice)}" for label, choice in self._choices.items())

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(label)}</th><td style='text-align:left'>{html.escape(describe(choice))}</td></tr>"
            for label, choice in self._choices.items()
        )
        return f"<table class='tex2jax_ignore mathjax_ignore'>{rows}</table>"


def describe(choice: Choice) -> str:
    if choice.prior is None:
        return f"fixed at {choice.setting:g}" if choice.is_fixed else FLAT
    low, high = choice.quantile(np.array([0.025, 0.975]))
    parts = [f"{choice.prior!r}: 95% between {low:.3g} and {high:.3g}"]
    if choice.support != priors.support(choice.prior):
        parts.append(f"cut to lie {choice.support}")
    if not choice.given:
        parts.append("default")
    if choice.slot.meaning and choice.name == choice.slot.name:
        parts.append(choice.slot.meaning)
    return "; ".join(parts)
