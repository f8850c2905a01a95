"""Read one sheet of an xlsx workbook into column names and columns of text."""

import io
import warnings
import zipfile
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from fieldlife.data.cells import spelled
from fieldlife.data.header import ROWS_SEARCHED, filled, find_header
from fieldlife.errors import DataError

_LARGEST_UNPACKED = 2**30
# Merged cells show only when a workbook is loaded whole, which takes too much memory beyond this size.
_LARGEST_LOADED_WHOLE = 20 * 2**20


def read_sheet(raw: bytes, sheet: str | int | None) -> tuple[list[str], list[pa.Array], list[np.ndarray]]:
    """The names, the columns as text, and which cells are stored as fractional numbers."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles and extensions.
            rows = _rows(raw, sheet)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # A damaged archive can fail anywhere in zipfile, the XML parser or openpyxl.
        raise DataError(f"It is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV.") from error
    top = find_header([_text(row) for row in rows[:ROWS_SEARCHED]])
    if top is None:
        raise DataError("The sheet has no row of column names. Add one above the data.")
    columns = list(zip_longest(*rows[top:]))
    return (
        _text([cells[0] for cells in columns]),
        [pa.array(_text(cells[1:]), pa.string()) for cells in columns],
        [np.array([isinstance(cell, float) for cell in cells[1:]], bool) for cells in columns],
    )


def _text(cells: Any) -> list[str]:
    return ["" if cell is None else spelled(cell) for cell in cells]


def _rows(raw: bytes, sheet: str | int | None) -> list[list[Any]]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        size = sum(part.file_size for part in archive.infolist())
    if size > _LARGEST_UNPACKED:
        raise DataError("The workbook unpacks to more than the limit of 1 GiB. Save the sheet as CSV.")
    streamed = size > _LARGEST_LOADED_WHOLE
    chosen = _choose(load_workbook(io.BytesIO(raw), read_only=streamed, data_only=True).worksheets, sheet)
    if streamed:
        chosen.reset_dimensions()
    rows, empty = [], set()
    for r, cells in enumerate(chosen.iter_rows()):
        rows.append([cell.value for cell in cells])
        empty |= {(r, c) for c, cell in enumerate(cells) if cell.value is None and cell.data_type == "n"}
    if empty:
        _check_formulas(load_workbook(io.BytesIO(raw), read_only=True)[chosen.title], empty)
    # A label merged down several rows belongs to each. A merged number must not be counted again.
    for span in () if streamed else chosen.merged_cells.ranges:
        value = rows[span.min_row - 1][span.min_col - 1]
        if not isinstance(value, int | float):
            for row in rows[span.min_row : span.max_row]:
                row[span.min_col - 1] = value
    return rows


def _check_formulas(sheet: Any, empty: set[tuple[int, int]]) -> None:
    sheet.reset_dimensions()
    for r, cells in enumerate(sheet.iter_rows()):
        for c, cell in enumerate(cells):
            if cell.data_type == "f" and (r, c) in empty:
                raise DataError(
                    f"Cell {cell.coordinate} holds a formula with no stored result. "
                    "Open the workbook in a spreadsheet program and save it."
                )


def _choose(sheets: list[Any], wanted: str | int | None) -> Any:
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    if wanted is not None:
        for at, sheet in enumerate(sheets):
            if wanted == at or str(wanted).strip().casefold() == sheet.title.strip().casefold():
                return sheet
        raise DataError(f"It has no sheet {wanted!r}. The sheets are: {titles}.")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    sizes = [[filled(_text(row)) for row in islice(s.iter_rows(values_only=True), ROWS_SEARCHED)] for s in visible]
    for width in (2, 1):
        tables = [s for s, rows in zip(visible, sizes, strict=True) if sum(n >= width for n in rows) > 1]
        if len(tables) > 1:
            raise DataError(f"Several sheets hold a table. Choose with read_table(path, sheet=...) among {titles}.")
        if tables:
            return tables[0]
    return visible[0]
