"""A table with a row a day and a column for each time of day, as one with a row for each."""

import re
from dataclasses import replace

from gridnudge.readers.table import TEXT, DataTable, words
from gridnudge.readers.time.columns import CLOCK, HOUR, clock_columns, date_columns, holds_only_days
from gridnudge.readers.units import electric_unit

_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_PERIOD_WORDS = {  # any other word may number meters
    *("h", "hh", "hour", "q", "p", "sp", "period", "interval", "int", "slot"),
    *("value", "reading", "w", "wh", "kw", "kwh"),
}


def with_days_unfolded(table: DataTable) -> DataTable:
    """Turn a row for each day into a row for each period. Other tables are returned unchanged."""
    clocks = _clocks(table) or _numbered_periods(table)
    hours = {} if clocks and len(clocks) != 24 else _hours(table)
    name, across = ("hour", hours) if hours else ("time of day", clocks)
    if not across or clock_columns(table) or set(table.matching(HOUR)) - set(across):
        return table
    if not all(holds_only_days(table, column) for column in date_columns(table)):
        return table
    unit = electric_unit(next(iter(across)))
    value = f"value ({unit.name})" if unit else "value"
    kept = [column for column in table.columns if column not in (*across, name, value)]
    cells = table.cells.melt(kept, list(across), name, value, ignore_index=False)
    cells[name] = cells[name].map(across).astype(TEXT)
    cells = cells[(cells[name] != "25") | (cells[value].astype(TEXT).fillna("") != "")]
    return replace(table, cells=cells.sort_index(kind="stable"))


def _clocks(table: DataTable) -> dict[str, str]:
    clocks = {c: c for c in table.columns if re.fullmatch(rf"{CLOCK}( ?- ?{CLOCK})?", c)}
    if len(clocks) < 23:
        return {}
    last = list(clocks)[-1]
    if re.fullmatch(r"(?i)0?0:00(:00)?|12:00(:00)? ?am", last):
        clocks[last] = "24:00"  # the midnight that ends the row's day
    return clocks


def _hours(table: DataTable) -> dict[str, str]:
    hours = [c for c in table.columns if re.fullmatch(r"(?i)(he|hr|h|hour)?[ _]?[012]?\d", c)]
    return {c: re.sub(r"\D", "", c) for c in hours} if 23 <= len(hours) <= 25 else {}


def _numbered_periods(table: DataTable) -> dict[str, str]:
    """Columns such as "hh_0" to "hh_47", each with the time at which its period starts."""
    alike: dict[str, dict[int, str]] = {}
    for column in table.columns:
        numbered = re.fullmatch(r"(\D*)(\d{1,3})(\D*)", column)
        if numbered and set(words(f"{numbered[1]} {numbered[3]}").split()) <= _PERIOD_WORDS:
            alike.setdefault(numbered[1] + numbered[3], {})[int(numbered[2])] = column
    columns = max(alike.values(), key=len, default={})
    count, first = len(columns), min(columns, default=0)
    if count not in _PERIODS_A_DAY or first > 1 or max(columns) != first + count - 1:
        return {}
    minutes = {column: (n - first) * 1440 // count for n, column in columns.items()}
    return {column: f"{minute // 60}:{minute % 60:02d}" for column, minute in minutes.items()}
