"""The overload that a zone's devices are expected to add, given what all the others will draw.

The load on a limit is taken to be normal. A zone is taken off the limits before it is judged.
"""

import math
from typing import NamedTuple

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats
from dso_controller.compiling import compiled, inlined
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
    counted: Floats  # for each period, the multiple of the others' variance that is counted


@inlined
def expected_excess(mean: float, sigma: float) -> float:
    """Return E[max(X, 0)] for X ~ N(mean, sigma²), from a table."""
    if not abs(mean) < SAFE_SIGMAS * sigma:  # true of NaN too, which must not index the table
        return max(mean, 0.0)
    at = (mean / sigma + SAFE_SIGMAS) * _POINTS_A_SIGMA
    below, above = _STANDARD_EXCESS[int(at)], _STANDARD_EXCESS[int(at) + 1]
    return float(sigma * (below + (at - int(at)) * (above - below)))


@inlined
def chance_above_zero(mean: float, sigma: float) -> float:
    """Return P(X > 0) for X ~ N(mean, sigma²), to within 0.01."""
    if not abs(mean) < SAFE_SIGMAS * sigma:
        return 1.0 if mean > 0 else 0.0
    return float(_BELOW[int((mean / sigma + SAFE_SIGMAS) * _POINTS_A_SIGMA)])


@compiled
def add_every_zone(couplings: Couplings, loads: ExpectedLoads) -> None:
    """Add all the devices to the limits that they move."""
    for at in range(len(couplings.zones)):
        add_zone(couplings.zones[at], couplings, loads, 1.0)


@inlined
def add_zone(zone: int, couplings: Couplings, loads: ExpectedLoads, sign: float) -> None:
    """Add a zone's devices to the limits that they move, or with a sign of -1 take them off."""
    mean_kw, variance, excess_kw, excess_variance, _ = loads
    for pair in range(couplings.first_pair[zone], couplings.first_pair[zone + 1]):
        limit = couplings.limit[pair]
        for entry in range(couplings.first_entry[pair], couplings.first_entry[pair + 1]):
            device, effect = couplings.device[entry], couplings.effect[entry]
            for at in range(mean_kw.shape[1]):
                excess_kw[limit, at] += sign * effect * mean_kw[device, at]
                excess_variance[limit, at] += sign * effect * effect * variance[device, at]


@inlined
def marginal_risk(
    zone: int, couplings: Couplings, loads: ExpectedLoads, risk: Floats, work: Floats
) -> None:
    """Fill (2, periods) `risk` with the overload for each kW that a zone draws.

    Row 0 is the slope from its lowest power to its highest, and row 1 from its lowest to halfway.
    The total and each transformer count in full. Of lines and voltages only the worst counts, and
    the one that is helped most, or one long line would outweigh every transformer.
    """
    worst, best = work[:2], work[2:]
    for row in range(2):
        for at in range(risk.shape[1]):
            risk[row, at] = worst[row, at] = best[row, at] = 0.0
    for pair in range(couplings.first_pair[zone], couplings.first_pair[zone + 1]):
        # Devices under one price move together, as far as each is likely to run at all.
        together, largest, selling, moved = 0.0, 0.0, 0.0, 0.0
        for entry in range(couplings.first_entry[pair], couplings.first_entry[pair + 1]):
            device, effect = couplings.device[entry], couplings.effect[entry]
            highest_kw = -math.inf
            for at in range(risk.shape[1]):
                highest_kw = max(highest_kw, loads.mean_kw[device, at])
            together += abs(effect) * highest_kw
            largest = max(largest, abs(effect) * couplings.peak_kw[device])
            selling += effect * couplings.discharge_kw[device]
            moved += effect * couplings.peak_kw[device]
        limit, drawing = couplings.limit[pair], math.copysign(max(together, largest), moved)
        per_kw = moved / couplings.zone_kw[zone] / (drawing + selling)
        least_variance, most = (tuning.LEAST_SPREAD * largest) ** 2, max(drawing, -selling)
        for at in range(risk.shape[1]):
            mean = loads.excess_kw[limit, at]
            variance = (
                loads.counted[at] * max(loads.excess_variance[limit, at], 0.0) + least_variance
            )
            if mean + most < 0 and (mean + most) ** 2 > SAFE_SIGMAS * SAFE_SIGMAS * variance:
                continue
            sigma = math.sqrt(variance)
            lowest = expected_excess(mean - selling, sigma)
            for row in range(2):
                kw = (drawing - selling) / 2 if row else drawing
                added = (1 + row) * per_kw * (expected_excess(mean + kw, sigma) - lowest)
                if couplings.is_asset[limit]:
                    risk[row, at] += added
                else:
                    worst[row, at] = max(worst[row, at], added)
                    best[row, at] = min(best[row, at], added)
    for row in range(2):
        for at in range(risk.shape[1]):
            risk[row, at] += worst[row, at] + best[row, at]


@inlined
def added_overload(
    zone: int,
    couplings: Couplings,
    loads: ExpectedLoads,
    risk: Floats,
    mean_kw: Floats,
    variance: Floats,
    work: Floats,
) -> None:
    """Fill `work[0]` with each period's overload that a zone adds, from (members, periods) moments.

    For a single device that is the parabola through the slopes in `risk`, which is exact for one
    that is on or off. Several devices are added to each limit's normal load instead.
    """
    overload_kw, worst = work[0], work[1]
    if len(mean_kw) == 1:
        device = couplings.member[couplings.first_member[zone]]
        low, high = -couplings.discharge_kw[device], couplings.peak_kw[device]
        for at in range(len(overload_kw)):
            mean, curve = mean_kw[0, at], 2 * (risk[0, at] - risk[1, at]) / (high - low)
            bend = variance[0, at] + mean * mean - (low + high) * mean
            overload_kw[at] = risk[0, at] * mean + curve * bend
        return
    for at in range(len(overload_kw)):
        overload_kw[at] = worst[at] = 0.0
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
                loads.counted[at] * max(loads.excess_variance[limit, at], 0.0)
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
