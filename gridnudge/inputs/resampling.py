"""A series on the run's steps. Short gaps are filled and counted, and long ones are refused."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gridnudge.errors import InputError, Problem
from gridnudge.inputs.timeline import Replay
from gridnudge.phrases import counted
from gridnudge.readers.findings import refusal
from gridnudge.readers.series import Series
from gridnudge.readers.time.stamps import DAY_S
from gridnudge.readers.time.zones import shown

Floats = NDArray[np.float64]


def on_steps(series: Series, replay: Replay, max_gap_s: int, past_steps: int = 0) -> Floats:
    """Return a series' mean over each step, from `past_steps` before the start to the last horizon.

    Raises `InputError` if the series does not cover the run, or has a gap over `max_gap_s`.
    """
    clock, source = replay.clock, replay.source
    edges_s = replay.origin_s + clock.step_s * np.arange(-past_steps, clock.covered_steps + 1.0)
    _check_span(series, replay)
    covered = int(np.searchsorted(edges_s, series.end_s[-1], side="right")) - 1
    if problems := faults_within(series, edges_s[0], edges_s[covered], max_gap_s, source.section):
        raise InputError(problems)
    gaps = len(_gaps(series, edges_s[0], edges_s[covered]))
    source.findings.repaired(f"gaps in {source.section}, filled with the value before", gaps)
    means = _means(series, edges_s[: covered + 1])
    missing = len(edges_s) - 1 - covered
    if missing:
        source.findings.note(
            f"{source.section}: the data end inside the last horizon, so their last day repeats; "
            "that guides plans and is never scored"
        )
    return np.r_[means, np.resize(means[-(DAY_S // clock.step_s) :], missing)]


def faults_within(
    series: Series, start_s: float, end_s: float, max_gap_s: int, section: str
) -> list[Problem]:
    """Return the doubtful values and the gaps over `max_gap_s` between two times, as problems."""
    if doubts := [d.problem for d in series.doubts if d.start_s < end_s and d.end_s > start_s]:
        return doubts[:5]
    long_gaps = [(a, b) for a, b in _gaps(series, start_s, end_s) if b - a > max_gap_s]
    return [
        Problem(
            series.name,
            f"there are no values from {shown(a, series.clock)} to {shown(b, series.clock)}",
            f"fill the gap or move the run; or, to hold the value before it, "
            f'set {section}.max_gap = "{spelled(b - a)}"',
        )
        for a, b in long_gaps[:5]
    ]


def sound_days(series: Series, replay: Replay, max_gap_s: int, most: int) -> int:
    """Return how many whole days before the start, up to `most`, have no fault or long gap."""
    for days in range(most, 0, -1):
        start_s = replay.origin_s - days * DAY_S
        reaches = series.start_s[0] <= start_s
        if reaches and not faults_within(series, start_s, replay.origin_s, max_gap_s, ""):
            return days
    return 0


def describe(label: str, all_series: Sequence[Series], replay: Replay) -> None:
    """Note the span, step, unit, zone and gaps of what was read."""
    clock = all_series[0].clock
    first_s = min(series.start_s[0] for series in all_series)
    last_s = max(series.end_s[-1] for series in all_series)
    steps = sorted({step for series in all_series for step in _usual_steps_s(series)})
    gaps = sum(len(_gaps(series, -np.inf, np.inf)) for series in all_series)
    low = min(series.values.min() for series in all_series)
    high = max(series.values.max() for series in all_series)
    readings = list(dict.fromkeys(series.reading for series in all_series))
    note = replay.source.findings.note
    note(
        f"{label}: {shown(first_s, clock)} to {shown(last_s, clock)}, "
        f"every {' or '.join(map(spelled, steps))}, {'; '.join(readings[:3])}; "
        f"values from {low:.4g} to {high:.4g}; {counted(gaps, 'gap')}"
    )
    for doubt in [doubt for series in all_series for doubt in series.doubts][:2]:
        note(f"{label}: outside the run, {doubt.problem.cause}; {doubt.problem.fix}")


def spelled(seconds: float) -> str:
    """Return a number of seconds as a scenario would write it, such as "15min"."""
    whole = int(np.ceil(seconds))
    units = (("d", DAY_S), ("h", 3600), ("min", 60), ("s", 1))
    return next(f"{whole // size}{unit}" for unit, size in units if whole % size == 0)


def _usual_steps_s(series: Series) -> Floats:
    lengths, counts = np.unique(series.end_s - series.start_s, return_counts=True)
    return lengths[counts >= counts.max() / 100][:4]


def _gaps(series: Series, start_s: float, end_s: float) -> Floats:
    begins, ends = series.end_s[:-1], series.start_s[1:]
    return np.c_[begins, ends][(ends > begins) & (begins < end_s) & (ends > start_s)]


def _check_span(series: Series, replay: Replay) -> None:
    if replay.source.section == "demand" and (until := replay.clock.metered_until) is not None:
        _check_history(
            series, replay.origin_s - DAY_S, replay.origin_s + until * replay.clock.step_s
        )
        return
    end_s = replay.origin_s + replay.clock.steps * replay.clock.step_s
    if series.start_s[0] > replay.origin_s or series.end_s[-1] < end_s:
        times = (series.start_s[0], series.end_s[-1], replay.origin_s, end_s)
        cause = "the data run from {} to {}, and the run needs {} to {}"
        fix = (
            f"change time.start or time.duration, or set {replay.source.section}.data_start "
            "to the moment in the data that plays at the start"
        )
        if replay.clock.metered_until is not None:
            cause = "the data run from {} to {}, and the prices need {} to {}"
            fix = "add what is missing, or price another day"
        raise refusal(series.name, cause.format(*(shown(t, series.clock) for t in times)), fix)


def _check_history(series: Series, start_s: float, end_s: float) -> None:
    if series.start_s[0] > start_s or series.end_s[-1] < end_s:
        times = (series.start_s[0], series.end_s[-1], start_s, end_s)
        cause = "the readings run from {} to {}, and the prices need at least {} to {}"
        raise refusal(
            series.name,
            cause.format(*(shown(time, series.clock) for time in times)),
            "add the readings, or price another day",
        )


def _means(series: Series, edges_s: Floats) -> Floats:
    first = np.searchsorted(series.start_s, edges_s[:-1], side="right") - 1
    last = np.searchsorted(series.start_s, edges_s[1:], side="left") - 1
    rows = slice(first[0], last[-1] + 1)
    knots_s = np.r_[series.start_s[rows], edges_s[-1]]
    integral = np.r_[0, np.cumsum(series.values[rows] * np.diff(knots_s))]
    means = np.diff(np.interp(edges_s, knots_s, integral)) / np.diff(edges_s)
    # Equal prices must stay exactly equal, since devices break ties by time.
    return np.where(first == last, series.values[first], means.round(8))
