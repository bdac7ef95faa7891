"""A date and a numbered period of that day, such as quarter hours 1 to 96.

The numbers count elapsed time from local midnight, so a day on which the clocks change has an
hour's periods fewer or more.
"""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.readers.findings import refusal
from gridnudge.readers.numbers import numbers
from gridnudge.readers.table import DataTable, words
from gridnudge.readers.time.columns import HOUR
from gridnudge.readers.time.stamps import DAY_S, Stamps
from gridnudge.readers.time.zones import offsets_s
from gridnudge.scenario.data_files import SeriesOptions
from gridnudge.scenario.values import seconds

Floats = NDArray[np.float64]

_LENGTHS_S = (3600, 1800, 900, 600, 300)
_MOST_PERIODS = 1500  # minutes, on a day of 25 hours
_LENGTH_OF_WORDS = {
    r"^quarter$|quarter ?hour|\bqh\b|viertelstund|kwartier|\b15 ?min": 900,
    r"half ?hour|\b30 ?min": 1800,
    r"\b10 ?min": 600,
    r"\b5 ?min": 300,
    r"(?<!half )(?<!quarter )\b(hourly|60 ?min)": 3600,
}
_HALF_HOURS_AS_A_RULE = r"^(settlement|trading) ?period$"


def numbers_periods(table: DataTable, column: str) -> bool:
    """Tell whether a column that stands beside a date numbers periods, rather than hours."""
    if not re.search(HOUR, words(column)):
        return True
    highest = pd.to_numeric(table.text(column).astype(object), errors="coerce").max()
    return bool(highest >= 46)  # some markets kept the name "Hour" when their periods shortened


def period_starts(
    table: DataTable, column: str, days: Stamps, clock: tzinfo, options: SeriesOptions
) -> tuple[Stamps, Floats, str]:
    """Return each row's start, its length in seconds, and a phrase on how it was read."""
    number = _period_numbers(table, column)
    first = 0 if number.min() == 0 else 1
    midnight_offset_s = _midnight_offsets_s(days.wall_s, clock)
    day_s = DAY_S + midnight_offset_s - _midnight_offsets_s(days.wall_s + DAY_S, clock)
    count = pd.Series(number - first + 1).groupby(days.wall_s, dropna=False).transform("max")
    if options.period_length:
        length_s = np.full(len(number), float(seconds(options.period_length)))
    else:
        length_s = _lengths_s(table, column, days.wall_s, count.to_numpy(), day_s)
    covered_s = count.to_numpy() * length_s
    elapsed_s = (number - first) * length_s
    if (bad := elapsed_s >= np.maximum(day_s, DAY_S)).any():
        fix = f"check {table.key('period_length')}, and the zone in {table.key('timezone')}"
        raise table.bad_cells(column, bad, "is past the end of its day", fix)
    # A day of 24 hours across a change of the clocks is numbered by the clock, or by another zone.
    is_by_clock = (covered_s == DAY_S) & (day_s != DAY_S)
    offset_s = np.where(is_by_clock, np.nan, midnight_offset_s)
    minutes = int(length_s[0]) // 60
    phrase = f"period {first} is 00:00 to {minutes // 60:02}:{minutes % 60:02}"
    return Stamps(days.wall_s + elapsed_s, offset_s), length_s, phrase


def _period_numbers(table: DataTable, column: str) -> Floats:
    """Read plain numbers, numbers after a label as in "Q17", or hour and quarter as in "H5Q1"."""
    text = table.text(column)
    parts = text.str.extract(r"(?i)^h(\d\d?) ?q([1-4])$")
    if parts.notna().all(axis=None):
        hour, quarter = parts.to_numpy(dtype=float).T
        return 4 * (hour - 1) + quarter
    bare = text.str.replace(r"^[A-Za-z]{1,8} ?(\d+)$", r"\1", regex=True)
    number = numbers(replace(table, cells=bare.to_frame(column)), column)
    if (bad := ~np.isin(number, np.arange(_MOST_PERIODS + 1))).any():
        raise table.bad_cells(column, bad, "is not the number of a period", "give times of day")
    return number


def _midnight_offsets_s(midnight_s: Floats, clock: tzinfo) -> Floats:
    """Return the UTC offset as each day begins, even where the clocks skip midnight itself."""
    at_midnight, just_before = (offsets_s(midnight_s - lead_s, clock)[0] for lead_s in (0, 1))
    return np.where(np.isnan(at_midnight), just_before, at_midnight)


def _lengths_s(
    table: DataTable, column: str, dates_s: Floats, count: Floats, day_s: Floats
) -> Floats:
    """Find each row's length from what the file states, or from the periods that fill its day."""
    fitted_s = np.full(len(count), np.nan)
    for length_s in _LENGTHS_S:
        fitted_s[(count * length_s == day_s) | (count * length_s == DAY_S)] = length_s
    stated_s = _stated_length_s(table, column)
    if stated_s and (count * stated_s <= np.maximum(day_s, DAY_S)).all():
        return np.full(len(count), stated_s)
    if re.search(_HALF_HOURS_AS_A_RULE, words(column)) and count.max() <= 50:
        return np.full(len(count), 1800.0)
    if np.isnan(fitted_s).all():
        cause = f'"{column}" numbers periods, but no day is whole, so their length is not known'
        raise refusal(table.path, cause, f'set {table.key("period_length")}, as in "15min"')
    # Markets only ever shorten their periods. A later day with fewer of them is incomplete.
    by_date = pd.Series(fitted_s).groupby(dates_s).min().cummin().ffill().bfill()
    return np.asarray(by_date.reindex(dates_s), dtype=float)


def _stated_length_s(table: DataTable, column: str) -> float | None:
    """Return the one length that the column's name, or else the titles, give."""
    for text in (column, " ".join(cell for row in table.titles for cell in row)):
        found = {s for pattern, s in _LENGTH_OF_WORDS.items() if re.search(pattern, words(text))}
        if len(found) == 1:
            return float(found.pop())
    return None
