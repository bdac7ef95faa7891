"""How one whole stay answers prices that hold for periods, under each rule (eq. 1-3).

Time is in steps from the first period's start. A response adds to the rows of a (3, periods) table,
in steps at the nameplate's power, times the stay's weight.
"""

import math
from typing import NamedTuple

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.sessions import rules
from dso_controller.beliefs.sessions.prediction import block_cost
from dso_controller.beliefs.store_responses import DOWN, stay_in_periods, store_move
from dso_controller.compiling import compiled

BOUGHT, BOUGHT_SQUARED, SOLD = range(3)  # the second sums the square of the share of the power
BISECTIONS = 10


class Stay(NamedTuple):
    """One session that may happen."""

    rule: int
    first: int
    deadline: int
    need: float  # steps at the car's power
    weight: float
    power_share: float  # of the nameplate's
    threshold_per_mwh: float
    latest_tie: bool


class PriceView(NamedTuple):
    """One zone's prices, in the forms that the rules look them up in."""

    edges: Ints
    period_of: Ints  # of each step
    per_mwh: Floats
    order: Ints  # (2, periods), cheapest first: with the earliest of equal ones first, and the last
    running_sum: Floats  # of the price by step


@compiled
def new_view(edges: Ints) -> PriceView:
    """Return a view of periods between these edges, for `set_prices` to fill."""
    edges, periods = edges - edges[0], len(edges) - 1
    order, period_of = np.empty((2, periods), np.int64), np.empty(edges[-1], np.int64)
    for period in range(periods):
        order[0, period] = period
        for step in range(edges[period], edges[period + 1]):
            period_of[step] = period
    return PriceView(edges, period_of, np.zeros(periods), order, np.zeros(edges[-1] + 1))


@compiled
def set_prices(view: PriceView, per_mwh: Floats) -> None:
    """Put new prices in a view. Insertion sort is quick, since the last order is nearly right."""
    order = view.order[0]
    for at in range(len(order)):
        view.per_mwh[at], period, to = per_mwh[at], order[at], at
        while to and (per_mwh[order[to - 1]], order[to - 1]) > (per_mwh[period], period):
            order[to], to = order[to - 1], to - 1
        order[to] = period
    first = 0
    for stop in range(1, len(order) + 1):
        if stop == len(order) or per_mwh[order[stop]] != per_mwh[order[first]]:
            for at in range(first, stop):
                view.order[1, at] = order[first + stop - 1 - at]
            first = stop
    for step in range(len(view.period_of)):
        view.running_sum[step + 1] = view.running_sum[step] + per_mwh[view.period_of[step]]


@compiled
def respond(
    stay: Stay, view: PriceView, power_kw: float, coincidence: float, table: Floats
) -> None:
    """Add the response of a stay that only buys.

    `coincidence` is 0 to count a part of a period at its mean power, and 1 at full power.
    """
    first, stop, need, end = stay.first, stay.deadline, stay.need, view.edges[-1]
    if stay.rule == rules.FIXED:
        _add_block(stay, view, max(stop - math.ceil(need - 1e-4), first), need, table)
        return
    if stop > end:  # only its share of the energy, or all of it would crowd the last periods
        need, stop = need * (end - first) / (stop - first), end
    if need >= stop - first:
        _add_block(stay, view, first, need, table)
    elif stay.rule == rules.CHEAPEST:
        _add_cheapest(stay, view, stop, need, coincidence, table)
    elif stay.rule == rules.WINDOW:
        _add_block(
            stay, view, cheapest_start(view, first, stop, need, stay.latest_tie), need, table
        )
    elif stay.rule == rules.LIMIT:
        _add_below_threshold(stay, view, stop, need, table)
    else:
        _add_modulated(stay, view, stop, need, power_kw, table)


