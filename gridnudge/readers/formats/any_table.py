"""The one table reader: it tells the formats apart by content, and not by name."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pandas as pd

from gridnudge.encoding import decode
from gridnudge.phrases import counted, listing
from gridnudge.readers.findings import refusal
from gridnudge.readers.formats.delimited import read_delimited
from gridnudge.readers.formats.green_button import is_green_button, read_green_button
from gridnudge.readers.formats.layout import is_date, is_value
from gridnudge.readers.formats.records import read_json, read_parquet
from gridnudge.readers.source import Source
from gridnudge.readers.table import DataTable
from gridnudge.scenario.data_files import TableOptions

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|average|mean|min|max|count|end of \w+)\b", re.I
)
_PADDING = "\ufeff\x1a\0"  # what some exporters leave at either end of a file
_SENTENCE = r"([A-Za-z]{2,}:?\s){4}"


def read_table(path: Path, source: Source, options: TableOptions) -> DataTable:
    """Read a file of any known format as a table, with only the rows that `where` selects."""
    table = _data_rows(_cells(path, source, options))
    if table.cells.empty:
        raise refusal(path, "it holds no rows of data", "export the data again")
    for name, wanted in options.where.items():
        table = rows_where(table, table.named(name, "where"), wanted)
    return replace(table, decimal=options.decimal)


def rows_where(table: DataTable, column: str, wanted: str | Sequence[str]) -> DataTable:
    """Keep the rows whose cell equals one of the values, or matches one that holds * or ?."""
    text = table.text(column).str.lower()
    present, kept = set(text.unique()), []
    for each in [wanted] if isinstance(wanted, str) else wanted:
        value = each.strip().lower()
        pattern = value.replace("[", "[[]")
        found = [value] if value in present else [v for v in present if fnmatchcase(v, pattern)]
        if not found:
            cause = f'no row has "{each}" under "{column}"'
            fix = f"in {table.key('where')}, use one of {listing(table.distinct(column))}"
            raise refusal(table.path, cause, fix)
        kept += found
    return table.rows(text.isin(kept).to_numpy(dtype=bool))


def text_of(path: Path, content: bytes) -> str:
    """Return a file's text with Unix line ends. Refuse a file that is empty or is not text."""
    text = decode(content).strip(_PADDING)
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if not text.strip():
        raise refusal(path, "the file is empty", "export or download it again")
    if text[:1000].lstrip().startswith("<") and not is_green_button(text):
        cause = "it holds a web page, or XML that is not Green Button's"
        raise refusal(path, cause, "download it as CSV")
    if "\0" in text:
        cause = "it is not CSV, xlsx, Parquet or JSON, or it is UTF-16 with no byte-order mark"
        fix = "save it as one of these: text as UTF-8, and an old .xls workbook as .xlsx"
        raise refusal(path, cause, fix)
    return text


def _cells(path: Path, source: Source, options: TableOptions) -> DataTable:
    content = source.content(path)
    if content.startswith(b"PAR1"):
        return read_parquet(path, source, content)
    if content.startswith(b"PK\x03\x04"):
        from gridnudge.readers.formats.workbook import read_workbook

        return read_workbook(path, source, content, options.sheet)
    text = text_of(path, content)
    if "```" in text:
        text = re.sub(r"(?m)^```.*$", "", text)
    if is_green_button(text):
        return read_green_button(path, source, text)
    if re.match(r"\s*(//.*\s*)?(\{|\[\s*[{\]])", text):
        return read_json(path, source, text)
    return read_delimited(path, source, text)


def _data_rows(table: DataTable) -> DataTable:
    """Remove empty rows, comments, headings, repeats of the header, and totals at the end."""
    cells = table.cells
    if cells.empty or not all(isinstance(dtype, pd.StringDtype) for dtype in cells.dtypes):
        return table
    first, last = cells.iloc[:, 0], cells.iloc[:, -1]
    doubtful = first.isin(["", cells.columns[0]]) | first.str.startswith("#") | (last == "")
    suspects = np.flatnonzero(doubtful.to_numpy(dtype=bool))
    rows = cells.iloc[suspects]
    no_data = (rows == "").all(axis=1) | (rows.iloc[:, :2] == list(rows.columns[:2])).all(axis=1)
    no_data |= rows.iloc[:, 0].str.match(r"#(\s|$)")
    if len(cells.columns) > 1:  # a sentence alone on its row heads the next block of rows
        no_data |= (rows.iloc[:, 1:] == "").all(axis=1) & rows.iloc[:, 0].str.match(_SENTENCE)
    remarks = list(rows[no_data & (rows != "").any(axis=1)].head(20).itertuples(False, None))
    table = table.rows(np.delete(np.arange(len(cells)), suspects[no_data.to_numpy(dtype=bool)]))
    stop = len(table.cells)
    while stop > max(1, len(table.cells) - 20) and _is_footer(table, stop - 1):
        stop -= 1
    if stop < len(table.cells):
        table.note(f"left out {counted(len(table.cells) - stop, 'row')} of totals or remarks")
    remarks += table.cells.iloc[stop:].itertuples(False, None)
    words_alone = tuple(row for row in remarks if not any(row[1:]) or row[0].startswith("#"))
    return replace(table.rows(np.arange(stop)), remarks=words_alone)


def _is_footer(table: DataTable, row: int) -> bool:
    filled, heading = [cell for cell in table.cells.iloc[row] if cell], table.source.names_heading
    if heading and table.matching(heading):  # in a table of names, a word alone is data
        return bool(filled and _SUMMARY.fullmatch(filled[0].rstrip(": 0123456789")))
    if any(map(is_date, filled)):
        return False
    return any(map(_SUMMARY.match, filled)) or (len(filled) == 1 and not is_value(filled[0]))
