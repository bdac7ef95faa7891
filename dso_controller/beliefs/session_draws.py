"""One way in which some days' sessions might go, drawn from the habits, compiled."""

import numpy as np
from numba import njit

from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.answers import DOWN, DOWN_KW, cheapest_start, store_move
from dso_controller.beliefs.session_filter import CHEAPEST, UNBROKEN, Devices, stay_in_periods


@njit(cache=True)
def draw_sessions(
    devices: Devices, prices: Floats, edges: Ints, time_of_week: int, random: np.random.Generator
) -> Floats:
    """(devices, steps from `edges[0]`) in kW. No device is there at the start."""
    edges = edges - edges[0]
    kw = np.zeros((len(devices.row), edges[-1]))
    for d in range(len(kw)):
        price, free_from = prices[devices.zone[d]], 0
        order = np.argsort(price, kind="mergesort")
        for midnight in range(-(time_of_week % devices.day), edges[-1], devices.day):
            for j in range(devices.arrival.shape[1]):
                first = midnight + devices.arrival[d, j]
                if not free_from <= first < edges[-1]:
                    continue
                if random.random() < devices.hazard[d, j] * devices.weekly[time_of_week + first]:
                    free_from = first + devices.stay[d, j]
                    stop = min(free_from, first + devices.horizon, edges[-1])
                    _answer(devices, d, price, order, edges, first, stop, devices.need[d, j], kw[d])
    return kw


@njit(cache=True)
def _answer(
    devices: Devices,
    d: int,
    price: Floats,
    order: Ints,
    edges: Ints,
    first: int,
    stop: int,
    need: float,
    kw: Floats,
) -> None:
    """Eq. 1-5 for one stay. Of a period's equal prices, a device takes the first."""
    period, power_kw = int(np.searchsorted(edges, first, "right")) - 1, devices.power_kw[d]
    if devices.rule == CHEAPEST:
        for at in order:
            begin = max(first, edges[at])
            on = min(max(min(stop, edges[at + 1]) - begin, 0), need)
            _run(kw, begin, on, power_kw)
            need -= on
    elif devices.rule == UNBROKEN:
        _run(kw, cheapest_start(price, edges, period, first, stop, need), need, power_kw)
    else:
        lengths, ones, zeros = np.zeros(len(price)), np.ones(len(price)), np.zeros(len(price))
        last, level = stay_in_periods(edges, period, first, stop, lengths), -float(need)
        store, band = devices.store[d], (devices.band[d, 0], devices.band[d, 1], 0.0)
        for at in range(period, last):
            on = store_move(store, True, level, price, lengths, ones, zeros, at, last, band)
            level += on if on > 0 else on * store[DOWN]
            _run(kw, max(first, edges[at]), abs(on), power_kw if on > 0 else store[DOWN_KW])


@njit(cache=True)
def _run(kw: Floats, first: int, steps: float, power_kw: float) -> None:
    for done in range(min(int(np.ceil(steps)), len(kw) - first)):
        kw[first + done] += power_kw * min(steps - done, 1.0)