@compiled
def respond_both_ways(
    stay: Stay, view: PriceView, store: Floats, band: Floats, table: Floats
) -> None:
    """Add the response of a battery that also sells, within `band` of its target."""
    stop, periods = min(stay.deadline, view.edges[-1]), len(view.per_mwh)
    level = -stay.need * (stop - stay.first) / (stay.deadline - stay.first)
    lengths, ones, zeros = np.zeros(periods), np.ones(periods), np.zeros(periods)
    first, bounds = view.period_of[stay.first], (band[0], band[1], 0.0)
    last = stay_in_periods(view.edges, first, stay.first, stop, lengths)
    for at in range(first, last):
        on = store_move(store, True, level, view.per_mwh, lengths, ones, zeros, at, last, bounds)
        level += on if on > 0 else on * store[DOWN]
        _add(stay, at, max(on, 0.0), 1.0, table)
        table[SOLD, at] += stay.weight * max(-on, 0.0)


@compiled
def cheapest_start(view: PriceView, first: int, stop: int, need: float, latest: bool) -> int:
    """Return the step at which the cheapest unbroken block begins (eq. 3)."""
    best, least = first, np.inf
    for start in range(first, stop - math.ceil(need - 1e-4) + 1):
        cost = block_cost(view.running_sum, start, need)
        if cost < least + (1e-6 if latest else -1e-6):
            best, least = start, cost
    return best


@compiled
def _add(stay: Stay, period: int, steps: float, share: float, table: Floats) -> None:
    share *= stay.power_share
    table[BOUGHT, period] += stay.weight * steps * share
    table[BOUGHT_SQUARED, period] += stay.weight * steps * share * share


@compiled
def _add_block(stay: Stay, view: PriceView, start: int, need: float, table: Floats) -> None:
    edges = view.edges
    period = view.period_of[start] if start < edges[-1] else len(edges)
    while period < len(edges) - 1 and edges[period] < start + need:
        steps = min(start + need, edges[period + 1]) - max(start, edges[period])
        _add(stay, period, steps, 1.0, table)
        period += 1


@compiled
def _add_cheapest(
    stay: Stay, view: PriceView, stop: int, need: float, coincidence: float, table: Floats
) -> None:
    """Eq. 1-2: the cheapest steps of the stay."""
    edges, order, side = view.edges, view.order, int(stay.latest_tie)
    for rank in range(order.shape[1]):
        period = order[side, rank]
        usable = min(stop, edges[period + 1]) - max(stay.first, edges[period])
        if usable >= need:
            # All who need a part of a period take the same end of it, so they often coincide.
            _add(stay, period, need + coincidence * (math.sqrt(need * usable) - need), 1.0, table)
            return
        if usable > 0:
            _add(stay, period, float(usable), 1.0, table)
            need -= usable


@compiled
def _add_below_threshold(
    stay: Stay, view: PriceView, stop: int, need: float, table: Floats
) -> None:
    """Charge at prices up to the threshold, and without pause once no time is left to spare."""
    edges, spare = view.edges, stop - stay.first - math.ceil(need - 1e-4)
    for period in range(view.period_of[stay.first], view.period_of[stop - 1] + 1):
        steps = min(stop, edges[period + 1]) - max(stay.first, edges[period])
        if view.per_mwh[period] > stay.threshold_per_mwh:
            waited = min(steps, spare)
            steps, spare = steps - waited, spare - waited
        if steps > 0:
            _add(stay, period, min(need, steps), 1.0, table)
            need -= steps
            if need <= 0:
                return


@compiled
def _add_modulated(
    stay: Stay, view: PriceView, stop: int, need: float, power_kw: float, table: Floats
) -> None:
    """Draw (level - price) / slope in each period, at the level that meets the need."""
    edges, prices, first = view.edges, view.per_mwh, stay.first
    periods = range(view.period_of[first], view.period_of[stop - 1] + 1)
    full = tuning.MODULATING_SLOPE_PER_MWH_KW * power_kw * stay.power_share
    low, high = prices[view.order[0, 0]], prices[view.order[0, -1]] + full
    level, filled = high, 1.0
    for _ in range(BISECTIONS):
        trial, steps = (low + high) / 2, 0.0
        for at in periods:
            usable = min(stop, edges[at + 1]) - max(first, edges[at])
            steps += usable * min(max(trial - prices[at], 0.0), full)
        if steps >= need * full:
            high, level, filled = trial, trial, need * full / steps
        else:
            low = trial
    for at in periods:
        if level > prices[at]:
            usable = min(stop, edges[at + 1]) - max(first, edges[at])
            _add(stay, at, usable * filled, min((level - prices[at]) / full, 1.0), table)
