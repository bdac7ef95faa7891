"""Finds the table among a file's first rows: its separator, its header and its units."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from gridnudge.readers.table import MISSING

Row = Sequence[str]

HEAD_ROWS = 200
_HEAD_COLUMNS = 60
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:\d{{1,4}}(?:[-/]|\. ?)\d{{1,2}}(?:[-/]|\. ?)\d{{2,4}}"
    rf"|\d{{1,4}}[-/. ]*{_MONTH}[-/., ]*\d{{2,4}}|{_MONTH}[-/. ]*\d\d?[a-z]*[-/., ]+\d{{2,4}}"
    rf"|\d{{8}}(?=t\d))(?:,? ?t?[^,;|\t]*)",
    re.IGNORECASE,
)
UNIT = (
    r"(?:(?:[a-zöø]{1,5}|[$€£¢])? ?(?:/|per) ?[km]wh|[km]?wh?|w/m[2²]|°? ?[cf]|[$€£¢%]"
    r"|usd|eur|gbp)"
)
_NUMBER = re.compile(
    rf"[-+\u2212(]?[$€£]? ?-?[.,]?\d[\d.,' \xa0\u202f]*(?:e[-+]?\d+)?\)?(?: ?{UNIT})?",
    re.IGNORECASE,
)
_UNIT_CELL = re.compile(
    rf"[(\[]?(?:{UNIT}|-*|utc|gmt|h|min|s|m/s|k?v|a|kvarh?|kg|gal|km|mi|mm|mbar|hpa|deg"
    r"|[ymdhs]{2,4}[-/.:][ymdhs/.: -]+)[)\]]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    names: list[str]  # with the unit from a row of units, in brackets
    header_row: int
    first_data_row: int


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not is_date(cell)


def is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _DATE.fullmatch(cell))


def split_lines(lines: Sequence[str], separator: str) -> list[list[str]]:
    rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines)
    return [[cell.strip() for cell in row] for row in rows]


def find_separator(lines: Sequence[str]) -> str:
    """The separator under which most cells are dates or numbers."""

    def score(separator: str) -> tuple[int, int]:
        rows = [row for row in split_lines([line[:2000] for line in lines], separator) if row[1:]]
        return sum(is_value(cell) for row in rows for cell in row), len(rows)

    return max(";\t,|", key=score)


def find_layout(rows: Sequence[Row]) -> Layout | None:
    """The header is the best row above the first that looks like most. None without any data."""
    shapes = [_value_columns(row) for row in rows]
    counts = Counter(shape for shape in shapes if shape)
    if not counts:
        return None
    typical = max(reversed(counts), key=lambda shape: (counts[shape], len(shape)))
    first = shapes.index(typical)
    width = _width(rows[first])
    candidates = [index for index in range(first) if _could_be_header(rows[index])]
    if not candidates:
        return Layout([f"column {n + 1}" for n in range(len(rows[first]))], 0, 0)
    header = max(
        candidates,
        key=lambda i: (min(_width(rows[i]), width), not shapes[i], not _is_units(rows[i]), i),
    )
    names = list(rows[header])
    if header + 1 == first or not _is_units(rows[header + 1]):
        return Layout(_unique(names), header, header + 1)
    for column, unit in enumerate(rows[header + 1][: len(names)]):
        if unit.strip("-()[]") and unit.strip("()[]").lower() not in names[column].lower().split():
            names[column] += f" ({unit.strip('()[]')})"
    return Layout(_unique(names), header, header + 2)


def _value_columns(row: Row) -> tuple[int, ...]:
    return tuple(index for index, cell in enumerate(row[:_HEAD_COLUMNS]) if is_value(cell))


def _width(row: Row) -> int:
    """Filled cells. The first always counts, since an exported index has no name."""
    return 1 + sum(map(bool, row[1:]))


def _could_be_header(row: Row) -> bool:
    cells = [cell for cell in row[:_HEAD_COLUMNS] if cell]
    return bool(cells) and not any(is_date(c) or c.lower() in MISSING[3:] for c in cells)


def _is_units(row: Row) -> bool:
    return any(row) and all(_UNIT_CELL.fullmatch(cell) for cell in row)


def _unique(names: Row) -> list[str]:
    seen: Counter[str] = Counter()
    unique = []
    for index, name in enumerate(names):
        name = " ".join(name.lstrip("#").split()) or f"column {index + 1}"
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return unique
