"""How a store of heat or charge answers prices that hold for periods (eq. 4-5).

These are the DSO's own models of the devices' rules. Tests hold them against the fleet's. Times are
in steps. In each period a store's level becomes `kept * level + drift`, plus what it is filled by.
"""

from typing import Any

from dso_controller.arrays import Floats, Ints
from dso_controller.compiling import inlined

# A store's row of constants. Its level rises by UP, or falls by DOWN, in a step at full power.
RETENTION, UP, DOWN, UP_KW, DOWN_KW = range(5)


@inlined
def stay_in_periods(edges: Ints, period: int, first: int, stop: int, lengths: Floats) -> int:
    """Fill in the steps of a stay in each period, and return the period after its last."""
    while period < len(lengths) and edges[period] < stop:
        lengths[period] = min(stop, edges[period + 1]) - max(first, edges[period])
        period += 1
    return period


@inlined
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
    """Return the level to fill up to (`side` 1) or empty down to (-1) by a period's end.

    Stored energy is valued at what it costs, or earns, now. Walking back from period `stop`, every
    period that beats that value is used in full. `band` is the lowest level, the highest, and the
    least at the end.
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


@inlined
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
    """Return the steps of a period that a store spends filling, or below 0 emptying."""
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


@inlined
def likelihood(error: Any, noise: Any) -> Any:
    """Return Student's t density with 3 degrees of freedom, scaled to 1 at no error.

    Kettles and ovens give a house's readings heavy tails.
    """
    spread = 1 + error * error / (3 * noise * noise)
    return 1 / (spread * spread)
