"""From one zone's risk to trial vectors of adders that sum to zero (eq. 8a) and keep their bounds.

The *social price* is the plain price plus the cost of overload times the risk. A charger that takes
the cheapest periods needs only its order. One that waits for a price limit needs the right level
too, and one that modulates needs the right spread. So several shapes of it are tried.
"""

from typing import NamedTuple

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats
from dso_controller.compiling import compiled, inlined
from dso_controller.strategies.risk.terms import Terms

NEWTON_STEPS = 50  # at most. A step that would leave the bracket is a bisection instead


class Shape(NamedTuple):
    """One way to turn the risk into a price."""

    stretch: float  # of the social price: 1 is the widest allowed, and 0 is the plain price
    weight: float = 1.0  # of the risk in the social price
    gate: float = 0.0  # this share of the periods, the best of their neighbours, gets far cheaper
    flattened: float = 0.0  # ignore the risk, and raise this share of the periods to one level
    carried: float = 1.0  # how far open periods are brought into line with fixed ones
    nudge: float = 0.0  # move a few adders at random, by up to this share of the overload's cost


@inlined
def shape_adders(
    shape: Floats, risk: Floats, terms: Terms, sells: bool, adder: Floats, work: Floats
) -> None:
    """Rewrite the open periods of `adder` in one `Shape`, which is given as a row of numbers.

    `make_feasible` must follow.
    """
    stretch, weight, gate, flattened, carried = shape[0], shape[1], shape[2], shape[3], shape[4]
    usual, share, periods = terms.usual_per_mwh, terms.share, len(adder)
    wanted, mean_usual = work[0], _mean(usual, share)
    for at in range(periods):
        wanted[at] = 0.0
    if stretch > 0 and (flattened > 0 or _spread(risk, share) > tuning.LEAST_RISK):
        level = _quantile(usual, share, flattened) if flattened > 0 else 0.0
        for at in range(periods):
            social = usual[at] + weight * (terms.cost_per_mwh * risk[at] + terms.slope_per_mwh[at])
            wanted[at] = max(usual[at], level) if flattened > 0 else social
        # A battery's losses are a share of the price. Near zero they no longer deter a trade.
        floor = min(tuning.SELLERS_FLOOR * mean_usual, _least(usual, share)) if sells else 0.0
        _centre(wanted, share, mean_usual - floor, stretch)
        if gate > 0:
            _open_gate(wanted, terms.steps, terms.neighbour_steps, gate, mean_usual, work[1:])
            _centre(wanted, share, mean_usual - floor, 1.0)
        for at in range(periods):
            wanted[at] += mean_usual - usual[at]
    gap = carried * (_mean(adder, terms.anchor) - _mean(wanted, terms.anchor)) * (stretch > 0)
    for at in range(periods):
        if terms.source[at] == at:
            adder[at] = wanted[at] + gap * terms.carry[at]


@inlined
def nudge_adders(size: float, draws: Floats, terms: Terms, adder: Floats) -> None:
    """Raise or lower a few open periods in a row, as three uniform `draws` decide.

    `make_feasible` must follow.
    """
    first, last = len(adder), 0
    for at in range(len(adder)):
        if terms.source[at] == at:
            first, last = min(first, at), at
    start = first + int(draws[0] * (last + 1 - first))
    change = (2 * draws[1] - 1) * size * terms.cost_per_mwh
    for at in range(start, min(start + 1 + int(draws[2] * tuning.MOST_NUDGED_PERIODS), last + 1)):
        adder[at] = _bounded(terms, at, adder[at] + change)


