"""What a pass over the zones works with: the loads expected, and the terms that price them."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from dso_controller.arrays import Floats, Ints

LEAST_SPREAD = 0.15  # of a device's rating: even a sure forecast is of a mean over the period
SAFE_SIGMAS = 4.0

_POINTS_A_SIGMA = 64
_Z = np.arange(-SAFE_SIGMAS * _POINTS_A_SIGMA, SAFE_SIGMAS * _POINTS_A_SIGMA + 2) / _POINTS_A_SIGMA
_EXCESS = np.array(
    [
        math.exp(-z * z / 2) / math.sqrt(2 * math.pi) + z * math.erfc(-z / math.sqrt(2)) / 2
        for z in _Z
    ]
)


class Terms(NamedTuple):
    """How the risk in each period becomes a price."""

    steps: Floats  # in each period
    plain_per_mwh: Floats
    cost_per_mwh: float  # of overload
    unsteered: Floats  # the share of the others' variance that later prices cannot take away
    share: Floats  # each period's part in the mean that eq. 8a takes off; 0 if it is not open
    source: (
        Ints  # the period whose price it takes: itself, or one that it repeats; -1 if it is fixed
    )
    anchor: Floats  # the weights of fixed periods that the open ones must be in line with
    carry: Floats  # how far each period moves to that end; its mean is 0
    slope_per_mwh: Floats  # towards earlier periods
    discount_per_mwh: Floats  # for each zone, off the first period
    cap_per_mwh: float
    resolution_per_mwh: float


class Loads(NamedTuple):
    """What is expected in each period. `excess_kw` is a limit's load less its rating."""

    mean_kw: Floats  # (devices, periods)
    variance: Floats
    excess_kw: Floats  # (limits, periods)
    excess_variance: Floats


@njit(cache=True)
def expected_excess(mean: float, sigma: float) -> float:
    """Of a normal variable over 0."""
    if abs(mean) >= SAFE_SIGMAS * sigma:
        return max(mean, 0.0)
    at = (mean / sigma + SAFE_SIGMAS) * _POINTS_A_SIGMA
    low = int(at)
    return sigma * (_EXCESS[low] + (at - low) * (_EXCESS[low + 1] - _EXCESS[low]))
