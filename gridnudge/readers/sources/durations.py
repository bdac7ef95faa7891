"""How long each session or reading lasts, where a table gives that in place of its end."""

import re

import numpy as np
from numpy.typing import NDArray

from gridnudge.readers.findings import refusal
from gridnudge.readers.numbers import numbers
from gridnudge.readers.table import MISSING, DataTable, words

_LENGTH = r"(duration|time|length|hours|hrs|minutes|mins|seconds|secs)"
# The first pattern that finds a column decides. The stay ranks above the charging within it.
DURATION = (
    rf"(connect|plug|park|dwell|stay|occup|total|session)\w*( in)? ?{_LENGTH}|time (connect|plug)",
    r"^(?!.*(charg|idle)).*(duration|dauer|dur[eé]e|duur|duraci|\bstay\b|dwell|^hours$|^minutes$)",
    rf"charg\w* ?{_LENGTH}|duration|ladezeit|ladedauer",
)
_SECONDS = {
    "d|days?": 86_400,
    "h|hrs?|hours?|std|stunden": 3600,
    "m|mins?|minutes?|minuten": 60,
    "s|secs?|seconds?|sekunden": 1,
    "ms": 1e-3,
}
_PART = r"(\d+(?:[.,]\d+)?) ?([a-z]+)[ ,]*"


def unit_s(name: str) -> float | None:
    """Return the seconds in the unit of time that a column's name gives, or None."""
    found = {s for unit, s in _SECONDS.items() if re.search(rf"\b({unit})\b", words(name))}
    return found.pop() if len(found) == 1 else None


def durations_s(table: DataTable, column: str, given_unit: str | None) -> NDArray[np.float64]:
    """Read durations from numbers in a known unit, or from text such as 2:30 or 2h 30min."""
    text = table.text(column).str.lower()
    if text.str.contains(r"\d:\d|\d ?[dhms]").any():
        minutes_first = bool(re.search(r"(?i)(?<!h:)\bmm:ss", column))
        of_text = {cell: _spelled_s(cell, minutes_first) for cell in text.unique()}
        seconds = np.array([of_text[cell] for cell in text], dtype=float)
        if (bad := np.isnan(seconds) & ~text.isin(MISSING).to_numpy(dtype=bool)).any():
            raise table.bad_cells(column, bad, "is not a duration", "write it as in 2:30:00")
        return seconds
    units = {unit_s(name) for name in (column, given_unit or "")} - {None}
    if len(units) != 1:
        cause = f'the unit of "{column}" is {"not the one given" if units else "not given"}'
        raise refusal(table.path, cause, f'set {table.key("duration_unit")} to "h", "min" or "s"')
    return numbers(table, column) * (units.pop() or np.nan)


def _spelled_s(text: str, minutes_first: bool) -> float:
    text = re.sub(r"^p(\d+d)?t?", r"\1", text)
    found = re.fullmatch(rf"((?:{_PART})*)(?:(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?)?", text)
    if not text or not found:
        return np.nan
    parts = re.findall(_PART, found[1])
    total_s = sum(float(n.replace(",", ".")) * (unit_s(unit) or np.nan) for n, unit in parts)
    first, second, third = (float(part or 0) for part in found.group(4, 5, 6))
    return total_s + (3600 * first + 60 * second + third) / (60 if minutes_first else 1)
