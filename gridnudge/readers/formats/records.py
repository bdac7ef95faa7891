"""Cells from files that name their own fields: Parquet and JSON."""

import io
import json
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from gridnudge.readers.findings import refusal
from gridnudge.readers.source import Source
from gridnudge.readers.table import TEXT, DataTable, words
from gridnudge.scenario.size_limits import MAX_PARQUET_CELLS


def read_parquet(path: Path, source: Source, content: bytes) -> DataTable:
    """Read a Parquet file, keeping its types of numbers and times."""
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_PARQUET_CELLS:
            cause = f"it holds more than the limit of {MAX_PARQUET_CELLS:,} cells"
            raise refusal(path, cause, "cut it to the dates of the run, or split it")
        stored = file.read()
        columns = {
            name.strip(): _column(column)
            for name, column in zip(stored.column_names, stored.columns, strict=True)
            if not pa.types.is_nested(column.type)
        }
    except (pa.ArrowException, OSError) as error:
        raise refusal(path, f"the Parquet file is damaged ({error})", "save it again") from None
    cells = pd.DataFrame(columns)
    return DataTable(path, source, cells.set_axis(cells.index + 1), row_word="row")


def read_json(path: Path, source: Source, text: str) -> DataTable:
    """Read JSON records, whether they form a list, stand one to a line, or lie under a key."""
    documents = _closed_download(path, source, text) or json_documents(path, text)
    records = [record for document in documents for record in _records(document)]
    rows = [{key.strip(): _text(value) for key, value in record.items()} for record in records]
    cells = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=TEXT).fillna("")
    nested = {
        number: [value for value in record.values() if isinstance(value, list | dict)]
        for number, record in enumerate(records, start=1)
    }
    return DataTable(path, source, cells, _envelope(documents), row_word="record", nested=nested)


def _envelope(documents: list[Any]) -> tuple[tuple[str, ...], ...]:
    """Return what stands beside the list of records, such as a zone or a unit, as title rows."""
    if len(documents) != 1 or not isinstance(outer := documents[0], dict):
        return ()
    if _records(outer) == [outer]:
        return ()
    groups = [outer, *(value for value in outer.values() if isinstance(value, dict))]
    pairs = ((key, value) for group in groups for key, value in group.items())
    return tuple((f"{words(key)}:", value) for key, value in pairs if isinstance(value, str))


def _column(column: pa.ChunkedArray) -> pd.Series:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp)
    if any(is_kind(column.type) for is_kind in kinds):
        return column.to_pandas()
    if pa.types.is_duration(column.type):
        seconds = column.to_pandas().dt.total_seconds()
        return (seconds.astype(TEXT) + " s").fillna("")
    return pd.Series(column.cast(pa.string()), dtype=TEXT).fillna("").str.strip()


def _closed_download(path: Path, source: Source, text: str) -> list[Any]:
    """Complete an ACN-Data download that stops after a whole record, as they often do."""
    whole = text.rstrip()
    if not whole.endswith("},") or '"_items"' not in text[:2000]:
        return []
    try:
        document = json.loads(whole[:-1] + "]}")
    except (ValueError, RecursionError):
        return []
    source.findings.note(
        f"{source.section}: {path.name} was cut short, and is read as far as it goes"
    )
    source.findings.repaired("downloads that were cut short, read to their last record", 1)
    return [document]


def json_documents(path: Path, text: str) -> list[Any]:
    """Parse text that holds one JSON document, or several in a row."""
    documents, decoder, position = [], json.JSONDecoder(), 0
    try:
        while position < len(text):
            if text[position].isspace():
                position += 1
            else:
                document, position = decoder.raw_decode(text, position)
                documents.append(document)
    except (ValueError, RecursionError) as error:
        raise refusal(
            f"{path}, line {getattr(error, 'lineno', 1)}",
            f"this is not JSON ({getattr(error, 'msg', error)})",
            "mend that line, or download the file again if it was cut short",
        ) from None
    return documents


def _records(document: Any) -> list[dict[str, Any]]:
    if isinstance(document, list):
        return [record for item in document for record in _records(item)]
    if not isinstance(document, dict):
        return []
    for key, value in document.items():
        if key.strip("_ ").lower() in ("items", "data", "sessions", "records", "results"):
            return _records(value) if isinstance(value, list) else [document]
    return [document]


def _text(value: object) -> str:
    return "" if value is None or isinstance(value, list | dict) else str(value).strip()
