"""Cells from NEM12, the Australian market's file of interval readings, through nemreader."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from gridnudge.errors import InputError
from gridnudge.phrases import listing
from gridnudge.readers.findings import refusal
from gridnudge.readers.source import Source
from gridnudge.readers.table import MISSING, TEXT, DataTable

Row = Sequence[str]

CHANNEL, DAY, EVENT = "200", "300", "400"
_KWH = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_REGISTER_OF_SUFFIX = {"E": "import", "B": "export"}
_CELLS_AFTER_READINGS = 5  # the quality, and four that may be left out
_COLUMNS = ["line", "NMI", "register", "start (UTC+10)", "end (UTC+10)", "kWh"]


def is_nem12(head: Sequence[Row]) -> bool:
    """Tell whether a file's first rows are NEM12 records."""
    rows = [row for row in head if any(row)]
    has_header = any([cell.upper()[:4] for cell in row[:2]] == ["100", "NEM1"] for row in rows)
    return has_header or any(
        (one[0], other[0]) == (CHANNEL, DAY) and len(one) > 8 and one[7].lower() in _KWH
        for one, other in pairwise(rows)
    )


def read_nem12(path: Path, source: Source, rows: Sequence[Row]) -> DataTable:
    """Read a row for each reading, on the market's clock, which keeps no summer time."""
    records, unread = [], set()
    for line, channel, day, events in _days(path, rows):
        register, to_kwh = _REGISTER_OF_SUFFIX.get(channel[4][:1]), _KWH.get(channel[7].lower())
        if register is None or to_kwh is None:
            unread.add(f"{channel[4]} in {channel[7]}")
            continue
        for reading in _readings(f"{path}, line {line}", channel, day, events):
            is_null = reading.read_value is None or reading.quality_method.startswith("N")
            kwh = None if is_null else reading.read_value * to_kwh
            when = reading.t_start, reading.t_end
            records.append((line, channel[1], f"{register} {channel[4]}", *when, kwh))
    if not records:
        cause = "it holds no interval readings of energy (NEM12 records 300, on a channel E or B)"
        raise refusal(path, cause, "ask the retailer for interval data in NEM12")
    cells = pd.DataFrame(records, columns=_COLUMNS).set_index("line")
    table = DataTable(path, source, cells.astype({"NMI": TEXT, "register": TEXT, "kWh": float}))
    table.note(f"NEM12; channels not read: {listing(sorted(unread))}" if unread else "NEM12")
    return table


def _days(path: Path, rows: Sequence[Row]) -> Iterator[tuple[int, Row, Row, list[Row]]]:
    """Yield each day's line number, its channel's record, its own record and its event records."""
    numbered = [(line, _as_written(row)) for line, row in enumerate(rows, start=1) if any(row)]
    channel: Row = ()
    for position, (line, row) in enumerate(numbered):
        if row[0] == CHANNEL:
            channel = [cell.upper() for cell in row] + [""] * (9 - len(row))
            if not re.fullmatch(r"[1-9]\d*", channel[8]) or 1440 % int(channel[8]):
                raise _unsound(f"{path}, line {line}", "its interval does not divide a day")
        elif row[0] == DAY:
            if not channel:
                raise _unsound(f"{path}, line {line}", "no record 200 names its meter")
            stop = position + 1
            while stop < len(numbered) and numbered[stop][1][0] == EVENT:
                stop += 1
            yield line, channel, row, [event for _, event in numbered[position + 1 : stop]]
        elif channel and len(row) > 24 and all(row[:24]):
            raise _unsound(f"{path}, line {line}", f'it begins with "{row[0][:20]}", not 300')


def _as_written(row: Row) -> Row:
    """Remove the ".0" that a spreadsheet may add to a record's number, date or interval."""
    return [re.sub(r"^(\d+)[.,]0$", r"\1", cell) for cell in row]


def _readings(where: str, channel: Row, day: Row, events: list[Row]) -> list[Any]:
    """Check a day's length and numbers, which nemreader does not, and then let it parse the day."""
    from nemreader.nem_reader import parse_nem12_rows

    count = 1440 // int(channel[8])
    values = ["" if cell.lower() in MISSING else cell for cell in day[2 : 2 + count]]
    if channel[7] != "WH":  # there, a comma could group thousands
        values = [cell.replace(",", ".") for cell in values]
    quality = "".join(day[2 + count : 3 + count]).upper()
    if not re.fullmatch(r"[AEFNSV]\d*", quality):
        raise _unsound(where, f"it does not have {count} readings and then their quality")
    if bad := [v for v in values if not re.fullmatch(r"(-?(\d+\.?\d*|\.\d+)([eE]-?\d+)?)?", v)]:
        raise _unsound(where, f'"{bad[0][:20]}" is not a number')
    day = [DAY, re.sub(r"\D", "", day[1]), *values, quality, *[""] * _CELLS_AFTER_READINGS]
    flags = [[*(cell.upper() for cell in event), "", ""] for event in events]
    try:
        parsed = parse_nem12_rows([channel[:9], day, *flags, ["900"]])
    except ValueError:
        raise _unsound(where, "its date is not YYYYMMDD, or a record 400 below is wrong") from None
    return list(parsed.readings[channel[1]][channel[4]])


def _unsound(where: str, cause: str) -> InputError:
    return refusal(where, f"this NEM12 record is not valid: {cause}", "download the file again")
