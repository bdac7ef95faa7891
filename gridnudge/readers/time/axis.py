"""When each row of a series applies, as far as the table itself says."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.readers.table import TEXT, Table, words
from gridnudge.readers.time import columns as columns_of
from gridnudge.readers.time.columns import END, HOUR, START
from gridnudge.readers.time.day_rows import with_days_unfolded
from gridnudge.readers.time.hour_numbers import hour_starts, within_the_hour
from gridnudge.readers.time.stamps import DAY_S, Stamps, read_stamps
from gridnudge.readers.time.zones import zone_of
from gridnudge.scenario.data_files import SeriesOptions

_DASH = r"\s+(?:[-\u2013\u2014]|to)\s+|(?<=:\d\d)-(?=\d\d?:\d\d$)"
_NOT_THE_PERIOD = r"publish|update|created|modified|revis|export|issued|retrieved|intraday"


@dataclass(frozen=True)
class TimeAxis:
    stamps: Stamps
    length_s: NDArray[np.float64] | None  # where the table gives it
    marks: str  # "start", "end" or "middle" of the row's period
    clock: tzinfo  # of the stamps that carry no zone
    columns: tuple[str, ...]
    numbering: str = ""  # how numbered hours were read

    def __getitem__(self, rows: NDArray[Any]) -> "TimeAxis":
        length_s = None if self.length_s is None else self.length_s[rows]
        return replace(self, stamps=self.stamps[rows], length_s=length_s)


def one_row_a_period(table: Table) -> Table:
    return with_days_unfolded(columns_of.with_date_from_parts(table))


def read_time_axis(table: Table, options: SeriesOptions, usual_marks: str = "") -> TimeAxis:
    main, end = _choose_columns(table, options)
    clock = zone_of(table, " ".join(main), options.timezone)
    order = options.date_order or ("dmy" if words(main[0]).startswith("mtu") else None)
    if len(main) == 2 and main[1] not in columns_of.clock_columns(table):
        (days,) = read_stamps(table, [(main[0], table.cells[main[0]])], order)
        starts, first_hour = hour_starts(table, main[1], days, clock, options)
        starts, length_s, part = within_the_hour(table, starts)
        numbering = f"hour {first_hour} is 00:00 to 01:00"
        lengths_s = np.full(len(table.cells), length_s)
        return TimeAxis(starts, lengths_s, "start", clock, main + part, numbering)
    zone_column = next(iter(table.matching(r"^(time ?zone|tz)$")), None)
    cells, end_cells = _split_intervals(columns_of.joined(table, main, zone_column), len(main) > 1)
    if end_cells is None and end:
        end_cells = columns_of.joined(table, end, zone_column)
    if end_cells is None:
        (stamps,) = read_stamps(table, [(main[0], cells)], order)
        marks = options.stamps or usual_marks or _marks(table, main, stamps)
        return TimeAxis(stamps, None, marks, clock, main)
    starts, ends = read_stamps(table, [(main[0], cells), ((end or main)[0], end_cells)], order)
    return TimeAxis(starts, _lengths_s(table, main[0], starts, ends), "start", clock, main + end)


def _choose_columns(
    table: Table, options: SeriesOptions
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The columns of each row's stamp, and those of its end if it has one."""
    if options.time_column:
        return tuple(table.named(name, "time_column") for name in options.time_column[:2]), ()
    dates = columns_of.date_columns(table)
    dates = _without(dates, _NOT_THE_PERIOD) or dates
    timed = [column for column in dates if not columns_of.holds_only_days(table, column)]
    clocks = [column for column in columns_of.clock_columns(table) if column not in dates]
    hours = [column for column in table.matching(HOUR) if column not in dates]
    if clocks and timed and len(timed) < len(dates) and _fewer_times(table, timed, clocks[0]):
        dates, timed = [column for column in dates if column not in timed], []
    if timed or not (clocks or hours):
        main, end = _start_and_end(table, columns_of.prefer_zoned(table, timed or dates))
        return (main,), (end,) if end else ()
    day = table.only(_without(dates, END) or dates, "the date", "time_column")
    main, end = _start_and_end(table, clocks or hours)
    return (day, main), (day, end) if end and clocks else ()


def _fewer_times(table: Table, stamps: list[str], clock: str) -> bool:
    """Stamps that stand still while the time of day moves on say when a row was recorded."""
    with_clock = len(table.cells[[*stamps, clock]].drop_duplicates())
    return 2 * len(table.cells[stamps].drop_duplicates()) < with_clock


def _start_and_end(table: Table, candidates: list[str]) -> tuple[str, str | None]:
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


def _lengths_s(table: Table, column: str, starts: Stamps, ends: Stamps) -> NDArray[np.float64]:
    length_s = ends.wall_s - starts.wall_s - np.nan_to_num(ends.offset_s - starts.offset_s)
    length_s[(length_s > -3600) & (length_s <= 0)] += 3600  # the clocks went back
    length_s[(length_s < 0) & (ends.wall_s % DAY_S == 0)] += DAY_S  # "23:00 - 00:00"
    length_s[length_s % 60 == 59] += 1  # "00:00:00 - 00:14:59"
    length_s[length_s % 300 == 240] += 60  # "00:00 - 00:14"
    if (bad := ~(length_s > 0) & ~np.isnan(starts.wall_s)).any():
        raise table.bad_cells(column, bad, "begins a period with no later end", "correct the row")
    return length_s


def _marks(table: Table, main: tuple[str, ...], stamps: Stamps) -> str:
    name = words(" ".join(main))
    if re.search(START, name):
        return "start"
    if re.search(END, name) or table.text(main[-1]).str.contains(r"(?:^|[ T])24:00").any():
        return "end"
    wall_s = np.unique(stamps.wall_s[~np.isnan(stamps.wall_s)])
    if len(wall_s) > 2 and wall_s[-1] % DAY_S == 0 and wall_s[0] % DAY_S == wall_s[1] - wall_s[0]:
        table.note(
            "the stamps run from one step after midnight to midnight, so they are read as ends; "
            f'if they are not, set {table.key("stamps")} = "start"'
        )
        return "end"
    return "start"
