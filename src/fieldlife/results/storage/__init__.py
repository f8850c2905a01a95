"""Saved fits: one netCDF file of numeric arrays and one JSON record. See docs/reference/saved-fits.md.

A fit is written in the earliest format that can say the same thing, so that older releases open what they can.
"""

import os
from typing import Any

from fieldlife.results.record import FitRecord
from fieldlife.results.storage import container, format1, format2
from fieldlife.results.summary import inference_data


def save(path: str | os.PathLike[str], fit: FitRecord) -> None:
    number, (record, arrays) = 2, format2.encode(fit)
    if format1.can_state(fit.recipe):
        number, (record, arrays) = 1, format1.from_format2(record, arrays)
    container.write(path, number, record, arrays, inference_data(fit.estimate, with_units=False))


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], container.Arrays]:
    """The record and the arrays, in the latest format."""
    number, record, arrays = container.read(path)
    try:
        return format1.to_format2(record, arrays) if number == 1 else (record, arrays)
    except (KeyError, TypeError, IndexError, ValueError) as error:
        raise container.damaged(path, error) from None