@inlined
def make_feasible(terms: Terms, adder: Floats) -> None:
    """Change the open adders as little as it takes to keep their bounds and sum to zero."""
    most, largest, fixed, open_sum, open_share = terms.most_adder_per_mwh, 0.0, 0.0, 0.0, 0.0
    for at in range(len(adder)):
        if terms.source[at] == at:
            open_sum, open_share = (
                open_sum + terms.share[at] * adder[at],
                open_share + terms.share[at],
            )
            largest = max(largest, abs(adder[at]))
        else:
            fixed += terms.share[at] * adder[at]
    scale = min(most / largest, 1.0) if largest > 0 else 1.0
    low, high, shift = -2 * most, 2 * most, -(fixed + scale * open_sum) / max(open_share, 1e-12)
    for _ in range(NEWTON_STEPS):
        total, slope = fixed, 0.0
        for at in range(len(adder)):
            if terms.source[at] == at:
                bounded = _bounded(terms, at, scale * adder[at] + shift)
                total += terms.share[at] * bounded
                slope += terms.share[at] * (bounded == scale * adder[at] + shift)
        if abs(total) < 1e-10:
            break
        low, high = (low, shift) if total > 0 else (shift, high)
        newton = shift - total / max(slope, 1e-12)
        shift = newton if low < newton < high else (low + high) / 2
    for at in range(len(adder)):
        if terms.source[at] == at:
            adder[at] = _bounded(terms, at, scale * adder[at] + shift)
    for at in range(len(adder)):
        if terms.source[at] >= 0:
            adder[at] = adder[terms.source[at]]


@inlined
def set_prices(terms: Terms, adder: Floats, price: Floats) -> None:
    """Fill in the whole prices as devices will get them."""
    tick = terms.resolution_per_mwh
    for at in range(len(adder)):
        whole = terms.plain_per_mwh[at] + adder[at]
        price[at] = np.rint(whole / tick) * tick if tick else whole


@compiled
def make_all_feasible(terms: Terms, adders: Floats, prices: Floats) -> None:
    """Apply `make_feasible` and `set_prices` to every zone's row."""
    for zone in range(len(adders)):
        make_feasible(terms, adders[zone])
        set_prices(terms, adders[zone], prices[zone])


@inlined
def _bounded(terms: Terms, at: int, adder: float) -> float:
    most = terms.most_adder_per_mwh
    return float(min(max(adder, terms.least_adder_per_mwh[at], -most), most))


@inlined
def _open_gate(
    values: Floats, steps: Floats, reach: int, share: float, mean_price: float, work: Floats
) -> None:
    """Lower each value that is among the lowest `share` of those within `reach` steps of it."""
    before, times, time = work[0], work[1], 0.0
    for at in range(len(values)):
        time += steps[at]
        before[at], times[at] = values[at], time
    for at in range(len(values)):
        lower, near = 0.0, 0.0
        for other in range(len(values)):
            if abs(times[other] - times[at]) <= reach:
                lower, near = (
                    lower + steps[other] * (before[other] < before[at]),
                    near + steps[other],
                )
        if lower < share * near:
            values[at] -= tuning.GATE_DEPTH * mean_price


@inlined
def _centre(values: Floats, share: Floats, room_below: float, stretch: float) -> None:
    """Take the mean off, and shrink the rest until the lowest lies within `room_below` of 0."""
    mean = _mean(values, share)
    factor = stretch * min(room_below / max(mean - _least(values, share), 1e-12), 1.0)
    for at in range(len(values)):
        values[at] = factor * (values[at] - mean)


@inlined
def _mean(values: Floats, weights: Floats) -> float:
    total = 0.0
    for at in range(len(values)):
        total += values[at] * weights[at]
    return total


@inlined
def _least(values: Floats, share: Floats) -> float:
    least = np.inf
    for at in range(len(values)):
        if share[at] > 0:
            least = min(least, values[at])
    return least


@inlined
def _spread(values: Floats, share: Floats) -> float:
    most = -np.inf
    for at in range(len(values)):
        if share[at] > 0:
            most = max(most, values[at])
    return most - _least(values, share)


@inlined
def _quantile(values: Floats, share: Floats, quantile: float) -> float:
    """Return the least value that has this share of the open time at or below it."""
    found = np.inf
    for value in values:
        if value < found:
            below = 0.0
            for at in range(len(values)):
                below += share[at] * (values[at] <= value)
            found = value if below >= quantile - 1e-9 else found
    return float(found)
