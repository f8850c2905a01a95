"""The priors in force, as users read them."""

import html
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fieldlife.priors import prior as priors
from fieldlife.priors.assumptions import FLAT, Assumption, Setting


class Priors(Mapping[str, Setting]):
    """The priors in force, by parameter: a Prior, a fixed number, or "flat"."""

    def __init__(self, assumptions: Sequence[Assumption]) -> None:
        self._by_label = {each.label: each for each in assumptions}

    def __getitem__(self, label: str) -> Setting:
        return self._by_label[label].setting

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_label)

    def __len__(self) -> int:
        return len(self._by_label)

    def __repr__(self) -> str:
        width = max(map(len, self))
        return "\n".join(f"{label:{width}}  {describe(each)}" for label, each in self._by_label.items())

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(label)}</th><td style='text-align:left'>{html.escape(describe(each))}</td></tr>"
            for label, each in self._by_label.items()
        )
        return f"<table class='tex2jax_ignore mathjax_ignore'>{rows}</table>"


def describe(assumption: Assumption) -> str:
    if assumption.prior is None:
        return f"fixed at {assumption.setting:g}" if assumption.is_fixed else FLAT
    low, high = assumption.quantile(np.array([0.025, 0.975]))
    parts = [f"{assumption.prior!r}: 95% between {low:.3g} and {high:.3g}"]
    if assumption.support != priors.support(assumption.prior):
        parts.append(f"cut to lie {assumption.support}")
    if not assumption.given:
        parts.append("default")
    if assumption.own("meaning") and not assumption.is_restated:
        parts.append(assumption.own("meaning"))
    return "; ".join(parts)
