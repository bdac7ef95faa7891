"""The period that each row of a series covers, in UTC seconds."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gridnudge.readers.findings import refusal
from gridnudge.readers.time.axis import TimeAxis
from gridnudge.readers.time.stamps import Stamps
from gridnudge.readers.time.zones import Instants, localise

Floats = NDArray[np.float64]

_SHARE_BEFORE_STAMP = {"start": 0.0, "middle": 0.5, "end": 1.0}


@dataclass(frozen=True)
class Periods:
    """The start and the end of each row's period, in UTC seconds, and what they were made from."""

    axis: TimeAxis
    instants: Instants
    start_s: Floats
    end_s: Floats


def periods_of(axis: TimeAxis, name: object, blank: NDArray[np.bool_] | None = None) -> Periods:
    """Return the periods of one series' rows. `blank` marks rows with no value; `name` is for
    errors.
    """
    instants = _instants(axis)
    utc_s = instants.utc_s
    if axis.length_s is not None:
        return Periods(axis, instants, utc_s, utc_s + axis.length_s)
    real = ~np.isnan(utc_s) & ~instants.skipped
    if blank is not None and blank.any():
        real &= ~(blank & _between_steps(utc_s, utc_s[real & ~blank]))
    times, which = np.unique(utc_s[real] * (-1 if axis.marks == "end" else 1), return_inverse=True)
    if len(times) < 2:
        raise refusal(
            name, "it has only one time, so the step is not known", "give at least two rows"
        )
    length_s = np.full(len(utc_s), 3600.0)
    length_s[real] = _lengths_s(times)[which]
    start_s = utc_s - _SHARE_BEFORE_STAMP[axis.marks] * length_s
    if axis.marks == "middle":  # the last sample holds for a whole step, to the end of its day
        length_s[np.nanargmax(utc_s)] *= 1.5
    return Periods(axis, instants, start_s, start_s + length_s)


def _instants(axis: TimeAxis) -> Instants:
    exact = localise(axis.stamps, axis.clock)
    if axis.marks != "end":
        return exact
    # A period that ends as the clocks change is stamped by the old clock in some files.
    just_before = localise(Stamps(axis.stamps.wall_s - 1, axis.stamps.offset_s), axis.clock)
    by_old_clock = replace(just_before, utc_s=just_before.utc_s + 1)
    return min(exact, by_old_clock, key=lambda found: (found.skipped | found.unpaired).sum())


def _between_steps(utc_s: Floats, filled_s: Floats) -> NDArray[np.bool_]:
    """Empty rows inside a period must not shorten it, and so raise its power.

    They are a stray row, or those of a finer column beside this one.
    """
    times = np.unique(filled_s)
    if len(times) < 3:
        return np.zeros(len(utc_s), dtype=bool)
    spacing = np.diff(times)
    usual = np.median(spacing)
    is_regular = (spacing % usual == 0).mean() > 0.95
    if len(np.unique(utc_s)) > 1.5 * len(times) and not is_regular:
        return np.zeros(len(utc_s), dtype=bool)  # so many empty rows set the step themselves
    return (utc_s - times[np.searchsorted(times, utc_s).clip(1) - 1]) % usual != 0


def _lengths_s(times: Floats) -> Floats:
    """Return how long each row lasts. A spacing that persists is a step; any other holds a gap."""
    spacing = np.diff(times)
    sizes, counts = np.unique(spacing, return_counts=True)
    usual = sizes[np.argmax(counts)]
    run = np.cumsum(np.r_[0, spacing[1:] != spacing[:-1]])
    is_step = (spacing == usual) | ((np.bincount(run)[run] >= 4) & (spacing <= 3600))
    latest = np.maximum.accumulate(np.where(is_step, np.arange(len(spacing)), np.argmax(is_step)))
    step = spacing[latest]
    no_gap = spacing < 1.1 * step  # a logger's stamps wander a little
    return np.r_[np.where(no_gap, spacing, step), step[-1]]
