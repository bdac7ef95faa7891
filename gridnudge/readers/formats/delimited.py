"""Cells from CSV text, with any separator."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from gridnudge.readers.findings import refusal
from gridnudge.readers.formats.layout import (
    HEAD_ROWS,
    Layout,
    find_layout,
    find_separator,
    layout_under,
    split_lines,
)
from gridnudge.readers.formats.nem12 import is_nem12, read_nem12
from gridnudge.readers.source import Source
from gridnudge.readers.table import TEXT, DataTable


def read_delimited(path: Path, source: Source, text: str) -> DataTable:
    """Read CSV text, finding its separator and its header."""
    lines = text.split("\n", HEAD_ROWS)
    separator = find_separator(lines[:HEAD_ROWS])
    try:
        head = split_lines(lines[:HEAD_ROWS], separator)
        if is_nem12(head):
            return read_nem12(path, source, split_lines(text.split("\n"), separator))
        layout = layout_of(path, source, head)
        body = "\n".join(lines[layout.first_data_row :]).rstrip()
        cells = _regular(body, separator, layout)
        if cells is None:
            cells = frame(path, layout, _numbered_rows(body, separator, layout))
    except csv.Error as error:
        cause = f"it is not a table ({error})"
        raise refusal(path, cause, "look for a quote that is never closed") from None
    above = tuple(map(tuple, head[: layout.header_row]))
    return DataTable(path, source, cells, above, separator=separator)


def layout_of(path: Path, source: Source, head: list[list[str]]) -> Layout:
    """Return the layout of a file's first rows, or raise `InputError` if they hold no data."""
    if source.names_heading and (layout := layout_under(source.names_heading, head)):
        return layout
    if layout := find_layout(head):
        return layout
    if source.names_heading:
        raise refusal(path, "it has no heading that is known", 'head the names with "account"')
    raise refusal(path, "it holds no rows of dates or numbers", "export the data again")


def frame(path: Path, layout: Layout, rows: Iterable[tuple[int, list[str]]]) -> pd.DataFrame:
    """Put numbered rows of any length under the header. A row with too many cells is refused."""
    width = len(layout.names)
    cells = {}
    for line, row in rows:
        if any(cell.strip() for cell in row[width:]) and not row[0].startswith("#"):
            raise refusal(
                f"{path}, line {line}",
                f"the row has {len(row)} cells and the header has {width}",
                "name every column, and put quotes round cells that hold the separator",
            )
        cells[line] = [cell.strip() for cell in row[:width]] + [""] * (width - len(row))
    return pd.DataFrame(list(cells.values()), index=list(cells), columns=layout.names, dtype=TEXT)


def _numbered_rows(body: str, separator: str, layout: Layout) -> Iterable[tuple[int, list[str]]]:
    # Strict, so that an open quote cannot swallow the rest of the file.
    trimmed = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', body, flags=re.MULTILINE)
    reader = csv.reader(
        io.StringIO(trimmed), delimiter=separator, skipinitialspace=True, strict=True
    )
    for row in reader:
        yield layout.first_data_row + reader.line_num, row


def _regular(body: str, separator: str, layout: Layout) -> pd.DataFrame | None:
    """Read a regular file quickly with Arrow. Return None if any row is irregular."""
    if f'{separator} "' in body:
        return None
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(body.encode()),
            pyarrow.csv.ReadOptions(column_names=layout.names, block_size=1 << 24),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(layout.names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != body.count("\n") + 1:
        return None
    cells = pd.DataFrame(
        {name: pd.Series(table[name], dtype=TEXT).str.strip() for name in layout.names}
    )
    return cells.set_axis(cells.index + layout.first_data_row + 1)
