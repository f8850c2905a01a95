"""Something that the reader of a fit must know."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto


class Kind(Enum):
    NOTE = auto()
    """What the results mean. It goes to ``notes``, or beside the row of the parameter that it names."""
    WARNING = auto()
    """A reason for caution, with its remedy. It goes to ``diagnose()``."""
    NO_MAXIMUM = auto()
    """Why ``mle()`` must refuse."""
    ALTERNATIVE = auto()
    """What to try instead, if it does."""
    USE_PROFILE = auto()
    """The curvature at the maximum understates the doubt about the parameter named."""


@dataclass(frozen=True)
class Finding:
    kind: Kind
    text: str = ""
    parameter: str = ""


def texts(findings: Iterable[Finding], kind: Kind) -> tuple[str, ...]:
    """The findings of one kind that are about the whole fit."""
    return tuple(each.text for each in findings if each.kind is kind and not each.parameter)
