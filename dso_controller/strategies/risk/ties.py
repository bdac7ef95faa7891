"""Rounded prices that leave a charger in no doubt whether to run now.

Rounding makes many periods equal. Some chargers take the earliest of equal periods and others the
last, so a tie with the present period makes a charger's start hard to foresee.
"""

import numpy as np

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
