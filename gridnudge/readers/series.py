"""A quantity over time: sorted periods in UTC seconds, each with its mean value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from gridnudge.errors import InputError, Problem
from gridnudge.readers.findings import refusal
from gridnudge.readers.stamps import Stamps
from gridnudge.readers.table import Table
from gridnudge.readers.time_axis import TimeAxis
from gridnudge.readers.zones import Instants, localise, shown

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Doubt:
    """A stretch that cannot be read for certain. It stops only a run that needs it."""

    start_s: float
    end_s: float
    problem: Problem


@dataclass(frozen=True)
class Series:
    name: str  # the file, and the meter if it holds several
    start_s: Floats
    end_s: Floats
    values: Floats
    reading: str  # how it was read, for the notes
    clock: tzinfo  # in which its times are shown
    doubts: tuple[Doubt, ...] = ()


def build_series(
    table: Table, axis: TimeAxis, values: Floats, name: str, unit: str, *, per_hour: bool = False
) -> Series:
    """The rows that have a value. With `per_hour`, each is divided by its period's hours."""
    undated = np.isnan(axis.stamps.wall_s)
    if (bad := undated & ~np.isnan(values)).any():
        raise table.bad_cells(axis.columns[0], bad, "is no time for the row's value", "fill it in")
    if np.isnan(values).all():
        raise refusal(name, "there are no values", "export the data again")
    instants = _instants(axis)
    known = ~undated & ~(instants.skipped & np.isnan(values))
    start_s, end_s = _periods(name, axis, instants.utc_s, known)
    if per_hour:
        values = values * 3600 / (end_s - start_s)
    filled = ~np.isnan(values)
    doubts = _clock_doubts(table, axis, instants, filled, (start_s, end_s))
    rows = np.flatnonzero(filled & ~instants.skipped)
    if not len(rows):
        raise InputError(doubt.problem for doubt in doubts)
    bare = np.isnan(axis.stamps.offset_s).any()
    zone = f"stamps in {axis.clock}" if bare else "stamps with their own zone"
    reading = f"{unit}, {zone}, at each period's {axis.marks}"
    clock = table.source.zone
    series = Series(name, start_s[rows], end_s[rows], values[rows], reading, clock, doubts)
    return _in_order(series, table.source.section, table.rows(rows))


def join_series(parts: Sequence[Series], section: str) -> Series:
    """One series from the files that each hold a stretch of it."""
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
    return _in_order(joined, section, None)


def _instants(axis: TimeAxis) -> Instants:
    exact = localise(axis.stamps, axis.clock)
    if axis.marks != "end":
        return exact
    # A period that ends as the clocks change is stamped by the old clock in some files.
    just_before = localise(Stamps(axis.stamps.wall_s - 1, axis.stamps.offset_s), axis.clock)
    by_old_clock = replace(just_before, utc_s=just_before.utc_s + 1)
    return min(exact, by_old_clock, key=lambda found: (found.skipped | found.unpaired).sum())


def _periods(
    name: str, axis: TimeAxis, utc_s: Floats, known: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    if axis.length_s is not None:
        return utc_s, utc_s + axis.length_s
    sign = -1 if axis.marks == "end" else 1
    times, which = np.unique(sign * utc_s[known], return_inverse=True)
    if len(times) < 2:
        raise refusal(name, "there is only one time, so no step", "give at least two rows")
    length_s = np.full(len(utc_s), np.nan)
    length_s[known] = _spacing_s(times)[which]
    before = {"start": 0.0, "middle": 0.5, "end": 1.0}[axis.marks]
    return utc_s - before * length_s, utc_s + (1 - before) * length_s


def _spacing_s(times: Floats) -> Floats:
    """How long each row lasts. A spacing that keeps up is a step, and any other holds a gap."""
    spacing = np.diff(times)
    sizes, counts = np.unique(spacing, return_counts=True)
    usual = sizes[np.argmax(counts)]
    run = np.cumsum(np.r_[0, spacing[1:] != spacing[:-1]])
    is_step = (spacing == usual) | ((np.bincount(run)[run] >= 4) & (spacing <= 3600))
    latest = np.maximum.accumulate(np.where(is_step, np.arange(len(spacing)), np.argmax(is_step)))
    step = spacing[latest]
    jitter = spacing < 1.1 * step
    return np.r_[np.where(jitter, spacing, step), step[-1]]


def _in_order(series: Series, section: str, table: Table | None) -> Series:
    """Sorted, with repeated rows dropped. Rows that disagree become a doubt."""
    order = np.argsort(series.start_s, kind="stable")
    start_s, end_s, values = series.start_s[order], series.end_s[order], series.values[order]
    repeat = np.r_[False, start_s[1:] == start_s[:-1]]
    clashes = np.flatnonzero(repeat & (values != np.roll(values, 1)))
    doubts = list(series.doubts)
    for rows in np.split(clashes, np.flatnonzero(np.diff(start_s[clashes]) > 86_400) + 1):
        if len(rows):
            row = rows[0]
            problem = Problem(
                table.place(order[row]) if table else series.name,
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
    table: Table,
    axis: TimeAxis,
    instants: Instants,
    filled: NDArray[np.bool_],
    periods: tuple[Floats, Floats],
) -> tuple[Doubt, ...]:
    fixed = (
        f"if the file keeps no summer time, give its fixed offset in {table.key('timezone')}, "
        'such as "+01:00"; or else download it again'
    )
    kinds = (
        (instants.skipped, "has a value, but the clocks skip it for summer time", fixed),
        (instants.unpaired, "comes once, but the clocks repeat it as summer time ends", fixed),
        (instants.unordered, "comes twice as summer time ends, in unsorted rows", "add offsets"),
    )
    doubts = []
    for marked, cause, fix in kinds:
        rows = np.flatnonzero(marked & filled)
        _, firsts = np.unique(axis.stamps.wall_s[rows] // 86_400, return_index=True)
        for row in rows[firsts]:
            wall = np.datetime64(int(axis.stamps.wall_s[row]), "s").item()
            text = f"{wall:%Y-%m-%d %H:%M} {cause} in {axis.clock}"
            start_s = periods[0][row]
            doubts.append(Doubt(start_s, start_s + 7200, Problem(table.place(row), text, fix)))
    return tuple(doubts)
