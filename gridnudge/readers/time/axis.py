"""When each row of a series applies, as far as the table itself says."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.readers.agreement import Basis
from gridnudge.readers.table import TEXT, DataTable, words
from gridnudge.readers.time import columns as columns_of
from gridnudge.readers.time.columns import END, HOUR, PERIOD, START
from gridnudge.readers.time.day_rows import with_days_unfolded
from gridnudge.readers.time.hour_numbers import hour_starts, within_the_hour
from gridnudge.readers.time.period_numbers import numbers_periods, period_starts
from gridnudge.readers.time.stamp_text import parse_stamp
from gridnudge.readers.time.stamps import DAY_S, Stamps, read_stamps
from gridnudge.readers.time.stated_marks import marks_in_header, marks_stated
from gridnudge.readers.time.stated_zones import (
    ZONE_COLUMN,
    with_repeats_flagged,
    with_zones_of_rows,
    zone_of,
)
from gridnudge.scenario.data_files import SeriesOptions

_DASH = r"\s+(?:[-\u2013\u2014]|to)\s+|(?<=:\d\d)-(?=\d\d?:\d\d$)"
_NOT_THE_PERIOD = r"publish|update|created|modified|revis|export|issued|retrieved|intraday|changed"


@dataclass(frozen=True)
class Conventions:
    """A publisher's conventions, which hold unless the scenario or the file says otherwise."""

    zone: str = ""
    marks: str = ""
    marks_within_hours: str = ""  # of periods under an hour, if those differ
    date_order: str = ""


@dataclass(frozen=True)
class TimeAxis:
    """The stamp of each row, with its clock and the point of the period that it marks."""

    stamps: Stamps
    length_s: NDArray[np.float64] | None  # where the table gives it
    marks: str  # "start", "end" or "middle" of the row's period
    clock: tzinfo  # of the stamps that carry no zone
    columns: tuple[str, ...]
    numbering: str = ""  # how numbered hours were read
    clock_is_given: bool = False  # by the section's `timezone`
    marks_are_known: bool = True  # False if nothing says what the stamps mark

    def __getitem__(self, rows: NDArray[Any]) -> "TimeAxis":
        length_s = None if self.length_s is None else self.length_s[rows]
        return replace(self, stamps=self.stamps[rows], length_s=length_s)


def one_row_a_period(table: DataTable) -> DataTable:
    """Reshape a table so that each row is one period and has its date in one column."""
    return with_days_unfolded(
        columns_of.with_date_from_title(columns_of.with_date_from_parts(table))
    )


def read_time_axis(
    table: DataTable, options: SeriesOptions, usual: Conventions | None = None
) -> TimeAxis:
    """Find a table's time columns and read them. `usual` holds its publisher's conventions."""
    axis = _read(table, options, usual or Conventions())
    stamps = with_repeats_flagged(table, axis.stamps, axis.clock, axis.marks == "end")
    return replace(axis, stamps=stamps, clock_is_given=bool(options.timezone))


