"""The filter over sessions, compiled.

A device's first slots are its habits, each born at its time of day; the last few take what no habit
explains. The weights are a probability, and the rest of it is "nothing to charge".
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.answers import (
    DOWN,
    DOWN_KW,
    UP_KW,
    cheapest_start,
    likelihood,
    store_move,
)

# A kind's rule: the cheapest steps, one unbroken cycle, or a battery that also sells.
CHEAPEST, UNBROKEN, TWO_WAY = range(3)

SPARE_SLOTS = 16
SURPRISE = 2e-3  # the chance, at a reading, of a draw that no habit explains
LEAST_IDLE = 1e-4
LEAST_WEIGHT = 1e-7
PLUG_IN_BANDWIDTH_H = 1.0


class Samples(NamedTuple):
    """(devices, slots)."""

    weight: Floats
    left: Floats  # steps at full power still needed; below 0 for a battery past its target
    departure: Ints
    drawn: Floats  # steps at full power since the last reading


class Devices(NamedTuple):
    rule: int
    day: int  # in steps
    horizon: int
    row: Ints  # among devices of all kinds
    zone: Ints
    power_kw: Floats
    store: Floats  # for TWO_WAY: a row of `answers`' constants, in steps of charge
    band: Floats  # and its lowest and highest level, from the target
    arrival: Ints  # these five are `Habits`
    stay: Ints
    need: Floats
    hazard: Floats
    weekly: Floats


@njit(cache=True)
def _cheaper_steps(prices: Floats, edges: Ints, period: int, first: int, so_far: Ints) -> None:
    """`so_far[k]`: how many of the k steps from `first` are cheaper than the price now."""
    at, count = period, 0
    for ahead in range(len(so_far) - 1):
        while at + 1 < len(prices) and edges[at + 1] <= first + ahead:
            at += 1
        count += prices[at] < prices[period]
        so_far[ahead + 1] = count


@njit(cache=True)
def stay_in_periods(edges: Ints, period: int, first: int, stop: int, lengths: Floats) -> int:
    """Fill in the steps of a stay in each period. Returns the period after its last."""
    while period < len(lengths) and edges[period] < stop:
        lengths[period] = min(stop, edges[period + 1]) - max(first, edges[period])
        period += 1
    return period


@njit(cache=True)
def advance(
    devices: Devices,
    samples: Samples,
    prices: Floats,
    edges: Ints,
    period: int,
    first: int,
    stop: int,
    time_of_week: int,
    births: bool,
) -> None:
    """Let every sample answer one spell of prices, with those that arrive in it if `births`."""
    weight, left, departure, drawn = samples
    cheaper, starts = np.zeros(devices.horizon + 1, np.int64), np.empty(weight.shape[1], np.int64)
    for d in range(len(weight)):
        own, free = prices[devices.zone[d]], 1 - _under_way(weight[d], departure[d], first)
        if free >= 1 and not births:
            continue
        starts[:] = first
        if births:
            _arrive(devices, samples, d, free, first, stop, time_of_week, starts)
        if devices.rule == CHEAPEST:
            _cheaper_steps(own, edges, period, first, cheaper)
            _charge(weight[d], left[d], departure[d], drawn[d], cheaper, first, stop, starts)
        else:
            _cycle_or_trade(devices, samples, d, own, edges, period, first, stop, starts)


@njit(cache=True, fastmath=True)
def _under_way(weight: Floats, departure: Ints, step: int) -> float:
    """The chance that a device is in one of its stays."""
    chance = 0.0
    for j in range(len(weight)):
        chance += weight[j] * (departure[j] > step)
    return chance


@njit(cache=True)
def _arrive(
    devices: Devices,
    samples: Samples,
    d: int,
    free: float,
    first: int,
    stop: int,
    time_of_week: int,
    starts: Ints,
) -> None:
    """Begin one device's habits that fall in the spell, out of the chance that it is `free`."""
    weight, left, departure, _ = samples
    arrival, time_of_day = devices.arrival[d], time_of_week % devices.day
    for j in range(len(arrival)):
        later = arrival[j] - time_of_day
        later += devices.day if later < 0 else 0
        if later < stop - first:
            starts[j], hazard = first + later, devices.hazard[d, j] * devices.weekly[time_of_week]
            weight[d, j] = hazard * max(free, 0)
            left[d, j], departure[d, j] = devices.need[d, j], starts[j] + devices.stay[d, j]
            free -= weight[d, j]


@njit(cache=True)
def _charge(
    weight: Floats,
    left: Floats,
    departure: Ints,
    drawn: Floats,
    cheaper: Ints,
    first: int,
    stop: int,
    starts: Ints,
) -> None:
    """Each of one device's samples draws what the cheaper steps of its stay will not give it."""
    later, horizon = np.empty(len(weight), np.float64), len(cheaper) - 1
    for j in range(len(weight)):
        later[j] = cheaper[np.uint64(min(max(departure[j] - first, 0), horizon))]
    for j in range(len(weight)):  # with no lookup or branch, a processor takes several at once
        there = max(min(stop, departure[j]) - starts[j], 0) * (weight[j] != 0)
        on = min(max(left[j] - later[j], 0.0), there)
        left[j] -= on
        drawn[j] += on


