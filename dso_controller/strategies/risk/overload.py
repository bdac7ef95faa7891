"""The overload that a zone's devices are expected to add, given what all the others will draw.

The load on a limit is taken to be normal. A zone is taken off the limits before it is judged.
"""

import math
from typing import NamedTuple

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.compiling import compiled
from dso_controller.strategies.risk.couplings import Couplings

SAFE_SIGMAS, _POINTS_A_SIGMA = 4.0, 64
_Z = np.arange(-SAFE_SIGMAS * _POINTS_A_SIGMA, SAFE_SIGMAS * _POINTS_A_SIGMA + 2) / _POINTS_A_SIGMA
_BELOW = np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in _Z])
_STANDARD_EXCESS = np.exp(-_Z * _Z / 2) / math.sqrt(2 * math.pi) + _Z * _BELOW


class ExpectedLoads(NamedTuple):
    """Means and variances in each period."""

    mean_kw: Floats  # (devices, periods)
    variance: Floats
    excess_kw: Floats  # (limits, periods): the load less the rating
    excess_variance: Floats
    counted: Floats  # for each period, the share of the others' variance that is counted


@compiled
def expected_excess(mean: float, sigma: float) -> float:
    """Return E[max(X, 0)] for X ~ N(mean, sigma²), from a table."""
    if not abs(mean) < SAFE_SIGMAS * sigma:  # true of NaN too, which must not index the table
        return max(mean, 0.0)
    at = (mean / sigma + SAFE_SIGMAS) * _POINTS_A_SIGMA
    below, above = _STANDARD_EXCESS[int(at)], _STANDARD_EXCESS[int(at) + 1]
    return float(sigma * (below + (at - int(at)) * (above - below)))


@compiled
def add_zones(zones: Ints, couplings: Couplings, loads: ExpectedLoads, sign: float) -> None:
    """Add these zones' devices to the limits that they move, or with a sign of -1 take them off."""
    mean_kw, variance, excess_kw, excess_variance, _ = loads
    for zone in zones:
        for pair in range(couplings.first_pair[zone], couplings.first_pair[zone + 1]):
            limit = couplings.limit[pair]
            for entry in range(couplings.first_entry[pair], couplings.first_entry[pair + 1]):
                device, effect = couplings.device[entry], couplings.effect[entry]
                for at in range(mean_kw.shape[1]):
                    excess_kw[limit, at] += sign * effect * mean_kw[device, at]
                    excess_variance[limit, at] += sign * effect * effect * variance[device, at]


@compiled
def marginal_risk(zone: int, couplings: Couplings, loads: ExpectedLoads, risk: Floats) -> None:
    """Fill (2, periods) `risk` with the overload for each kW that a zone draws.

    Row 0 is the slope from its lowest power to its highest, and row 1 from its lowest to halfway.
    The total and each transformer count in full. Of lines and voltages only the worst counts, and
    the one that is helped most, or one long line would outweigh every transformer.
    """
    risk[:] = 0
    worst, best = np.zeros(risk.shape), np.zeros(risk.shape)
    for pair in range(couplings.first_pair[zone], couplings.first_pair[zone + 1]):
        # Devices under one price move together, as far as each is likely to run at all.
        together, largest, selling, moved = 0.0, 0.0, 0.0, 0.0
        for entry in range(couplings.first_entry[pair], couplings.first_entry[pair + 1]):
            device, effect = couplings.device[entry], couplings.effect[entry]
            together += abs(effect) * loads.mean_kw[device].max()
            largest = max(largest, abs(effect) * couplings.peak_kw[device])
            selling += effect * couplings.discharge_kw[device]
            moved += effect * couplings.peak_kw[device]
        limit, drawing = couplings.limit[pair], math.copysign(max(together, largest), moved)
        per_kw = moved / couplings.zone_kw[zone] / (drawing + selling)
        least_variance, most = (tuning.LEAST_SPREAD * largest) ** 2, max(drawing, -selling)
        for at in range(risk.shape[1]):
            mean = loads.excess_kw[limit, at]
            variance = loads.counted[at] * max(loads.excess_variance[limit, at], 0) + least_variance
            if mean + most < 0 and (mean + most) ** 2 > SAFE_SIGMAS**2 * variance:
                continue
            sigma = math.sqrt(variance)
            lowest = expected_excess(mean - selling, sigma)
            for row, kw in enumerate((drawing, (drawing - selling) / 2)):
                added = (1 + row) * per_kw * (expected_excess(mean + kw, sigma) - lowest)
                if couplings.is_asset[limit]:
                    risk[row, at] += added
                else:
                    worst[row, at] = max(worst[row, at], added)
                    best[row, at] = min(best[row, at], added)
    for row in range(2):
        for at in range(risk.shape[1]):
            risk[row, at] += worst[row, at] + best[row, at]


@compiled
def added_overload(
    zone: int,
    couplings: Couplings,
    loads: ExpectedLoads,
    risk: Floats,
    mean_kw: Floats,
    variance: Floats,
    overload_kw: Floats,
) -> None:
    """Fill in each period's overload that a zone adds, from its (members, periods) moments.

    For a single device that is the parabola through the slopes in `risk`, which is exact for one
    that is on or off. Several devices are added to each limit's normal load instead.
    """
    if len(mean_kw) == 1:
        device = couplings.member[couplings.first_member[zone]]
        low, high = -couplings.discharge_kw[device], couplings.peak_kw[device]
        for at in range(len(overload_kw)):
            mean, curve = mean_kw[0, at], 2 * (risk[0, at] - risk[1, at]) / (high - low)
            bend = variance[0, at] + mean * mean - (low + high) * mean
            overload_kw[at] = risk[0, at] * mean + curve * bend
        return
    overload_kw[:], worst = 0, np.zeros(len(overload_kw))
    for pair in range(couplings.first_pair[zone], couplings.first_pair[zone + 1]):
        limit = couplings.limit[pair]
        for at in range(len(overload_kw)):
            own, own_variance, largest = 0.0, 0.0, 0.0
            for entry in range(couplings.first_entry[pair], couplings.first_entry[pair + 1]):
                device, effect = couplings.device[entry], couplings.effect[entry]
                own += effect * mean_kw[couplings.rank[device], at]
                own_variance += effect * effect * variance[couplings.rank[device], at]
                largest = max(largest, abs(effect) * couplings.peak_kw[device])
            others = (
                loads.counted[at] * max(loads.excess_variance[limit, at], 0)
                + (tuning.LEAST_SPREAD * largest) ** 2
            )
            mean = loads.excess_kw[limit, at]
            added = expected_excess(mean + own, math.sqrt(others + own_variance))
            added -= expected_excess(mean, math.sqrt(others))
            if couplings.is_asset[limit]:
                overload_kw[at] += added
            elif abs(added) > abs(worst[at]):
                worst[at] = added
    for at in range(len(overload_kw)):
        overload_kw[at] += worst[at]