def _read(table: DataTable, options: SeriesOptions, usual: Conventions) -> TimeAxis:
    main, end = _choose_columns(table, options)
    header, zones = " ".join(main), next(iter(table.matching(ZONE_COLUMN)), None)
    clock = zone_of(table, header, options.timezone, usual.zone)
    order = options.date_order or ("dmy" if words(main[0]).startswith("mtu") else None)

    def stamps_of(*columns: tuple[str, pd.Series]) -> list[Stamps]:
        return read_stamps(table, columns, order, usual.date_order)

    def zoned(stamps: Stamps) -> Stamps:
        return with_zones_of_rows(table, stamps, header, zones)

    if len(main) == 2 and main[1] not in columns_of.clock_columns(table):
        (days,) = stamps_of((main[0], table.cells[main[0]]))
        if numbers_periods(table, main[1]) or options.period_length:
            starts, lengths_s, numbering = period_starts(table, main[1], days, clock, options)
            return TimeAxis(starts, lengths_s, "start", clock, main, numbering)
        starts, first_hour = hour_starts(table, main[1], days, clock, options)
        starts, length_s, part = within_the_hour(table, zoned(starts))
        numbering = f"hour {first_hour} is 00:00 to 01:00"
        lengths_s = np.full(len(table.cells), length_s)
        return TimeAxis(starts, lengths_s, "start", clock, main + part, numbering)
    cells, end_cells = _split_intervals(columns_of.joined(table, main), len(main) > 1)
    if end_cells is None and end:
        end_cells = columns_of.joined(table, end)
    if end_cells is None:
        (stamps,) = stamps_of((main[0], cells))
        stamps, closes_days = _with_midnight_at_the_end(stamps)
        basis: Basis = "stated"
        marks: str = options.stamps or ("end" if closes_days else "")
        marks = marks or _stated_marks(table, main, stamps, usual)
        if not marks:
            marks, basis = _unstated_marks(table, cells, stamps, clock)
        table.interpreted("stamps", marks, basis)
        return TimeAxis(zoned(stamps), None, marks, clock, main, marks_are_known=basis == "stated")
    starts, ends = stamps_of((main[0], cells), ((end or main)[0], end_cells))
    lengths_s = _lengths_s(table, main[0], starts, ends)
    return TimeAxis(zoned(starts), lengths_s, "start", clock, main + end)


def _with_midnight_at_the_end(stamps: Stamps) -> tuple[Stamps, bool]:
    """Read 00:00 as 24:00 where it is the last row of each date, as spreadsheets save it."""
    wall_s = stamps.wall_s
    midnights = np.flatnonzero(wall_s % DAY_S == 0)
    if not len(midnights) or midnights[0] < 2:
        return stamps, False
    last_s, step_s = wall_s[midnights - 1], wall_s[midnights - 1] - wall_s[midnights - 2]
    if not ((step_s > 0) & (last_s + step_s == wall_s[midnights] + DAY_S)).all():
        return stamps, False
    return Stamps(wall_s + DAY_S * (wall_s % DAY_S == 0), stamps.offset_s), True


