"""How one whole stay answers prices that hold for periods, under each rule (eq. 1-3).

Time is in steps from the first period's start. A response adds to the rows of a view's table,
in steps at the nameplate's power, times the stay's weight.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.sessions import rules
from dso_controller.beliefs.sessions.prediction import block_cost
from dso_controller.beliefs.store_responses import DOWN, stay_in_periods, store_move
from dso_controller.compiling import inlined

BOUGHT, BOUGHT_SQUARED, SOLD = range(3)  # the second sums the square of the share of the power


STAY = np.dtype(  # one session that may happen
    [
        ("rule", np.int64),
        ("first", np.int64),
        ("deadline", np.int64),
        ("need", float),  # steps at the car's power
        ("weight", float),
        ("power_share", float),  # of the nameplate's
        ("threshold_per_mwh", float),
        ("latest_tie", np.int64),
    ]
)
Stay = Any  # a record of that type


class PriceView(NamedTuple):
    """One zone's prices, in the forms that the rules look them up in, and the responses to them."""

    edges: Ints
    period_of: Ints  # of each step
    per_mwh: Floats
    order: Ints  # (2, periods), cheapest first: with the earliest of equal ones first, and the last
    running_sum: Floats  # of the price by step
    ranked: Ints  # work space for the periods of one stay
    table: Floats  # the responses, in the rows BOUGHT, BOUGHT_SQUARED and SOLD
    periods: Floats  # (3, periods) for TWO_WAY: room for a stay's lengths, then ones and zeros


def new_view(edges: Ints) -> PriceView:
    """Return a view of periods between these edges, for `set_prices` to fill."""
    edges, periods = edges - edges[0], len(edges) - 1
    return PriceView(
        edges=edges,
        period_of=np.arange(periods).repeat(np.diff(edges)),
        per_mwh=np.zeros(periods),
        order=np.zeros((2, periods), np.int64),
        running_sum=np.zeros(edges[-1] + 1),
        ranked=np.zeros(periods + 1, np.int64),
        table=np.zeros((3, periods)),
        periods=np.outer([0.0, 1.0, 0.0], np.ones(periods)),
    )


@inlined
def set_prices(view: PriceView, per_mwh: Floats) -> None:
    """Put new prices in a view. Counting sorts a few dozen quickest, since it has no branches."""
    placed, cheaper_than = view.ranked, view.order[1]
    for period in range(len(per_mwh)):
        view.per_mwh[period], placed[period] = per_mwh[period], 0
    for period in range(len(per_mwh)):
        cheaper = 0
        for other in range(len(per_mwh)):
            cheaper += per_mwh[other] < per_mwh[period]
        view.order[0, cheaper + placed[cheaper]] = period
        cheaper_than[cheaper + placed[cheaper]] = cheaper
        placed[cheaper] += 1
    for rank in range(len(per_mwh)):  # each run of equal prices, reversed
        cheaper = cheaper_than[rank]
        view.order[1, rank] = view.order[0, 2 * cheaper + placed[cheaper] - 1 - rank]
    total = 0.0
    for step in range(len(view.period_of)):
        total += per_mwh[view.period_of[step]]
        view.running_sum[step + 1] = total


@inlined
def clear_responses(view: PriceView) -> None:
    """Empty a view's table."""
    for at in range(len(view.per_mwh)):
        view.table[BOUGHT, at] = view.table[BOUGHT_SQUARED, at] = view.table[SOLD, at] = 0.0


@inlined
def respond(stay: Stay, view: PriceView, power_kw: float, coincidence: float) -> None:
    """Add the response of a stay that only buys.

    `coincidence` is 0 to count a part of a period at its mean power, and 1 at full power.
    """
    first, stop, need, end = stay.first, stay.deadline, stay.need, view.edges[-1]
    start = first
    if stay.rule == rules.FIXED:
        start = max(stop - math.ceil(need - 1e-4), first)
    elif stop > end:  # only its share of the energy, or all of it would crowd the last periods
        need, stop = need * (end - first) / (stop - first), end
    if stay.rule == rules.FIXED or stay.rule == rules.WINDOW or need >= stop - first:
        if stay.rule == rules.WINDOW:
            start = cheapest_start(view, first, stop, need, stay.latest_tie > 0)
        _add_block(stay, view, start, need)
    elif stay.rule == rules.CHEAPEST:
        _add_cheapest(stay, view, stop, need, coincidence)
    elif stay.rule == rules.LIMIT:
        _add_below_threshold(stay, view, stop, need)
    else:
        _add_modulated(stay, view, stop, need, power_kw)


