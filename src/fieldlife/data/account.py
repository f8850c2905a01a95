"""What a reader of warranty data has to tell about its input."""

from dataclasses import dataclass, replace
from typing import NamedTuple


class BadRow(NamedTuple):
    """A row that was set aside. Rows count from 1, and ``value`` is the cell at fault, as text."""

    table: str
    row: int
    column: str
    value: str
    reason: str


@dataclass(frozen=True)
class Account:
    """Notes say how the input was read. Findings warn that the answer may be wrong."""

    notes: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()
    unused_columns: tuple[str, ...] = ()
    set_aside: tuple[BadRow, ...] = ()

    def noting(self, *notes: str) -> "Account":
        """The same with more notes."""
        return replace(self, notes=(*self.notes, *notes))

    def warning(self, *findings: str) -> "Account":
        """The same with more findings."""
        return replace(self, findings=(*self.findings, *findings))
