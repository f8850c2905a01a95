"""What the calibration command needs to know about a setting."""

import zlib
from collections.abc import Callable
from typing import NamedTuple

Row = list[str]
LOWEST, HIGHEST = 92.0, 98.0


class Setting(NamedTuple):
    """A simulation. ``run(replicates, seed)`` gives its rows of ``table``, and its count of failed fits."""

    name: str
    table: str
    description: str
    run: Callable[[int, int], tuple[list[Row], str]]
    seed_name: str | None = None

    @property
    def seed(self) -> int:
        """The seed follows from the name, so nobody chose it."""
        return zlib.crc32((self.seed_name or self.name).encode())


def percent(share: float) -> str:
    """Format a coverage, in bold if it is outside the accepted range."""
    value = round(100 * share, 1)
    return f"{value:.1f}" if LOWEST <= value <= HIGHEST else f"**{value:.1f}**"


def count_failures(failed: dict[str, int]) -> str:
    return ", ".join(f"{method} {count}" for method, count in failed.items() if count) or "none"
