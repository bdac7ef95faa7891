"""Rounded prices that leave a charger in no doubt whether to run now.

Rounding makes many periods equal. Some chargers take the earliest of equal periods and others the
last, so a tie with the present period makes a charger's start hard to foresee.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from dso_controller.arrays import Floats, Mask
from dso_controller.price_list import PriceList, SignalFormat


def untied(
    listed: PriceList, zones: Mask, plain_per_mwh: Floats, signal: SignalFormat, cap_per_mwh: float
) -> PriceList:
    """In some zones, make later periods one tick dearer where they cost what the first does.

    As many steps at the list's end get a tick off, which keeps the sum (eq. 8a). No other period
    moves to the first one's price or past it, and no adder passes its cap. `plain_per_mwh` has each
    period's price without adders.
    """
    tick, whole = signal.resolution_per_mwh, listed.per_mwh
    rows = np.flatnonzero(zones & (whole[:, 1:] == whole[:, :1]).any(axis=1))
    if not tick or not len(rows):
        return listed
    later, steps = whole[rows, 1:], np.diff(listed.edges)[1:]
    ticks_above, adder = np.round((later - whole[rows, :1]) / tick), later - plain_per_mwh[1:]
    raised = (ticks_above == 0) & (adder + tick <= cap_per_mwh)
    can_fall = ((ticks_above < 0) | (ticks_above > 1)) & (adder - tick >= -cap_per_mwh)
    can_fall &= later != 0  # or the price would go below zero
    steps_from_end = np.cumsum((can_fall * steps)[:, ::-1], axis=1)[:, ::-1]
    lowered = can_fall & (steps_from_end <= (raised @ steps)[:, None])
    whole = whole.copy()
    whole[rows, 1:] = signal.rounded(later + tick * raised - tick * lowered)
    return PriceList(listed.edges, whole)


def tied_as_plain(
    listed: PriceList, zones: Mask, plain_per_mwh: Floats, signal: SignalFormat, cap_per_mwh: float
) -> PriceList:
    """In some zones, undo each tie with the first period that only the rounding has made.

    Such a period moves one tick in the direction of its plain price. A charger that takes the
    cheapest periods then does what it would do under the plain price.
    """
    tick, whole = signal.resolution_per_mwh, listed.per_mwh
    if not tick or not zones.any():
        return listed
    moved = signal.rounded(whole + tick * np.sign((plain_per_mwh - plain_per_mwh[0]).round(9)))
    allowed = (np.abs(moved - plain_per_mwh) <= cap_per_mwh) & ((moved >= 0) | (plain_per_mwh < 0))
    tied = zones[:, None] & (whole == whole[:, :1])
    return PriceList(listed.edges, np.where(tied & allowed, moved, whole))


def rounded_in_order(plain_per_mwh: Floats, signal: SignalFormat, cap_per_mwh: float) -> Floats:
    """Return the nearest rounded prices that keep the plain prices' order, with no new tie.

    Where that would pass the cap or go below zero, the prices are simply rounded.
    """
    if not (tick := signal.resolution_per_mwh):
        return plain_per_mwh
    distinct, rank = np.unique(plain_per_mwh, return_inverse=True)
    ladder = tick * np.arange(len(distinct))
    ordered = signal.rounded(signal.rounded(isotonic_regression(distinct - ladder).x) + ladder)
    allowed = (np.abs(ordered - distinct) <= cap_per_mwh) & ((ordered >= 0) | (distinct < 0))
    return ordered[rank] if allowed.all() else signal.rounded(plain_per_mwh)
