"""The rules by which chargers turn prices into power. Each is a pure function of arrays.

Every rule decides the present step alone, from the prices that the charger sees ahead of it. A
stay that outlasts the horizon is planned within the horizon, since there is no price for the rest.
"""

import numpy as np

from device_fleet.tariff import Floats, Ints, Mask, Tariff

COST_TOLERANCE = 1e-7  # blocks of equal cost differ by rounding, which must not break their tie
POWER_PENALTY_PER_MWH_KW = 1.0  # each kW drawn raises a modulating charger's marginal price by this
LEAST_CURRENT_SHARE = 6 / 32  # IEC 61851 signals no current under 6 A; a home charger has 32 A


def now_is_among_cheapest(
    tariff: Tariff, need_steps: Ints, steps_left: Ints, latest: Mask | bool = False
) -> Mask:
    """Return whether the present step is one of each device's `need_steps` cheapest (eq. 1-2).

    Among equal prices the earliest wins, or the latest where `latest` is set.
    """
    draws = np.zeros(len(need_steps), bool)
    for beats, members in ((np.less, ~np.asarray(latest)), (np.less_equal, latest)):
        waiting = np.flatnonzero((need_steps > 0) & members)
        if not len(waiting):
            continue
        vectors, vector = np.unique(tariff.vector[waiting], return_inverse=True)
        last_step = np.clip(steps_left[waiting], 1, tariff.horizon_steps) - 1
        prices = tariff.prices_per_mwh[vectors, : last_step.max() + 1]
        is_better = beats(prices, prices[:, :1])
        is_better[:, 0] = False
        better_so_far = np.cumsum(is_better, axis=1, dtype=np.min_scalar_type(tariff.horizon_steps))
        draws[waiting] = better_so_far[vector, last_step] < need_steps[waiting]
    return draws


def now_is_cheapest_start(
    prices_per_mwh: Floats, block_steps: Floats, steps_left: Ints, latest: Mask | bool = False
) -> Mask:
    """Return whether each device's cheapest unbroken block begins now (eq. 3).

    Args:
        prices_per_mwh: (devices, horizon).
        block_steps: The length of each block. Its last step may be partial.
        steps_left: The steps within which it must end.
        latest: Where the latest of equally cheap blocks wins, and not the earliest.
    """
    horizon = prices_per_mwh.shape[1]
    whole = np.clip(np.ceil(block_steps - 1e-9), 1, horizon).astype(np.int64)[:, None]
    unused = np.clip(whole - block_steps[:, None], 0, 1)
    starts = np.arange(horizon)
    last = np.minimum(starts + whole, horizon) - 1
    so_far = np.cumsum(prices_per_mwh, axis=1)
    cost = np.take_along_axis(so_far, last, 1) - (so_far - prices_per_mwh)
    cost -= unused * np.take_along_axis(prices_per_mwh, last, 1)
    fits = (starts > 0) & (starts + whole <= np.minimum(steps_left, horizon)[:, None])
    to_beat = cost[:, 0] + np.where(latest, COST_TOLERANCE, -COST_TOLERANCE)
    return np.asarray(~(fits & (cost < to_beat[:, None])).any(axis=1))


def smoothed_kw(
    prices_per_mwh: Floats, need_kw: Floats, steps_left: Ints, most_kw: Floats
) -> Floats:
    """Return the power now in each schedule x that minimises Σ (price x + c x² / 2).

    c is `POWER_PENALTY_PER_MWH_KW`. At the optimum each step draws
    clip(x_now + (price_now - price) / c, 0, most_kw), so the schedule's total is piecewise linear
    in x_now, and the x_now that meets the need lies between two of its corners.

    Args:
        prices_per_mwh: (devices, horizon).
        need_kw: What each schedule must sum to: the energy to draw, over the length of a step.
        steps_left: The steps over which it may be spread.
        most_kw: The highest power.
    """
    prices = prices_per_mwh[:, : steps_left.max(initial=1)]
    above_now_kw = (prices[:, :1] - prices) / POWER_PENALTY_PER_MWH_KW
    # As x_now rises, each step begins to draw at one corner, and reaches `most_kw` at another.
    corners_kw = np.hstack([-above_now_kw, most_kw[:, None] - above_now_kw])
    is_in_stay = (np.arange(prices.shape[1]) < steps_left[:, None]).astype(float)
    order = np.argsort(corners_kw, axis=1)
    corners_kw = np.take_along_axis(corners_kw, order, 1)
    slopes = np.take_along_axis(np.hstack([is_in_stay, -is_in_stay]), order, 1).cumsum(axis=1)
    totals_kw = np.cumsum(slopes[:, :-1] * np.diff(corners_kw), axis=1)  # from the second corner on
    is_enough = totals_kw >= need_kw[:, None]
    device, piece = np.arange(len(need_kw)), is_enough.argmax(axis=1)
    surplus_kw = totals_kw[device, piece] - need_kw
    kw = corners_kw[device, piece + 1] - surplus_kw / np.maximum(slopes[device, piece], 1)
    return np.where(is_enough.any(axis=1), np.clip(kw, 0, most_kw), most_kw) * (need_kw > 0)
