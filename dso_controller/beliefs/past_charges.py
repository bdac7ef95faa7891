"""Finds a car's charges in a whole-house meter, from its readings and the charger's rating.

A charge lifts the meter by the rating, holds it there, and drops it again. Every reading is
labelled on or off so that what is left for the household is as likely as can be (Viterbi's
algorithm). A charge begins and ends part of the way through a reading, which tells when.
"""

from typing import NamedTuple

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.compiling import compiled

OFF, ON, PART = range(3)


class Charges(NamedTuple):
    """The charges that were found in one meter."""

    start_s: Floats
    end_s: Floats  # infinite for one that goes on at the last reading
    drawn_kwh: Floats
    kw: Floats  # the charger's part in each reading


def find_charges(start_s: Floats, end_s: Floats, kw: Floats, rating_kw: float) -> Charges:
    """Find the charges in one meter's readings, which are in order but may have gaps."""
    if len(kw) < 3:
        return Charges(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(len(kw)))
    hour = (start_s // 3600 % 24).astype(np.int64)
    length_h = (end_s - start_s) / 3600
    apart = np.diff(start_s, prepend=start_s[0]) / np.median(np.diff(start_s))
    lowest_kw = _lowest_kw(kw, hour)
    can_charge = kw - lowest_kw >= (1 - tuning.DRAW_TOLERANCE) * rating_kw
    charging_kw, draw_kw = np.zeros(len(kw)), rating_kw
    # The usual day is flat at first, or a car on a timer would be taken for a part of it.
    for slot in (0 * hour, hour):
        usual_kw = _medians(kw - charging_kw, slot)
        rest_kw = kw - charging_kw - usual_kw
        kept = _persistence(rest_kw, rest_kw < rating_kw / 2) ** apart
        noise_kw = np.quantile(np.abs(rest_kw[1:] - kept[1:] * rest_kw[:-1]), 0.7)
        above = (kw - usual_kw) / draw_kw
        state = _labels(
            above, can_charge, kept, length_h, max(noise_kw / draw_kw, tuning.LEAST_FINDER_NOISE)
        )
        first, stop, edges, share = _shares(state, above, length_h)
        charging_kw = np.minimum(share * draw_kw, kw - lowest_kw)
        if np.isfinite(edges).any():
            typical_kw = draw_kw * float(np.nanmedian(edges))
            draw_kw = rating_kw * min(
                max(typical_kw / rating_kw, 1 - tuning.DRAW_TOLERANCE), 1 + tuning.DRAW_TOLERANCE
            )
    so_far_kwh = np.append(0, np.cumsum(charging_kw * length_h))
    begins_s = end_s[first] - share[first] * 3600 * length_h[first]
    ends_s = start_s[stop - 1] + share[stop - 1] * 3600 * length_h[stop - 1]
    ends_s[stop == len(kw)] = np.inf
    return Charges(begins_s, ends_s, so_far_kwh[stop] - so_far_kwh[first], charging_kw)


def _lowest_kw(kw: Floats, hour: Ints) -> Floats:
    """The least that the household may have drawn: 0, unless it exports near that time of day."""
    lowest_kw = np.zeros(24)
    np.minimum.at(lowest_kw, hour, kw)
    return np.asarray(np.min([np.roll(lowest_kw, by) for by in range(-2, 3)], axis=0)[hour])


def _medians(kw: Floats, slot: Ints) -> Floats:
    """For each reading, the median of those in its slot."""
    counts = np.bincount(slot)
    middle = np.cumsum(counts) - counts + (counts - 1) // 2
    return np.asarray(kw[np.lexsort((kw, slot))][middle[slot]])


def _persistence(rest_kw: Floats, calm: Mask) -> float:
    """The share of a household's departure from its usual day that is left a reading later."""
    one, other = (side[calm[:-1] & calm[1:]] for side in (rest_kw[:-1], rest_kw[1:]))
    return float(np.clip(one @ other / (one @ one + 1e-9), 0, tuning.MOST_PERSISTENCE))


@compiled
def _surprise(error: float, noise: float) -> float:
    """Return minus the log density of Student's t with 3 degrees of freedom."""
    return 2 * np.log1p((error / noise) ** 2 / 3) + np.log(2.72 * noise)


@compiled
def _labels(above: Floats, can_charge: Mask, kept: Floats, length_h: Floats, noise: float) -> Ints:
    """`above` is the load above the usual, in units of the car's draw, as is `noise`."""
    count = len(above)
    cost = np.full((count, 2), np.inf)
    back = np.ones((count, 2), np.int64)  # readings to the last that is wholly on or off
    for state in (OFF, ON):
        if state == OFF or can_charge[0]:
            cost[0, state] = _surprise(above[0] - state, 2 * noise)
    for at in range(1, count):
        # A reading that is partly on may lie anywhere between, so its density is 1.
        starting = np.log1p(tuning.HOURS_BETWEEN_CHARGES / length_h[at])
        stopping = np.log1p(tuning.HOURS_A_CHARGE / length_h[at])
        for state in (OFF, ON):
            if state == ON and not can_charge[at]:
                continue
            rest = above[at] - state
            cost[at, state] = cost[at - 1, state] + _surprise(
                rest - kept[at] * (above[at - 1] - state), noise
            )
            if at < 2:
                continue
            before = above[at - 2] - (1 - state)
            part = above[at - 1] - (before + rest) / 2
            switched = (
                cost[at - 2, 1 - state]
                + (starting if state == ON else stopping)
                + _surprise(rest - kept[at] * kept[at - 1] * before, 1.4 * noise)
                + _surprise(max(-part, part - 1, 0), noise)
                - _surprise(0, noise)
            )
            if switched < cost[at, state]:
                cost[at, state], back[at, state] = switched, 2
        if at >= 3 and length_h[at] >= tuning.SHORTEST_CHARGE_H:
            level = (above[at - 3] + above[at]) / 2
            one, other = above[at - 2] - level, above[at - 1] - level
            if one + other >= tuning.LEAST_SPLIT_CHARGE and max(one, other) <= 1:
                change = above[at] - kept[at] ** 3 * above[at - 3]
                lump = cost[at - 3, OFF] + starting + stopping + _surprise(change, 1.7 * noise)
                if lump < cost[at, OFF]:
                    cost[at, OFF], back[at, OFF] = lump, 3
    labels, at = np.full(count, PART), count - 1
    state = ON if cost[at, ON] < cost[at, OFF] else OFF
    while at >= 0:
        labels[at] = state
        at, state = at - back[at, state], 1 - state if back[at, state] == 2 else state
    return labels


@compiled
def _shares(state: Ints, above: Floats, length_h: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Each charge's first reading, the one after its last and its edges; each reading's share."""
    count, found, at = len(state), 0, 0
    firsts, stops = np.zeros(count, np.int64), np.zeros(count, np.int64)
    edges, share = np.zeros((count, 2)), np.zeros(count)
    while at < count:
        first = at
        while at < count and state[at] != OFF:
            at += 1
        if at == first:
            at += 1
            continue
        before = above[first - 1] if first else above[at] if at < count else 0.0
        after = above[at] if at < count else before
        own, full = above[first:at], above[first:at][state[first:at] == ON]
        part = np.where(state[first:at] == ON, 1.0, own - np.linspace(before, after, at - first))
        part = np.minimum(np.maximum(part, 0), 1)
        rise, fall = (full[0] - before, full[-1] - after) if len(full) else (np.nan, np.nan)
        # Something else may switch along with one edge. If neither fits, it is no car.
        no_edge_fits = min(abs(rise - 1), abs(fall - 1)) > tuning.DRAW_TOLERANCE
        too_high = max(before, after) > 1 + tuning.DRAW_TOLERANCE or (
            len(full) > 4 and full[1:-1].min() - max(before, after) > 1 + tuning.DRAW_TOLERANCE
        )
        too_short = (part * length_h[first:at]).sum() < tuning.SHORTEST_CHARGE_H and at < count
        if not (no_edge_fits or too_high or too_short):
            share[first:at] = part
            firsts[found], stops[found], edges[found, 0], edges[found, 1] = first, at, rise, fall
            found += 1
    return firsts[:found], stops[:found], edges[:found], share
