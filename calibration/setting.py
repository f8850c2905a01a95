"""What the calibration command needs to know about a setting."""

import zlib
from collections.abc import Callable
from typing import NamedTuple

Row = list[str]
LOWEST, HIGHEST = 92.0, 98.0


class Setting(NamedTuple):
    """A study. ``run(replicates, seed)`` gives its rows of ``table``, and its count of failed fits.

    One that is ``resumable`` takes a `Journal` as a third argument.
    """

    name: str
    table: str
    description: str
    run: Callable[..., tuple[list[Row], str]]
    seed_name: str | None = None
    replicates: int = 400
    resumable: bool = False

    @property
    def seed(self) -> int:
        """The seed follows from the name, so nobody chose it."""
        return zlib.crc32((self.seed_name or self.name).encode())


def percent(share: float) -> str:
    """Format a coverage, in bold if it is outside the accepted range."""
    return within(share, LOWEST, HIGHEST)


def marked(text: str, passed: bool) -> str:
    return text if passed else f"**{text}**"


def within(share: float, lowest: float = 0, highest: float = 100) -> str:
    """Format a share as a percentage, in bold if it is outside the limits."""
    value = round(100 * share, 1)
    return marked(f"{value:.1f}", lowest <= value <= highest)


def count_failures(failed: dict[str, int]) -> str:
    return ", ".join(f"{method} {count}" for method, count in failed.items() if count) or "none"
