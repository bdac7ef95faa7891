"""Which columns say when: one of stamps or intervals, a date and a time, or a date in parts."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from gridnudge.readers.formats.layout import is_date
from gridnudge.readers.table import TEXT, DataTable, words
from gridnudge.readers.time.stamp_text import parse_stamp
from gridnudge.readers.time.stated_zones import title_texts, zone_in

START = r"start|begin|\bfrom\b|\b(von|van|d[eé]but|inicio)\b"
END = r"\bend|end(ing|time|date)?\b|\b(to|until|bis|stop|he|tot|einde?|fin|slut)\b"
HOUR = r"^((opr|delivery|trading|trade) )?(hh|hr|he|hb|hours?)( ?(end|begin|start)\w*)?( \w{2,4})?$"
PERIOD = (  # a column that numbers the periods of each day
    r"^((settlement|trading|delivery|market|time|\d+ ?min\w*) ?)?"
    r"(per[ií]odo?|p[eé]riode|interval+[oe]?|slot|(quarter|half)( ?hour)?|qh|sp|mtu|ptu|isp|block"
    r"|viertelstunde|stunde|kwartier|hora|ora|heure|uur)"
    r"( (no|nr|num|number|id|index|of( the)? day))?( \d+ ?min\w*)?$"
)
_TIME_WORD = r"time|date|stamp|period|interval|epoch|unix|^(ts|t|day|mtu|start|end)\b"
CLOCK = r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?"
_MIDNIGHT = r"[T ]+0?0:00(:00(\.0+)?)?$"


def date_columns(table: DataTable, named_like: str = _TIME_WORD) -> list[str]:
    """Find the columns of dates. Counts of days or seconds are dates only under a fitting name."""

    def holds_dates(column: str) -> bool:
        if pd.api.types.is_float_dtype(table.cells[column]) and not named(column):
            return False
        sample = table.sample(column)
        dates = (is_date(cell) or (named(column) and parse_stamp(cell)) for cell in sample)
        return 2 * sum(map(bool, dates)) >= max(1, len(sample))

    def named(column: str) -> bool:
        return bool(re.search(named_like, words(column)))

    return [column for column in outer_columns(table) if holds_dates(column)]


def clock_columns(table: DataTable) -> list[str]:
    """Find the columns of times of day, such as "17:30" or "17:00 - 18:00"."""
    samples = {column: table.sample(column)[:5] for column in outer_columns(table)}
    return [c for c, cells in samples.items() if any(re.match(CLOCK, cell) for cell in cells)]


def outer_columns(table: DataTable) -> list[str]:
    """Return the columns to search for times and labels, which a wide table keeps at its sides."""
    columns = table.columns
    return columns if len(columns) <= 60 else columns[:40] + columns[-20:]


def holds_only_days(table: DataTable, column: str) -> bool:
    """Tell whether a column's dates have no time of day other than midnight."""
    stamps = (parse_stamp(cell) for cell in table.text(column).unique()[:500])
    return all(stamp is not None and stamp.clock_s == 0 for stamp in stamps if stamp) and not any(
        re.search(r"\d:\d\d.* [-\u2013] ", cell) for cell in table.sample(column)
    )


def prefer_zoned(table: DataTable, columns: list[str]) -> list[str]:
    """Of columns that give the same time, keep those in UTC or with offsets, if there are any."""

    def carries_offset(column: str) -> bool:
        stamps = [parse_stamp(cell) for cell in table.sample(column)[:3]]
        return any(stamp and not pd.isna(stamp.offset_s) for stamp in stamps)

    in_utc = [column for column in columns if str(zone_in(column)) == "UTC"]
    return in_utc or [column for column in columns if carries_offset(column)] or columns


def joined(table: DataTable, columns: Sequence[str]) -> pd.Series:
    """Return the cells of a date column, with the time of day added where that stands apart."""
    cells = table.cells[columns[0]]
    if len(columns) > 1:
        days = table.text(columns[0]).str.replace(_MIDNIGHT, "", regex=True)
        days = days.map({day: _spelled_out(day) for day in days.unique()}).astype(TEXT)
        cells = (days + " " + table.text(columns[1])).mask(table.is_blank(columns[1]), "")
    return cells


def with_date_from_parts(table: DataTable) -> DataTable:
    """Join columns of year, month and day, and of hour and minute if both exist, as "date"."""
    table = _with_date_parts_named(table)
    parts = [table.matching(f"^{part}$") for part in ("year", "month", "day", "hour", "minute")]
    if not all(parts[:3]) or date_columns(table):
        return table
    names = [found[0] for found in parts[: 5 if all(parts) else 3]]
    year, month, day, *clock = (
        table.text(n).str.replace(r"[.,]0+$", "", regex=True) for n in names
    )
    date = year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2)
    if clock:
        date += " " + clock[0].str.zfill(2) + ":" + clock[1].str.zfill(2)
    return replace(table, cells=table.cells.drop(columns=names).assign(date=date))


def _with_date_parts_named(table: DataTable) -> DataTable:
    """Where there is no header, recognise a leading year, month, day and period by their values."""
    ranges = {"year": (1990, 2100), "month": (1, 12), "day": (1, 31), "period": (0, 300)}
    nameless = [f"column {number + 1}" for number in range(len(ranges))]
    if table.columns[: len(ranges)] != nameless:
        return table
    for column, (low, high) in zip(nameless, ranges.values(), strict=True):
        values = pd.to_numeric(table.text(column).astype(object), errors="coerce")
        if not values.isin(range(low, high + 1)).all():
            return table
    names = dict(zip(nameless, ranges, strict=True))
    return replace(table, cells=table.cells.rename(columns=names))


def with_date_from_title(table: DataTable) -> DataTable:
    """Add a column "date" to a day's report that gives its date once, in a title."""
    pattern = (
        r"(?i)\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d\d?[- ][a-z]{3,9}[- ,]+\d{4}|[a-z]{3,9} \d\d?, \d{4}"
    )
    found = (day for text in title_texts(table) for day in re.findall(pattern, text))
    days = {day for day in found if parse_stamp(day)}
    if len(days) != 1 or date_columns(table):
        return table
    table.note(f"the date is the title's, {min(days)}")
    dates = pd.Series(min(days), table.cells.index, dtype=TEXT)
    return replace(table, cells=table.cells.assign(date=dates))


def _spelled_out(day: str) -> str:
    """A spreadsheet's count of days must become a date before a time can follow it."""
    stamp = parse_stamp(day) if day.replace(".", "", 1).isdigit() else None
    return f"{stamp.first}-{stamp.second:02d}-{stamp.third:02d}" if stamp else day
