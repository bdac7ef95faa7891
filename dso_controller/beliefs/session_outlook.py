"""What sessions under way, and those to come, are expected to draw in each period, compiled."""

import numpy as np
from numba import njit

from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.answers import DOWN, DOWN_KW, cheapest_start, cheapest_steps, store_move
from dso_controller.beliefs.session_filter import (
    CHEAPEST,
    TWO_WAY,
    UNBROKEN,
    Devices,
    Samples,
    stay_in_periods,
)

# Lighter samples are passed over, and the next stands for them too.
LEAST_SHARE, LEAST_SHARE_TWO_WAY = 1 / 64, 1 / 12
PERIOD, FIRST, STOP = range(3)  # of a stay
NEED, WEIGHT = range(2)


@njit(cache=True)
def _stays(
    devices: Devices,
    samples: Samples,
    d: int,
    edges: Ints,
    period_of: Ints,
    time_of_week: int,
    when: Ints,
    what: Floats,
) -> int:
    """List one device's possible stays in `when` and `what`, and return how many there are."""
    weights, lefts, departures = samples.weight[d], samples.left[d], samples.departure[d]
    arrival, stay, needs, hazard = (
        devices.arrival[d],
        devices.stay[d],
        devices.need[d],
        devices.hazard[d],
    )
    weekly, day, sells = devices.weekly, devices.day, devices.rule == TWO_WAY
    least = LEAST_SHARE_TWO_WAY if sells else LEAST_SHARE
    now, freed, free, pending, count = edges[0], np.zeros(len(edges)), 1.0, 0.0, 0
    for j in range(len(weights)):
        if weights[j] > 0 and departures[j] > now:
            free -= weights[j]
            freed[period_of[min(departures[j], edges[-1]) - now]] += weights[j]
            pending += weights[j] * (lefts[j] > 0 or sells)
            if pending > least / 2:
                when[count, PERIOD], when[count, FIRST], when[count, STOP] = 0, now, departures[j]
                what[count, NEED], what[count, WEIGHT] = lefts[j], max(pending, least)
                pending, count = pending - max(pending, least), count + 1
    j, midnight, passed = (
        int(np.searchsorted(arrival, time_of_week % day)),
        now - time_of_week % day,
        0,
    )
    while True:
        if j == len(arrival):
            j, midnight = 0, midnight + day
        first = midnight + arrival[j]
        if first >= edges[-1]:
            return count
        period = period_of[first - now]
        while passed < period:
            free, passed = free + freed[passed], passed + 1
        weight = hazard[j] * weekly[time_of_week + first - now] * max(free, 0)
        free, pending = free - weight, pending + weight
        freed[period_of[first + stay[j] - now]] += weight
        if pending > least / 2:
            when[count, PERIOD], when[count, FIRST], when[count, STOP] = (
                period,
                first,
                first + stay[j],
            )
            what[count, NEED], what[count, WEIGHT] = needs[j], max(pending, least)
            pending, count = pending - max(pending, least), count + 1
        j += 1


@njit(cache=True)
def expect(
    devices: Devices,
    samples: Samples,
    own: Ints,
    prices: Floats,
    edges: Ints,
    period_of: Ints,
    time_of_week: int,
    mean_kw: Floats,
    variance: Floats,
) -> None:
    """`period_of` has each step from `edges[0]` to a day past the end."""
    periods, end = len(edges) - 1, edges[-1]
    most = samples.weight.shape[1] * (2 + (end - edges[0]) // devices.day)
    when, what = np.empty((most, 3), np.int64), np.empty((most, 2))
    buying, selling, lengths = np.zeros(periods), np.zeros(periods), np.zeros(periods)
    ones, zeros, order = np.ones(periods), np.zeros(periods), np.arange(periods)
    spans = np.empty((periods, 2), np.int64)
    for d in own:
        price, store = prices[devices.zone[d]], devices.store[d]
        band = devices.band[d, 0], devices.band[d, 1], 0.0
        _sort(price, order)
        for rank in range(periods):
            spans[rank, 0], spans[rank, 1] = edges[order[rank]], edges[order[rank] + 1]
        buying[:], selling[:] = 0, 0
        for at in range(_stays(devices, samples, d, edges, period_of, time_of_week, when, what)):
            period, first, need, weight = (
                when[at, PERIOD],
                when[at, FIRST],
                what[at, NEED],
                what[at, WEIGHT],
            )
            stop = min(when[at, STOP], first + devices.horizon)
            if stop > end:  # or all its energy would crowd the last periods
                need, stop = need * (end - first) / (stop - first), end
            if devices.rule == CHEAPEST:
                cheapest_steps(order, spans, first, stop, need, weight, buying)
            elif devices.rule == UNBROKEN:
                start = cheapest_start(price, edges, period, first, stop, need)
                while period < periods and edges[period] < start + need:
                    overlap = min(start + need, edges[period + 1]) - max(start, edges[period])
                    buying[period] += weight * max(overlap, 0)
                    period += 1
            else:
                last, level = stay_in_periods(edges, period, first, stop, lengths), -need
                for now in range(period, last):
                    on = store_move(
                        store, True, level, price, lengths, ones, zeros, now, last, band
                    )
                    level += on if on > 0 else on * store[DOWN]
                    buying[now] += weight * max(on, 0)
                    selling[now] += weight * max(-on, 0)
        row, buying_kw, selling_kw = devices.row[d], devices.power_kw[d], store[DOWN_KW]
        for period in range(periods):
            steps = edges[period + 1] - edges[period]
            buys, sells = min(buying[period] / steps, 1.0), min(selling[period] / steps, 1.0)
            mean = buys * buying_kw + sells * selling_kw
            mean_kw[row, period] = mean
            variance[row, period] = max(buys * buying_kw**2 + sells * selling_kw**2 - mean**2, 0)


@njit(cache=True)
def _sort(price: Floats, order: Ints) -> None:
    """Cheapest first, and of equal ones the earliest. The last order is a good start."""
    for at in range(1, len(order)):
        period, to = order[at], at
        while to and (price[order[to - 1]], order[to - 1]) > (price[period], period):
            order[to], to = order[to - 1], to - 1
        order[to] = period
