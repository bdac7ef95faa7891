"""Estimates the past readings that a few meters lack, so that they cost the others no history."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gridnudge.inputs.model_series import PAST_DAYS
from gridnudge.inputs.timeline import Replay, first_publication
from gridnudge.phrases import counted, listing
from gridnudge.readers.series import Series
from gridnudge.readers.time.stamps import DAY_S

MOST_LACKING = 0.5  # of the meters. More than that is a fault of the file, or a mistyped day
FURTHEST_DAYS = 28

Floats = NDArray[np.float64]


def with_past_estimated(meters: list[Series], played: Replay, max_gap_s: int) -> list[Series]:
    """Fill gaps in the meters' past, over the most days for which all can be made complete.

    If not even one day can be, the meters are returned unchanged.
    """
    clock = played.clock
    for days in range(PAST_DAYS, 0, -1):
        first_s = played.origin_s - days * DAY_S
        holes = [_holes(series, first_s, played, max_gap_s) for series in meters]
        lacking = [at for at, own in enumerate(holes) if own]
        if len(lacking) > MOST_LACKING * len(meters) or _doubted(meters, first_s, played):
            continue
        if not lacking:
            break
        # Prices are firm, so no reading after the first publication may stand in for one before.
        due_s = played.origin_s + first_publication(clock) * clock.step_s
        whole = {at: _filled(meters[at], holes[at], due_s) for at in lacking}
        if any(_holes(series, first_s, played, max_gap_s) for series in whole.values()):
            continue
        hours = sum(end_s - start_s for own in holes for start_s, end_s in own) / 3600
        played.source.findings.warn(
            f"demand: {len(lacking):,} of {counted(len(meters), 'meter')} had no past readings for "
            f"{hours:,.1f} h in all, which are estimated from the same time of each one's nearest "
            f"day: {listing([meters[at].name for at in lacking])}."
        )
        return [whole.get(at, series) for at, series in enumerate(meters)]
    return meters


def _last_s(played: Replay) -> float:
    return played.origin_s + (played.clock.metered_until or 0) * played.clock.step_s


def _doubted(meters: list[Series], first_s: float, played: Replay) -> bool:
    last_s = _last_s(played)
    return any(d.start_s < last_s and d.end_s > first_s for s in meters for d in s.doubts)


def _holes(
    series: Series, first_s: float, played: Replay, max_gap_s: int
) -> list[tuple[float, float]]:
    """Return the stretches of the past with no reading, except for gaps of up to `max_gap_s`."""
    begins, ends = np.r_[-np.inf, series.end_s], np.r_[series.start_s, np.inf]
    last_s = _last_s(played)
    wanted = (ends - begins > max_gap_s) & (begins < last_s) & (ends > first_s)
    wanted[-1] &= played.clock.metered_until is not None  # a run needs readings of its own days
    return list(zip(begins[wanted].clip(first_s), ends[wanted].clip(max=last_s), strict=True))


def _filled(series: Series, holes: list[tuple[float, float]], due_s: float) -> Series:
    """Fill holes from the same time on the nearest day that has a reading, if any has."""
    length_s = float(np.median(series.end_s - series.start_s))
    edges = [_edges_s(*hole, series.start_s[0], length_s) for hole in holes]
    start_s, end_s = np.concatenate([e[:-1] for e in edges]), np.concatenate([e[1:] for e in edges])
    usable = series.end_s <= due_s
    for doubt in series.doubts:
        usable &= (series.end_s <= doubt.start_s) | (series.start_s >= doubt.end_s)
    values = np.full(len(start_s), np.nan)
    for days in np.outer(np.arange(1, FURTHEST_DAYS + 1), [-1, 1]).ravel():
        like_s = start_s + days * DAY_S
        row = (np.searchsorted(series.start_s, like_s, side="right") - 1).clip(0)
        found = usable[row] & (series.start_s[row] <= like_s) & (like_s < series.end_s[row])
        values = np.where(np.isnan(values) & found, series.values[row], values)
    known = ~np.isnan(values)
    order = np.argsort(np.r_[series.start_s, start_s[known]], kind="stable")
    return replace(
        series,
        start_s=np.r_[series.start_s, start_s[known]][order],
        end_s=np.r_[series.end_s, end_s[known]][order],
        values=np.r_[series.values, values[known]][order],
    )


def _edges_s(start_s: float, end_s: float, anchor_s: float, length_s: float) -> Floats:
    """A hole, cut where the meter's own readings would have begun."""
    inner = np.arange(start_s + (anchor_s - start_s) % length_s, end_s, length_s)
    return np.unique(np.r_[start_s, inner, end_s])
