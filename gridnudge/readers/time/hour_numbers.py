"""A date and a numbered hour: 0 to 23, or 1 to 24 with 23 and 25 on the days the clocks change."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from gridnudge.readers.findings import refusal
from gridnudge.readers.numbers import holds_numbers, numbers
from gridnudge.readers.table import DataTable, words
from gridnudge.readers.time.stamps import DAY_S, Stamps
from gridnudge.readers.time.stated_marks import marks_stated
from gridnudge.readers.time.zones import offsets_s
from gridnudge.scenario.data_files import SeriesOptions

_TO_HOUR = "[ \xa0]*[-\u2013][ \xa0]*[0-9]+"  # as in "00 - 01"


def hour_starts(
    table: DataTable, column: str, days: Stamps, clock: tzinfo, options: SeriesOptions
) -> tuple[Stamps, int]:
    """Return the start of each row's hour, and the number of a day's first hour, 0 or 1."""
    text = table.text(column)
    unmarked = text.str.replace(f"(?i)^(?:he ?)?([0-9]+)(?:[x*ab]|{_TO_HOUR})?$", r"\1", regex=True)
    are_spans = text.str.fullmatch(f"[0-9]+{_TO_HOUR}").all()
    hours = numbers(replace(table, cells=unmarked.to_frame(column)), column)
    if (bad := ~np.isin(hours, np.arange(26))).any():
        raise table.bad_cells(column, bad, "is not an hour from 0 to 25", "give times of day")
    first_hour = 0 if are_spans else _first_hour(table, column, hours, options)
    index = hours - first_hour
    offset_s = days.offset_s.copy()
    before, after = (offsets_s(days.wall_s + shift, clock)[0] for shift in (-1, DAY_S + 3 * 3600))
    at_noon = offsets_s(days.wall_s + DAY_S / 2, clock)[0]
    changing = np.isnan(offset_s) & (before != after) & (before != at_noon)
    for day in np.unique(days.wall_s[changing]):
        rows = np.flatnonzero(days.wall_s == day)
        length_h = 24 + (before[rows[0]] - at_noon[rows[0]]) / 3600
        distinct, rank = np.unique(index[rows], return_inverse=True)
        if len(distinct) != length_h:
            continue  # numbered by the clock, with a repeat or a hole
        if length_h == 25 and _extra_hour_is_the_repeat(table, rank, options):
            first, second = offsets_s(day + 3600.0 * np.arange(24), clock)
            repeat = np.argmax(first > second)
            rank = np.where(rank == 24, repeat + 1, rank + (rank > repeat))
        index[rows], offset_s[rows] = rank, before[rows]
    return Stamps(days.wall_s + index * 3600, offset_s), first_hour


def within_the_hour(table: DataTable, hours: Stamps) -> tuple[Stamps, float, tuple[str, ...]]:
    """Apply a column that numbers the parts of each hour, if there is one.

    Return the starts, the length of a period in seconds, and that column.
    """
    for column in table.matching(r"^((opr|delivery|trading|trade) )?interval$"):
        part = numbers(table, column) if holds_numbers(table, column) else np.zeros(1)
        parts = part.max()
        if parts in (2, 4, 12) and np.array_equal(np.unique(part), np.arange(parts) + 1):
            length_s = 3600 / parts
            return Stamps(hours.wall_s + (part - 1) * length_s, hours.offset_s), length_s, (column,)
    return hours, 3600.0, ()


def _first_hour(
    table: DataTable, column: str, hours: NDArray[np.float64], options: SeriesOptions
) -> int:
    name = words(column)
    if hours.min() == 0 and options.stamps != "end" and not re.search(r"end|\bhe\b", name):
        return 0
    if hours.max() >= 24 or options.stamps == "end" or re.search(r"end|\bhe\b|opr", name):
        return 1
    if options.stamps == "start" or re.search(r"begin|start|\bhb\b", name):
        return 0
    if marks := marks_stated(table):
        return 1 if marks == "end" else 0
    cause = f'"{column}" has neither hour 0 nor hour 24, so its hours could be starts or ends'
    raise refusal(table.path, cause, f'set {table.key("stamps")} to "start" or "end"')


def _extra_hour_is_the_repeat(
    table: DataTable, rank: NDArray[np.intp], options: SeriesOptions
) -> bool:
    """Markets either count the long day straight through, or call the repeated hour 25."""
    if options.hour_25:
        return options.hour_25 == "repeated"
    others = rank[rank != 24]
    in_place = np.argmax(rank == 24) < np.argmax(rank == 5) and (np.diff(others) >= 0).all()
    meaning, other = ("repeated", "last") if in_place else ("last", "repeated")
    table.note(
        f'hour 25 is the day\'s {meaning} hour; if not, set {table.key("hour_25")} = "{other}"'
    )
    return bool(in_place)
