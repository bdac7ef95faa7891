"""The terms on which the risk in each period becomes a price."""

from typing import NamedTuple

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints


class Terms(NamedTuple):
    """Each array has an entry for each period of the window that is priced."""

    steps: Floats
    plain_per_mwh: Floats
    usual_per_mwh: Floats  # the plain price without spikes or negative parts, which always pass on
    least_adder_per_mwh: Floats  # any lower would take the price below zero
    most_adder_per_mwh: float
    cost_per_mwh: float  # put on overload
    share: Floats  # the period's part in the sum of eq. 8a; 0 if it lies outside that sum
    source: Ints  # the period whose adder it takes: itself or one that it repeats; -1 if fixed
    anchor: Floats  # the weights of the fixed periods that the open ones must be in line with
    carry: Floats  # how far each period moves to that end. Its mean is 0
    slope_per_mwh: Floats  # a slight preference for earlier periods
    counted_variance: Floats  # the multiple of the forecast's variance that is counted
    resolution_per_mwh: float
    neighbour_steps: int  # how near two periods must be for a charger to choose between them


def without_spikes(per_mwh: Floats) -> Floats:
    """Cap prices at a multiple of their upper quartile, so that adders never cancel a spike."""
    sizes, at = np.sort(np.abs(per_mwh)), np.arange(len(per_mwh))
    return np.minimum(per_mwh, tuning.SPIKE_RATIO * np.interp(0.75 * at[-1], at, sizes))


def price_level(per_mwh: Floats, resolution_per_mwh: float) -> float:
    """Return the usual size of a price."""
    usual = float(without_spikes(np.abs(per_mwh)).mean())
    return max(usual, tuning.LEAST_LEVEL_PER_MWH, tuning.LEAST_LEVEL_TICKS * resolution_per_mwh)


def largest_adder(cap_per_mwh: float | None, cost_per_mwh: float, resolution: float) -> float:
    """Return the user's cap, or less, so that no rounded adder passes the cost put on overload."""
    return min(np.inf if cap_per_mwh is None else cap_per_mwh, max(cost_per_mwh - resolution, 0.0))