@njit(cache=True)
def _cycle_or_trade(
    devices: Devices,
    samples: Samples,
    d: int,
    prices: Floats,
    edges: Ints,
    period: int,
    first: int,
    stop: int,
    starts: Ints,
) -> None:
    """The same for an appliance's samples, or those of a battery that also sells."""
    weight, left, departure, drawn = samples
    band, store = (devices.band[d, 0], devices.band[d, 1], 0.0), devices.store[d]
    lengths, ones, zeros = np.zeros(len(edges) - 1), np.ones(len(edges)), np.zeros(len(edges))
    for j, start in enumerate(starts):
        if weight[d, j] == 0 or departure[d, j] <= start:
            continue
        on, need, until = 0.0, float(left[d, j]), min(departure[d, j], first + devices.horizon)
        if devices.rule == TWO_WAY:
            end = stay_in_periods(edges, period, start, until, lengths)
            if end > period:
                on = store_move(store, True, -need, prices, lengths, ones, zeros, period, end, band)
            on = min(max(on, start - stop), stop - start)
            left[d, j] -= on if on > 0 else on * store[DOWN]
            drawn[d, j] += on if on > 0 else -on * store[DOWN_KW] / store[UP_KW]
        elif need > 0 and cheapest_start(prices, edges, period, start, until, need) == start:
            departure[d, j] = start + int(np.ceil(need))
            on = min(need, min(stop, departure[d, j]) - start)
            left[d, j] -= on
            drawn[d, j] += on


@njit(cache=True)
def follow_plugs(
    devices: Devices,
    samples: Samples,
    was: Floats,
    now: Floats,
    first: int,
    steps: int,
    time_of_week: int,
) -> None:
    """A device that plugs in takes the habits that begin near this time of day."""
    weight, left, departure, _ = samples
    for d in range(len(weight)):
        if now[d] == 0:
            weight[d] = 0
        elif now[d] == 1 and was[d] == 0:
            weight[d] = 0
            for j in range(devices.arrival.shape[1]):
                half = devices.day // 2
                apart = (devices.arrival[d, j] - time_of_week + half) % devices.day - half
                apart_h = apart * 24 / devices.day
                weight[d, j] = 1 / (1 + (apart_h / PLUG_IN_BANDWIDTH_H) ** 2) ** 2
                # Those who stay long leave by the clock, and the others after so long.
                stay = devices.stay[d, j] + (apart if devices.stay[d, j] > devices.day // 4 else 0)
                left[d, j] = devices.need[d, j]
                departure[d, j] = first + max(stay, int(np.ceil(left[d, j])), steps)
            weight[d] *= (1 - LEAST_IDLE) / weight[d].sum()


@njit(cache=True, fastmath=True)
def moments(devices: Devices, samples: Samples, steps: int) -> tuple[Floats, Floats]:
    """The mean and the variance of each device's kW since the last reading."""
    mean, square = np.zeros(len(devices.row)), np.zeros(len(devices.row))
    weight, drawn = samples.weight, samples.drawn
    for d in range(len(mean)):
        first = second = np.float32(0)
        for j in range(weight.shape[1]):
            first += weight[d, j] * drawn[d, j]
            second += weight[d, j] * drawn[d, j] * drawn[d, j]
        kw = devices.power_kw[d] / steps
        mean[d], square[d] = first * kw, second * kw * kw
    return mean, np.maximum(square - mean * mean, 0)


@njit(cache=True)
def weigh(
    devices: Devices,
    samples: Samples,
    kw: Floats,
    noise_kw: Floats,
    plugged: Floats,
    prices: Floats,
    edges: Ints,
    period: int,
    stop: int,
    steps: int,
) -> None:
    """Weigh the samples by a reading of the `steps` before `stop`, and add any it calls for."""
    weight, left, departure, drawn = samples
    cheaper = np.zeros(devices.horizon + 1, np.int64)
    for d in range(len(weight)):
        if np.isnan(kw[d]):
            continue
        seen, noise = kw[d] / devices.power_kw[d] * steps, noise_kw[d] / devices.power_kw[d] * steps
        off = likelihood(seen, noise)
        idle, total = 1.0, 0.0
        for j in range(weight.shape[1]):
            if weight[d, j] > 0:
                idle -= weight[d, j]
                weight[d, j] *= off if drawn[d, j] == 0 else likelihood(seen - drawn[d, j], noise)
                if plugged[d] == 1 and departure[d, j] < stop:
                    weight[d, j] *= 0.05  # it has left, and the real one has not
                total += weight[d, j]
        total += max(idle, LEAST_IDLE) * off
        on = min(max(round(seen), 1.0), steps)
        unexplained = SURPRISE * likelihood(seen - on, noise)
        if plugged[d] != 0 and unexplained > 0.02 * total:
            _cheaper_steps(prices[devices.zone[d]], edges, period, stop - 1, cheaper)
            for spare in range(SPARE_SLOTS):
                j, habit = weight.shape[1] - 1 - spare, (spare * 10 + stop) % devices.need.shape[1]
                need = max(devices.need[d, habit] - on, devices.need[d, habit] / 2)
                # Half cannot wait. The others stay until steps come that they would rather use.
                patience = np.searchsorted(cheaper, need * spare / SPARE_SLOTS, "right") - 2
                patience = min(patience, devices.stay[d, habit]) * (spare % 2)
                departure[d, j] = stop + max(
                    int(np.ceil(need)), patience * (devices.rule != UNBROKEN)
                )
                total += unexplained / SPARE_SLOTS - weight[d, j]
                weight[d, j], left[d, j], drawn[d, j] = unexplained / SPARE_SLOTS, need, on
        for j in range(weight.shape[1]):
            weight[d, j] = weight[d, j] / total if weight[d, j] > LEAST_WEIGHT * total else 0.0
