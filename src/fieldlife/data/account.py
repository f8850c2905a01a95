"""What a reader of warranty data has to tell about its input."""

from dataclasses import dataclass, field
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
    """Notes say how the input was read. Findings warn that the answer may be wrong. Accounts add up."""

    notes: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()
    unused_columns: tuple[str, ...] = ()
    set_aside: tuple[BadRow, ...] = ()
    has_stray_sales: bool = field(default=False, compare=False)
    """Whether a finding doubts the oldest sales, which would mislead a later search for missing claims."""

    def __add__(self, other: "Account") -> "Account":
        return Account(
            self.notes + other.notes,
            self.findings + other.findings,
            self.unused_columns + other.unused_columns,
            self.set_aside + other.set_aside,
            self.has_stray_sales or other.has_stray_sales,
        )

    def noting(self, *notes: str) -> "Account":
        """The same with more notes."""
        return self + Account(notes)

    def warning(self, *findings: str) -> "Account":
        """The same with more findings."""
        return self + Account(findings=findings)
