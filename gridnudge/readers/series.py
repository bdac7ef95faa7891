"""A quantity over time: sorted periods in UTC seconds, each with its mean value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from gridnudge.errors import InputError, Problem
from gridnudge.phrases import listing
from gridnudge.readers.findings import refusal
from gridnudge.readers.table import DataTable, words
from gridnudge.readers.time.axis import TimeAxis
from gridnudge.readers.time.periods import Floats, Periods
from gridnudge.readers.time.zones import shown, standard_offset


@dataclass(frozen=True)
class Doubt:
    """A stretch that cannot be read for certain. It stops only a run that needs it."""

    start_s: float
    end_s: float
    problem: Problem


@dataclass(frozen=True)
class Series:
    """The periods of one quantity in time order, with their values and how they were read."""

    name: str  # the file, and the meter if it holds several
    start_s: Floats
    end_s: Floats
    values: Floats
    reading: str  # how it was read, for the notes
    clock: tzinfo  # in which its times are shown
    doubts: tuple[Doubt, ...] = ()


def build_series(
    table: DataTable, periods: Periods, values: Floats, name: str, unit: str
) -> Series:
    """Build a series from the rows of a table that have a value."""
    axis, filled = periods.axis, ~np.isnan(values)
    if (bad := np.isnan(periods.start_s) & filled).any():
        raise refusal(table.place(int(bad.argmax())), "the value has no time", "fill it in")
    if not filled.any():
        raise refusal(name, "there are no values", "export the data again")
    doubts = _clock_doubts(table, periods, filled)
    rows = np.flatnonzero(filled & ~periods.instants.skipped)
    if not len(rows):
        raise InputError(doubt.problem for doubt in doubts)
    bare = np.isnan(axis.stamps.offset_s).any()
    zone = f"stamps in {axis.clock}" if bare else "stamps with their own zone"
    marks = axis.numbering or f"at each period's {axis.marks}"
    reading = f"{unit}, {zone}, {marks}"
    kept = slice(None) if len(rows) == len(values) else rows  # so that meters share their times
    start_s, end_s = periods.start_s[kept], periods.end_s[kept]
    series = Series(name, start_s, end_s, values[kept], reading, table.source.zone, doubts)
    return _in_order(series, table.source.section, lambda row: table.place(rows[row]))


def join_series(parts: Sequence[Series], section: str) -> Series:
    """Join the series of several files, each of which holds a stretch of time."""
    if len(parts) == 1:
        return parts[0]
    joined = replace(
        parts[0],
        name=f"{parts[0].name} and {len(parts) - 1} more",
        start_s=np.concatenate([part.start_s for part in parts]),
        end_s=np.concatenate([part.end_s for part in parts]),
        values=np.concatenate([part.values for part in parts]),
        doubts=tuple(doubt for part in parts for doubt in part.doubts),
    )
    return _in_order(joined, section, lambda _: joined.name)


def _in_order(series: Series, section: str, place: Callable[[int], str]) -> Series:
    """Sort the periods and drop repeated rows. Rows that disagree become a `Doubt`."""
    if (series.end_s[:-1] <= series.start_s[1:]).all():
        return series
    order = np.argsort(series.start_s, kind="stable")
    start_s, end_s, values = series.start_s[order], series.end_s[order], series.values[order]
    repeat = np.r_[False, start_s[1:] == start_s[:-1]]
    clashes = np.flatnonzero(repeat & (values != np.roll(values, 1)))
    doubts = list(series.doubts)
    for rows in np.split(clashes, np.flatnonzero(np.diff(start_s[clashes]) > 86_400) + 1):
        if len(rows):
            row = rows[0]
            problem = Problem(
                place(order[row]),
                f"{shown(start_s[row], series.clock)} has two values, "
                f"{values[row - 1]:g} and {values[row]:g}",
                f"remove one; or pick one series with {section}.where; or, if the clocks go "
                f"back then, name their zone in {section}.timezone",
            )
            doubts.append(Doubt(start_s[row], end_s[rows[-1]], problem))
    start_s, end_s, values = start_s[~repeat], end_s[~repeat], values[~repeat]
    end_s = np.minimum(end_s, np.r_[start_s[1:], np.inf])
    return replace(series, start_s=start_s, end_s=end_s, values=values, doubts=tuple(doubts))


def _clock_doubts(
    table: DataTable, periods: Periods, filled: NDArray[np.bool_]
) -> tuple[Doubt, ...]:
    axis, instants = periods.axis, periods.instants
    kinds = [
        (instants.skipped, "has a value, but the clocks skip it for summer time"),
        (instants.unordered, "comes twice as summer time ends, in unsorted rows"),
    ]
    # Once the user has named the zone, an hour that is not repeated is a gap like any other.
    if not axis.clock_is_given or (instants.skipped & filled).any():
        kinds.append(
            (instants.unpaired, "comes once, but the clocks repeat it as summer time ends")
        )
    doubts, key = [], table.key("timezone")
    for marked, cause in kinds:
        rows = np.flatnonzero(marked & filled)
        _, firsts = np.unique(axis.stamps.wall_s[rows] // 86_400, return_index=True)
        for row in rows[firsts]:
            wall = np.datetime64(int(axis.stamps.wall_s[row]), "s").item()
            text = f"{wall:%Y-%m-%d %H:%M} {cause} in {axis.clock}"
            start_s = periods.start_s[row]
            offset = standard_offset(axis.clock, start_s)
            fix = f'if the file keeps no summer time, give its fixed offset: {key} = "{offset}"'
            if marked is instants.unpaired:
                fix += f'; if it does and lacks that hour, set it to "{axis.clock}" to fill the gap'
            fix = "add offsets, or a column DSTFlag" if marked is instants.unordered else fix
            doubts.append(Doubt(start_s, start_s + 7200, Problem(table.place(row), text, fix)))
    return tuple(doubts)


def check_times_differ(table: DataTable, axis: TimeAxis, value_columns: list[str]) -> None:
    """Refuse a table in which most times repeat, naming the column that tells its series apart."""
    times = np.unique(axis.stamps.wall_s - np.nan_to_num(axis.stamps.offset_s))
    if len(times) >= 0.75 * len(table.cells):
        return
    most = 2 * len(table.cells) / len(times)
    others = [c for c in table.columns if c not in (*axis.columns, *value_columns)]
    labels = [column for column in others if len(table.distinct(column)) <= most]
    if axis.length_s is None and not (np.nan_to_num(axis.stamps.wall_s) % 86_400).any():
        _refuse_unnamed_periods(table, axis.columns[0], labels)
    for column in sorted(labels, key=lambda column: table.text(column).str.isdigit().all()):
        refuse_several(table, column)  # a name is easier to pick by than a number


def _refuse_unnamed_periods(table: DataTable, date: str, columns: list[str]) -> None:
    """Beside bare dates, a column that counts upwards more likely numbers periods than series."""
    for column in columns:
        labels = table.distinct(column)
        counted = sorted(int(label) for label in labels if label.isdecimal())
        if len(counted) == len(labels) >= 12 and counted[-1] - counted[0] == len(labels) - 1:
            cause = f'each date has many rows, numbered {counted[0]} to {counted[-1]} in "{column}"'
            fix = (
                f"if those are periods of the day, set {table.key('time_column')} = "
                f'["{date}", "{column}"]; if they are places, pick one with {table.key("where")}'
            )
            raise refusal(table.path, cause, fix)


def refuse_several(table: DataTable, column: str) -> None:
    """Refuse a table if a column names several series, and advise picking one with `where`."""
    labels = table.distinct(column)
    if len({words(label) for label in labels}) > 1:
        name = column if column.isidentifier() else f'"{column}"'
        raise refusal(
            table.path,
            f'it holds {len(labels):,} series, with {listing(labels)} under "{column}"',
            f'pick one: {table.key("where")} = {{ {name} = "{labels[0]}" }}',
        )
