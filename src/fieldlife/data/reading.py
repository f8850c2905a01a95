"""What a model read: the facts, how it read them, and what looks wrong. It outlives the user's table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fieldlife.data.account import Account, BadRow
from fieldlife.data.cells import counted, listed_rows
from fieldlife.data.lifetable import LifeTable
from fieldlife.data.source import Saved, Source
from fieldlife.data.suspicions import suspicions
from fieldlife.data.warranty import WarrantyData


@dataclass(frozen=True)
class Reading:
    facts: Mapping[str, Any]
    account: Account

    @classmethod
    def of(cls, source: Source, table: LifeTable, settings: Mapping[str, Any]) -> "Reading":
        """The reading, once the model has taken all its columns and made its final ``table``."""
        if (data := source.warranty_data) is not None:
            account = replace(data.account, notes=data.notes, findings=data.findings)
            return cls(data.facts, account if source.takes_histories else account + data.unused_by_plain_models())
        account = source.account
        if not source.is_saved:
            account = account.warning(*suspicions(source, table, settings)).noting(*_about_bad_rows(account.set_aside))
            account = replace(account, unused_columns=tuple(str(column.name) for column in source.unused()))
        units, failures = round(table.population.sum()), round(table.failures)
        facts = {
            "units": units,
            "failures": failures,
            "survivors": units - failures,
            "oldest_age": float(table.upper.max()),
            "unused_columns": list(account.unused_columns),
            "set_aside": len(account.set_aside),
        }
        return cls(facts, account)

    def set_aside(self) -> pd.DataFrame:
        return pd.DataFrame(list(self.account.set_aside), columns=list(BadRow._fields)).astype({"row": int})

    def record(self) -> dict[str, Any]:
        """What the saved columns cannot tell, ready for JSON. The other facts follow from them."""
        return {
            "notes": list(self.account.notes),
            "findings": list(self.account.findings),
            "unused_columns": list(self.account.unused_columns),
            "set_aside": [list(row) for row in self.account.set_aside],
        }


def as_saved(data: pd.DataFrame | WarrantyData, record: Mapping[str, Any] | None) -> Saved:
    """What to give a model's constructor on loading. A file of the first release has no `Reading.record`."""
    if record is None:
        return Saved(data, Account())
    notes, findings, unused = (tuple(map(str, record[key])) for key in ("notes", "findings", "unused_columns"))
    return Saved(data, Account(notes, findings, unused, tuple(BadRow(*row) for row in record["set_aside"])))


def _about_bad_rows(bad: tuple[BadRow, ...]) -> list[str]:
    by_reason: dict[str, list[int]] = {}
    for each in bad:
        by_reason.setdefault(each.reason, []).append(each.row)
    return [
        f"Set aside: {counted(len(rows), 'row')} ({listed_rows(np.array(rows))}). {reason}"
        for reason, rows in by_reason.items()
    ]
