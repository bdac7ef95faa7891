"""Finds the table among a file's first rows: its separator, its header and its units."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from gridnudge.readers.table import HEADER_JOINT, MISSING, words

Row = Sequence[str]

HEAD_ROWS = 200
_HEAD_COLUMNS = 60
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:\d{{1,4}}(?:[-/]|\. ?)\d{{1,2}}(?:[-/]|\. ?)\d{{2,4}}"
    rf"|\d{{1,4}}[-/. ]*{_MONTH}[-/., ]*\d{{2,4}}|{_MONTH}[-/. ]*\d\d?[a-z]*[-/., ]+\d{{2,4}}"
    rf"|\d{{8}}(?=t\d|:\d{{4}}$))(?:,? ?t?[^,;|\t]*)",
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
    """The names of a table's columns, and the rows at which its header and its data begin."""

    names: list[str]  # joined from all rows of the header, with a row of units in brackets
    header_row: int
    first_data_row: int


def is_date(cell: str) -> bool:
    """Tell whether a cell looks like a date, with or without a time."""
    return bool(_DATE.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Tell whether a cell looks like a number, with or without a unit."""
    return bool(_NUMBER.fullmatch(cell)) and not is_date(cell)


def is_value(cell: str) -> bool:
    """Tell whether a cell looks like a date or a number."""
    return bool(_NUMBER.fullmatch(cell) or _DATE.fullmatch(cell))


def split_lines(lines: Sequence[str], separator: str) -> list[list[str]]:
    """Split each line into trimmed cells."""
    rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines)
    return [[cell.strip() for cell in row] for row in rows]


def find_separator(lines: Sequence[str]) -> str:
    """Return the separator under which most cells are dates or numbers."""

    def score(separator: str) -> tuple[int, int]:
        rows = [row for row in split_lines([line[:2000] for line in lines], separator) if row[1:]]
        return sum(is_value(cell) for row in rows for cell in row), len(rows)

    return max(";\t,|", key=score)


def find_layout(rows: Sequence[Row]) -> Layout | None:
    """Find the header and the data among a file's first rows. Return None if there are no data.

    The data begin at the first row that has values in the same columns as most rows do. The header
    is the fullest row of text above that, with any adjoining rows that complete its names.
    """
    shapes = [_value_columns(row) for row in rows]
    counts = Counter(shape for shape in shapes if shape)
    if not counts:
        return None
    typical = max(reversed(counts), key=lambda shape: (counts[shape], len(shape)))
    first = shapes.index(typical)
    width = _width(rows[first])
    candidates = [index for index in range(first) if _could_be_header(rows[index])]
    if 0 in typical:  # a row that begins as the data do is data, with a value missing
        candidates = [index for index in candidates if rows[index][0] != rows[first][0]]
    if not candidates:
        return Layout([f"column {n + 1}" for n in range(len(rows[first]))], 0, 0)
    header = max(
        candidates,
        key=lambda i: (min(_width(rows[i]), width), not shapes[i], not _is_units(rows[i]), i),
    )
    if _width(rows[header]) == 1 and width > 2:  # a title, above data that have no header
        return Layout(_unique([""] * len(rows[first])), header + 1, header + 1)
    top, stop = header, header + 1
    while stop < first and _continues_header(rows[stop], typical):
        stop += 1
    while top > 0 and _heads_header(rows[top - 1], _joined(rows[top:stop]), typical):
        top -= 1
    return Layout(_unique(_joined(rows[top:stop])), top, stop)


def layout_under(heading: str, rows: Sequence[Row]) -> Layout | None:
    """Return the layout whose header is the first row with a cell that matches a pattern."""
    for index, row in enumerate(rows):
        if any(re.search(heading, words(cell)) for cell in row) and not _value_columns(row):
            return Layout(_unique(row), index, index + 1)
    return None


def _continues_header(row: Row, value_columns: tuple[int, ...]) -> bool:
    """Tell whether a row below the header has words, and no values, where the data have values."""
    if _is_units(row):
        return True
    filled = [index for index, cell in enumerate(row) if cell.lower() not in MISSING]
    is_remark = filled == [0] or row[0].startswith("#") if filled else True
    return not is_remark and not _value_columns(row) and bool({*filled} & {*value_columns})


def _heads_header(row: Row, names: Row, value_columns: tuple[int, ...]) -> bool:
    """Tell whether the row above the header belongs to it, rather than being a title.

    It does if it is a row of units, or if it names a column that the header leaves without a name
    of its own: one that is blank, repeated or only a unit.
    """
    if _width(row) == 1 or any(row[len(names) :]) or not _could_be_header(row):
        return False
    if _is_units(row):
        return True
    repeats = Counter(names)
    return any(
        not names[index] or repeats[names[index]] > 1 or _UNIT_CELL.fullmatch(names[index])
        for index in value_columns
        if 0 < index < min(len(row), len(names)) and row[index]
    ) and not row[0].endswith(":")


def _joined(rows: Sequence[Row]) -> list[str]:
    """Join the rows of a header into one name for each column."""
    width = max(map(len, rows))
    padded = [[*row, *[""] * (width - len(row))] for row in rows]
    units = [row for row in padded if _is_units(row) and len(rows) > 1]
    levels = [row for row in padded if row not in units] or [units.pop(0)]
    # A merged cell is saved once, at the left of the columns that it spans.
    for upper, lower in pairwise([*levels, *units]):
        for index in range(2, width):
            if (
                not upper[index]
                and lower[index]
                and lower[index - 1]
                and lower.count(lower[index]) > 1
            ):
                upper[index] = upper[index - 1]
    names = []
    for index in range(width):
        name = HEADER_JOINT.join(dict.fromkeys(row[index] for row in levels if row[index]))
        for unit in (row[index].strip("()[]") for row in units):
            if unit.strip("-") and unit.lower() not in name.lower().split():
                name += f" ({unit})"
        names.append(name)
    return names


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
