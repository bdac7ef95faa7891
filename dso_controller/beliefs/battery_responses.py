"""How a home battery answers prices when exports may be paid less than imports.

It is the rule of `store_responses.store_move`, with filling and emptying each in two parts: up to
where the home's meter stands still, and from there on. Tests hold it against the fleet's.
"""

import numpy as np

from dso_controller.arrays import Floats
from dso_controller.beliefs.store_responses import DOWN, DOWN_KW, UP, UP_KW
from dso_controller.compiling import inlined

EXPORT_PER_MWH = DOWN_KW + 1  # in a battery's row of constants


@inlined
def battery_move(
    store: Floats,
    follows_prices: bool,
    level: float,
    prices: Floats,
    lengths: Floats,
    household_kw: Floats,
    period: int,
    stop: int,
    highest: float,
) -> float:
    """Return the steps of a period that a battery spends filling, or below 0 emptying."""
    surplus, load = _shares(store, household_kw[period])
    length, up, down = lengths[period], store[UP], max(store[DOWN], 1e-12)
    if not follows_prices:  # it stores the surplus and covers the load
        return max(min(surplus * length, (highest - level) / up), 0.0) - max(
            min(load * length, level / down), 0.0
        )
    bought, sold = prices[period], min(prices[period], store[EXPORT_PER_MWH])
    ahead = store, prices, lengths, household_kw, period, stop, highest
    cost, gain = store[UP_KW] / up, -store[DOWN_KW] / down
    fills = min((_target(bought * cost, *ahead) - level) / up, length)
    if sold < bought and surplus > 0:
        fills = max(fills, min((_target(sold * cost, *ahead) - level) / up, surplus * length))
    if fills > 0 or store[DOWN] == 0:
        return max(fills, 0.0)
    drains = min((level - _target(sold * gain, *ahead)) / down, length)
    if sold < bought and load > 0:
        drains = max(drains, min((level - _target(bought * gain, *ahead)) / down, load * length))
    return -max(drains, 0.0)


@inlined
def steady_share(
    store: Floats, follows_prices: bool, price: float, household_kw: float, move: float
) -> float:
    """Return the share of its rating up to which a move only follows the home's meter."""
    if follows_prices and price <= store[EXPORT_PER_MWH]:
        return 0.0
    return _shares(store, household_kw)[0 if move > 0 else 1]


@inlined
def _shares(store: Floats, household_kw: float) -> tuple[float, float]:
    """Return the household's surplus and its load, as shares of the battery's ratings."""
    return (
        min(max(-household_kw / store[UP_KW], 0.0), 1.0),
        min(max(household_kw / max(-store[DOWN_KW], 1e-12), 0.0), 1.0),
    )


@inlined
def _target(
    value: float,
    store: Floats,
    prices: Floats,
    lengths: Floats,
    household_kw: Floats,
    period: int,
    stop: int,
    highest: float,
) -> float:
    """Return the level to reach by the end of a period, if stored energy is worth `value`."""
    cost, gain = store[UP_KW] / store[UP], -store[DOWN_KW] / np.maximum(store[DOWN], 1e-12)
    level = highest if value < 0 else 0.0
    for later in range(stop - 1, period, -1):
        bought, sold = prices[later], min(prices[later], store[EXPORT_PER_MWH])
        surplus, load = _shares(store, household_kw[later])
        fills = 1.0 if bought * cost < value else surplus * (sold * cost < value)
        drains = 1.0 if sold * gain > value else load * (bought * gain > value)
        change = fills * store[UP] if fills > 0 else -drains * store[DOWN]
        level = min(max(level - change * lengths[later], 0.0), highest)
    return level
