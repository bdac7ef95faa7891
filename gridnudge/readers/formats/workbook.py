"""Cells from an xlsx workbook."""

import io
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl

from gridnudge.phrases import listing
from gridnudge.readers.findings import refusal
from gridnudge.readers.formats.delimited import frame, layout_of
from gridnudge.readers.formats.layout import HEAD_ROWS, find_layout
from gridnudge.readers.formats.nem12 import is_nem12, read_nem12
from gridnudge.readers.source import Source
from gridnudge.readers.table import DataTable


def read_workbook(path: Path, source: Source, content: bytes, sheet: str | None) -> DataTable:
    """Read the named sheet of a workbook, or else the only sheet that holds a table."""
    try:
        sheets = _sheets(content)
    except Exception as error:  # openpyxl lets out whatever its XML parser raises
        raise refusal(path, f"the workbook is damaged ({error})", "save it again") from None
    rows = sheets[_choose(path, source, sheets, sheet)]
    if is_nem12(rows[:HEAD_ROWS]):
        return read_nem12(path, source, rows)
    layout = layout_of(path, source, rows[:HEAD_ROWS])
    body = enumerate(rows[layout.first_data_row :], start=layout.first_data_row + 1)
    above = tuple(map(tuple, rows[: layout.header_row]))
    return DataTable(path, source, frame(path, layout, body), above, row_word="row")


def _sheets(content: bytes) -> dict[str, list[list[str]]]:
    sheets = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers store a wrong size
            rows = [list(map(_text, row)) for row in sheet.iter_rows(values_only=True)]
            width = max(map(len, rows), default=0)
            sheets[sheet.title] = [row + [""] * (width - len(row)) for row in rows]
    return sheets


def _choose(
    path: Path, source: Source, sheets: dict[str, list[list[str]]], wanted: str | None
) -> str:
    if wanted is None:
        names = [name for name, rows in sheets.items() if _holds_table(rows)] or [*sheets][:1]
        cause = f"it has several sheets of data: {listing(names)}"
    else:
        names = [name for name in sheets if name.strip().lower() == wanted.strip().lower()]
        cause = f'it has no sheet "{wanted}", only {listing(sheets)}'
    if len(names) != 1:
        raise refusal(path, cause, f"name the sheet in {source.section}.sheet")
    return names[0]


def _holds_table(rows: list[list[str]]) -> bool:
    layout = find_layout(rows[:HEAD_ROWS])
    return layout is not None and len(layout.names) > 1


def _text(value: object) -> str:
    if isinstance(value, datetime):  # stored as a fraction of a day, so a little off
        return str((value + timedelta(milliseconds=500)).replace(microsecond=0))
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    return "" if value is None else str(value).strip()
