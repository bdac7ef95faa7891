"""How a device answers prices that hold for periods: eq. 1-5, compiled.

Time is in steps, and `edges` bound the periods. These are the DSO's own models of the devices'
rules; tests hold them against the fleet's.
"""

import numpy as np
from numba import njit

from dso_controller.arrays import Floats, Ints

# A store's row of constants. Its level rises by UP, or falls by DOWN, in a step at full power.
RETENTION, UP, DOWN, UP_KW, DOWN_KW = range(5)


@njit(cache=True, inline="always")
def cheapest_steps(
    order: Ints, spans: Ints, first: int, stop: int, need: float, weight: float, steps_on: Floats
) -> None:
    """Eq. 1-2: add the `need` cheapest steps of a stay.

    `order` lists periods, cheapest first, and `spans` has each one's two edges in that order.
    """
    for rank in range(len(order)):
        usable = min(stop, spans[rank, 1]) - max(first, spans[rank, 0])
        if usable > 0:
            if usable >= need:
                # All who need part of a period take its first steps, so they often meet.
                steps_on[order[rank]] += weight * need * np.sqrt(np.sqrt(usable / need))
                break
            steps_on[order[rank]] += weight * usable
            need -= usable


@njit(cache=True)
def cheapest_start(
    prices: Floats, edges: Ints, period: int, first: int, stop: int, need: float
) -> int:
    """Eq. 3: when an unbroken cycle begins, of `first` (in `period`) and later periods' starts."""
    best, least = first, np.inf
    for begin in range(period, len(prices)):
        start = max(first, edges[begin])
        if start > first and start + need > min(stop, edges[-1]):
            break
        cost, at = 0.0, begin
        while at < len(prices) and edges[at] < start + need:
            cost += prices[at] * (min(start + need, edges[at + 1]) - max(start, edges[at]))
            at += 1
        if cost < least - 1e-7:
            best, least = start, cost
    return best


@njit(cache=True)
def store_target(
    store: Floats,
    side: int,
    prices: Floats,
    lengths: Floats,
    kept: Floats,
    drift: Floats,
    period: int,
    stop: int,
    band: tuple[float, float, float],
) -> float:
    """The level to fill up to (`side` 1) or empty down to (-1) by the end of a period.

    What is stored is valued at what it costs, or earns, now. Walking back from period `stop`, every
    period that beats that value is used in full. `band` is lowest, highest, and least at the end.
    """
    lowest, highest, final = band
    up_cost = store[UP_KW] / max(store[UP], 1e-12)
    down_gain = -store[DOWN_KW] / max(store[DOWN], 1e-12)
    value = prices[period] * (up_cost if side > 0 else down_gain)
    level = highest if value < 0 else final
    for later in range(period + 1, stop):
        value /= kept[later]
    for later in range(stop - 1, period, -1):
        change = drift[later]
        if store[UP] > 0 and prices[later] * up_cost < value:
            change += store[UP] * lengths[later]
        elif prices[later] * down_gain > value:
            change -= store[DOWN] * lengths[later]
        level = min(max((level - change) / kept[later], lowest), highest)
        value *= kept[later]
    return level


@njit(cache=True)
def store_move(
    store: Floats,
    follows_prices: bool,
    level: float,
    prices: Floats,
    lengths: Floats,
    kept: Floats,
    drift: Floats,
    period: int,
    stop: int,
    band: tuple[float, float, float],
) -> float:
    """Eq. 4-5: the steps of a period spent filling, or below 0 emptying."""
    idle = kept[period] * level + drift[period]
    low, high = band[0], band[1]
    if follows_prices and store[UP] > 0:
        low = store_target(store, 1, prices, lengths, kept, drift, period, stop, band)
    if store[UP] > 0 and idle < low:
        return min((low - idle) / store[UP], lengths[period])
    if follows_prices and store[DOWN] > 0:
        high = store_target(store, -1, prices, lengths, kept, drift, period, stop, band)
    if store[DOWN] > 0 and idle > high:
        return -min((idle - high) / store[DOWN], lengths[period])
    return 0.0


@njit(cache=True)
def likelihood(error: float, noise: float) -> float:
    """Student's t of 3 degrees of freedom, since kettles and ovens give a house heavy tails."""
    return 1 / (1 + (error / noise) ** 2 / 3) ** 2