@inlined
def respond_both_ways(stay: Stay, view: PriceView, store: Floats, band: Floats) -> None:
    """Add the response of a battery that also sells, within `band` of its target."""
    stop = min(stay.deadline, view.edges[-1])
    level = -stay.need * (stop - stay.first) / (stay.deadline - stay.first)
    lengths, ones, zeros = view.periods[0], view.periods[1], view.periods[2]
    first, bounds = view.period_of[stay.first], (band[0], band[1], 0.0)
    last = stay_in_periods(view.edges, first, stay.first, stop, lengths)
    for at in range(first, last):
        on = store_move(store, True, level, view.per_mwh, lengths, ones, zeros, at, last, bounds)
        level += on if on > 0 else on * store[DOWN]
        _add(stay, at, max(on, 0.0), 1.0, view)
        view.table[SOLD, at] += stay.weight * max(-on, 0.0)


@inlined
def cheapest_start(view: PriceView, first: int, stop: int, need: float, latest: bool) -> int:
    """Return the step at which the cheapest unbroken block begins (eq. 3)."""
    best, least, whole = first, math.inf, max(math.ceil(need - 1e-4), 1)
    tolerance = 1e-6 if latest else -1e-6
    for start in range(first, stop - whole + 1):
        cost = block_cost(view.running_sum, start, whole, need)
        best, least = start if cost < least + tolerance else best, min(cost, least)
    return best


@inlined
def _add(stay: Stay, period: int, steps: float, share: float, view: PriceView) -> None:
    table, share = view.table, share * stay.power_share
    table[BOUGHT, period] += stay.weight * steps * share
    table[BOUGHT_SQUARED, period] += stay.weight * steps * share * share


@inlined
def _usable(stay: Stay, view: PriceView, stop: int, period: int) -> float:
    """Return the steps of a period that lie within a stay that ends at `stop`."""
    return float(min(stop, view.edges[period + 1]) - max(stay.first, view.edges[period]))


@inlined
def _rank_periods(stay: Stay, view: PriceView, stop: int, latest_tie: int) -> int:
    """Put a stay's periods in `view.ranked`, cheapest first, and return how many there are."""
    first, last, count = view.period_of[stay.first], view.period_of[stop - 1], 0
    for rank in range(len(view.per_mwh)):
        period = view.order[latest_tie, rank]
        view.ranked[np.uint64(count)] = period
        count += (first <= period) & (period <= last)
    return count


@inlined
def _add_block(stay: Stay, view: PriceView, start: int, need: float) -> None:
    edges = view.edges
    period = view.period_of[start] if start < edges[-1] else len(edges)
    while period < len(edges) - 1 and edges[period] < start + need:
        steps = min(start + need, float(edges[period + 1])) - max(start, edges[period])
        _add(stay, period, steps, 1.0, view)
        period += 1


@inlined
def _add_cheapest(stay: Stay, view: PriceView, stop: int, need: float, coincidence: float) -> None:
    """Eq. 1-2: the cheapest steps of the stay."""
    for rank in range(_rank_periods(stay, view, stop, stay.latest_tie)):
        period = view.ranked[rank]
        usable = _usable(stay, view, stop, period)
        if usable >= need:
            # All who need a part of a period take the same end of it, so they often coincide.
            _add(stay, period, need + coincidence * (math.sqrt(need * usable) - need), 1.0, view)
            return
        _add(stay, period, usable, 1.0, view)
        need -= usable


@inlined
def _add_below_threshold(stay: Stay, view: PriceView, stop: int, need: float) -> None:
    """Charge at prices up to the threshold, and without pause once no time is left to spare."""
    edges, spare = view.edges, stop - stay.first - math.ceil(need - 1e-4)
    for period in range(view.period_of[stay.first], view.period_of[stop - 1] + 1):
        steps = min(stop, edges[period + 1]) - max(stay.first, edges[period])
        if view.per_mwh[period] > stay.threshold_per_mwh:
            waited = min(steps, spare)
            steps, spare = steps - waited, spare - waited
        if steps > 0:
            _add(stay, period, min(need, float(steps)), 1.0, view)
            need -= steps
            if need <= 0:
                return


@inlined
def _add_modulated(stay: Stay, view: PriceView, stop: int, need: float, power_kw: float) -> None:
    """Draw (level - price) / slope in each period, at the level that meets the need.

    The level rises from the cheapest price. On its way, periods begin to draw and reach full power.
    """
    prices, order = view.per_mwh, view.ranked[: _rank_periods(stay, view, stop, 0)]
    full = tuning.MODULATING_SLOPE_PER_MWH_KW * power_kw * stay.power_share
    level, missing, rising, begun, filled = prices[order[0]], need * full, 0.0, 0, 0
    while filled < len(order):
        begins = prices[order[begun]] if begun < len(order) else math.inf
        reached = min(begins, prices[order[filled]] + full)
        if rising > 0 and rising * (reached - level) >= missing:
            level += missing / rising
            break
        missing, level = missing - rising * (reached - level), reached
        if reached == begins:
            rising, begun = rising + _usable(stay, view, stop, order[begun]), begun + 1
        else:
            rising, filled = rising - _usable(stay, view, stop, order[filled]), filled + 1
    for rank in range(begun):
        share = min((level - prices[order[rank]]) / full, 1.0)
        _add(stay, order[rank], _usable(stay, view, stop, order[rank]), share, view)