def _choose_columns(
    table: DataTable, options: SeriesOptions
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The columns of each row's stamp, and those of its end if it has one."""
    if options.time_column:
        return tuple(table.named(name, "time_column") for name in options.time_column[:2]), ()
    dates = columns_of.date_columns(table)
    dates = _without(dates, _NOT_THE_PERIOD) or dates
    timed = [column for column in dates if not columns_of.holds_only_days(table, column)]
    clocks = [column for column in columns_of.clock_columns(table) if column not in dates]
    hours = [column for column in table.matching(HOUR) if column not in dates] or [
        c for c in table.matching(PERIOD) if c not in dates and len(table.distinct(c)) > 1
    ]
    if clocks and timed and len(timed) < len(dates) and _fewer_times(table, timed, clocks[0]):
        dates, timed = [column for column in dates if column not in timed], []
    if timed or not (clocks or hours):
        main, end = _start_and_end(table, columns_of.prefer_zoned(table, timed or dates))
        return (main,), (end,) if end else ()
    day = table.only(_without(dates, END) or dates, "the date", "time_column")
    main, end = _start_and_end(table, clocks or hours)
    return (day, main), (day, end) if end and clocks else ()


def _fewer_times(table: DataTable, stamps: list[str], clock: str) -> bool:
    """Tell whether the stamps stand still while the time of day moves on."""
    with_clock = len(table.cells[[*stamps, clock]].drop_duplicates())
    return 2 * len(table.cells[stamps].drop_duplicates()) < with_clock


def _start_and_end(table: DataTable, candidates: list[str]) -> tuple[str, str | None]:
    starts = [column for column in candidates if re.search(START, words(column))]
    ends = [c for c in candidates if re.search(END, words(c)) and c not in starts]
    others = [column for column in candidates if column not in ends]
    main = table.only(starts or others or ends, "the time", "time_column")
    return main, ends[0] if len(ends) == 1 and main not in ends else None


def _without(columns: list[str], pattern: str) -> list[str]:
    return [column for column in columns if not re.search(pattern, words(column))]


def _split_intervals(cells: pd.Series, times_apart: bool) -> tuple[pd.Series, pd.Series | None]:
    """Both ends of cells such as "01.01.2022 00:00 - 01.01.2022 01:00"."""
    # Within a stamp, a dash with no space beside it begins an offset.
    dash = re.compile(_DASH if times_apart else _DASH.partition("|(?<=")[0])
    if not any(dash.search(str(cell)) for cell in cells.iloc[:20]):
        return cells, None
    pairs = [[*dash.split(cell, maxsplit=1), ""][:2] for cell in cells.astype(TEXT).fillna("")]
    for pair in pairs:
        if re.match(r"\d\d?:\d\d", pair[1]):
            pair[1] = re.sub(r"\d\d?:\d\d.*", "", pair[0]) + pair[1]
    starts, ends = zip(*pairs, strict=True)
    return pd.Series(starts, dtype=TEXT), pd.Series(ends, dtype=TEXT)


def _lengths_s(table: DataTable, column: str, starts: Stamps, ends: Stamps) -> NDArray[np.float64]:
    length_s = ends.wall_s - starts.wall_s - np.nan_to_num(ends.offset_s - starts.offset_s)
    length_s[(length_s > -3600) & (length_s <= 0)] += 3600  # the clocks went back
    length_s[(length_s < 0) & (ends.wall_s % DAY_S == 0)] += DAY_S  # "23:00 - 00:00"
    length_s[length_s % 60 == 59] += 1  # "00:00:00 - 00:14:59"
    length_s[length_s % 300 == 240] += 60  # "00:00 - 00:14"
    if (bad := ~(length_s > 0) & ~np.isnan(starts.wall_s)).any():
        raise table.bad_cells(column, bad, "begins a period with no later end", "correct the row")
    return length_s


def _stated_marks(
    table: DataTable, main: tuple[str, ...], stamps: Stamps, usual: Conventions
) -> str:
    """Return what the file, or else its publisher, says that the stamps mark, or else ""."""
    if marks := marks_in_header(" ".join(main)) or marks_stated(table) or usual.marks:
        return marks
    if table.text(main[-1]).str.contains(r"(?:^|[ T])24:00").any():
        return "end"
    if usual.marks_within_hours:
        steps_s = np.diff(np.unique(stamps.wall_s[~np.isnan(stamps.wall_s)]))
        is_finer = len(steps_s) > 1 and np.median(steps_s) < 3600
        return usual.marks_within_hours if is_finer else "start"
    return ""


def _unstated_marks(
    table: DataTable, cells: pd.Series, stamps: Stamps, clock: tzinfo
) -> tuple[str, Basis]:
    """Take stamps as starts, unless they run from one step after midnight to midnight."""
    known = np.flatnonzero(~np.isnan(stamps.wall_s))
    wall_s, first_rows = np.unique(stamps.wall_s[known], return_index=True)
    if len(wall_s) < 3:
        return "start", "assumed"
    rows = known[first_rows[[0, -1]]]
    if _times_of_day_s(cells.iloc[rows], clock) != [wall_s[1] - wall_s[0], 0]:
        return "start", "assumed"
    table.note(
        "the stamps run from one step after midnight to midnight, so they are read as ends; "
        f'if they are not, set {table.key("stamps")} = "start"'
    )
    return "end", "inferred"


def _times_of_day_s(span: pd.Series, clock: tzinfo) -> list[float]:
    """Of the first and last stamp: as written if either is midnight, or else on the local clock."""
    stamps = [stamp for cell in span if (stamp := parse_stamp(str(cell)))]
    if not all(stamp.clock_s and not np.isnan(stamp.offset_s) for stamp in stamps):
        return [stamp.clock_s for stamp in stamps]
    if not all(stamp.orders == "ymd" for stamp in stamps):
        return []
    utc = (
        pd.Timestamp(*s[:3]).tz_localize("UTC") + pd.Timedelta(seconds=s.clock_s - s.offset_s)
        for s in stamps
    )
    return [3600 * t.hour + 60 * t.minute + t.second for t in (t.tz_convert(clock) for t in utc)]
