"""The filter's prediction: sessions end and begin, and each answers the prices that were sent.

These are the DSO's own models of how chargers behave. Tests hold them against the fleet's.
"""

import math
from typing import NamedTuple

from dso_controller import tuning
from dso_controller.arrays import Floats
from dso_controller.beliefs.belief import PriceInterval
from dso_controller.beliefs.sessions import rules
from dso_controller.beliefs.sessions.particles import (
    HABITS,
    Evidence,
    Particles,
    Record,
    SessionModel,
    begin_session,
    byte,
    week_part,
)
from dso_controller.beliefs.store_responses import DOWN, DOWN_KW, UP_KW, stay_in_periods, store_move
from dso_controller.compiling import compiled, inlined

# The columns of a table of running sums over the steps ahead. Row k is for the first k steps.
CHEAPER, NO_DEARER, COST, CHEAPEST_STEP, FILL = range(5)
FILL_LEVELS = 4  # the energy of a modulating charger is tabulated at this many powers now
SUMS = FILL + FILL_LEVELS


class Prediction(NamedTuple):
    """How particles are carried through an interval, and the work space for that."""

    step_of_week: int  # at which the interval begins
    time_of_day: int
    weekly: float  # the factor on the hazards
    births: bool  # the library's sessions begin at their times; otherwise plug flags start them
    learns: bool  # sessions that have ended are added to the evidence
    counts_anew: bool  # what was drawn before the interval is forgotten
    sums: Floats  # (2, horizon + 1, SUMS)
    periods: Floats  # (3, periods) for TWO_WAY: room for a stay's lengths, then ones and zeros
    drawn: Floats  # (2, devices): the result, as the mean of `drawn` and that of its square


@compiled
def advance(
    model: SessionModel,
    before: Particles,
    after: Particles,
    evidence: Evidence,
    interval: PriceInterval,
    how: Prediction,
) -> None:
    """Carry every particle through one price interval. `after` may be `before` itself."""
    # Most homes have the plain price. Table 0 is kept for the last prices that came up twice.
    kept = other = -1
    for d in range(len(model.zone)):
        table = 0
        if (how.births or before.live[d]) and not _answers_alike(model, interval, d, kept):
            if _answers_alike(model, interval, d, other):
                kept = d
            else:
                table, other = 1, d
            row = interval.row_of_zone[model.zone[d]]
            _tabulate(interval, row, model.power_kw[d], how.sums[table])
        _advance_device(model, before, after, evidence, interval, how, d, how.sums[table])


@inlined
def _answers_alike(model: SessionModel, interval: PriceInterval, d: int, other: int) -> bool:
    """Say whether two devices have one rating and the same prices. `other` is -1 for none."""
    if other < 0 or model.power_kw[d] != model.power_kw[other]:
        return False
    own, others = interval.row_of_zone[model.zone[d]], interval.row_of_zone[model.zone[other]]
    differences = 0
    for period in range(interval.per_mwh.shape[1] * (own != others)):
        differences += interval.per_mwh[own, period] != interval.per_mwh[others, period]
    return differences == 0


@inlined
def _advance_device(
    model: SessionModel,
    before: Particles,
    after: Particles,
    evidence: Evidence,
    interval: PriceInterval,
    how: Prediction,
    d: int,
    sums: Floats,
) -> None:
    """Drop the sessions that have ended, start those that arrive, and let them all charge.

    An arrival is weighted by its hazard times the probability `free` that no car is plugged in.
    """
    first, slots, samples = interval.first, after.slots[d], model.samples[d]
    count, free = 0, 1.0
    for j in range(before.live[d]):
        particle = before.slots[d, j]
        # One that left earlier in this reading stays, to be weighed by what it drew until then.
        if particle.departure > first or not how.counts_anew:
            free -= particle.weight if particle.departure > first else 0.0
            slots[count] = particle
            count += 1
        elif how.learns:
            count_session(model, evidence, d, particle, how.step_of_week)
    under_way, time_of_day = count, how.time_of_day
    for step in range(first, interval.stop):
        for j in range(model.first_sample[time_of_day, d], model.first_sample[time_of_day + 1, d]):
            sample, exposure = samples[j], how.weekly * max(free, 0.0)
            if how.learns:
                for habit in range(HABITS):
                    expected = sample.library_hazard * exposure
                    evidence.expected[d, habit, byte(sample.classes + 0, habit)] += expected
            if how.births and count < len(slots):
                born, weight = slots[count], min(sample.hazard * exposure, 1.0)
                born.traits, born.sample, born.weight = sample.traits, j, weight
                stay, need = sample.stay + 0, sample.need + 0.0  # widened to 64 bits
                begin_session(model, born, step, time_of_day, stay, need)
                count, free = count + 1, free - weight
        time_of_day = time_of_day + 1 if time_of_day + 1 < model.day else 0
    after.live[d], mean, square = count, 0.0, 0.0
    prices = interval.per_mwh[interval.row_of_zone[model.zone[d]]]
    for j in range(count):
        particle, start = slots[j], first
        if j >= under_way:
            start = particle.departure - samples[particle.sample].stay + 0
        if how.counts_anew:
            particle.drawn = 0.0
        if particle.rule == rules.TWO_WAY and particle.departure > first:
            _trade(model, particle, d, interval, prices, start, how.periods)
        elif particle.departure > first:
            _charge(model, particle, interval, prices[interval.period], sums, start)
        mean += particle.weight * particle.drawn
        square += particle.weight * particle.drawn * particle.drawn
    how.drawn[0, d], how.drawn[1, d] = mean, square


@inlined
def count_session(
    model: SessionModel, evidence: Evidence, d: int, particle: Record, step_of_week: int
) -> None:
    """Add a session that has ended to the evidence, for each trait that shaped its charging."""
    if particle.sample < 0:  # no habit or rule explained it
        return
    sample, weight = model.samples[d, particle.sample], particle.weight
    for habit in range(HABITS):
        evidence.seen[d, habit, byte(sample.classes + 0, habit)] += weight
    evidence.by_week_part[week_part(model.day, step_of_week - sample.stay)] += weight
    traits = particle.traits
    rule, obeyed = byte(traits, rules.RULE), not byte(traits, rules.OVERRIDDEN)
    for which, matters in (
        (rules.POWER_SHARE, True),
        (rules.RULE, obeyed),
        (rules.READY_BY, obeyed and rule <= rules.MODULATING),
        (rules.THRESHOLD, obeyed and rule == rules.LIMIT),
        (rules.TIMER_START, obeyed and rule == rules.TIMER),
        (rules.LATEST_TIE, obeyed and rule <= rules.WINDOW),
    ):
        if matters:
            evidence.traits[d, which, byte(traits, which)] += weight


@inlined
def _tabulate(interval: PriceInterval, row: int, power_kw: float, sums: Floats) -> None:
    """Fill in the running sums from which each rule's answer can be looked up."""
    period, edges, prices = interval.period, interval.edges, interval.per_mwh[row]
    now, per_price = prices[period], 1 / (tuning.MODULATING_SLOPE_PER_MWH_KW * power_kw)
    cheapest_step, least = 0, now
    cheaper = no_dearer = cost = none = third = two_thirds = full = 0.0
    for ahead in range(len(sums) - 1):
        while period + 1 < len(prices) and edges[period + 1] <= interval.first + ahead:
            period += 1
        price, filled = prices[period], sums[ahead + 1]
        cheaper, no_dearer, cost = cheaper + (price < now), no_dearer + (price <= now), cost + price
        cheapest_step, least = ahead if price < least else cheapest_step, min(price, least)
        more = (now - price) * per_price
        none, third = none + _share(more), third + _share(more + 1 / 3)
        two_thirds, full = two_thirds + _share(more + 2 / 3), full + _share(more + 1)
        filled[CHEAPER], filled[NO_DEARER], filled[COST] = cheaper, no_dearer, cost
        filled[CHEAPEST_STEP], filled[FILL], filled[FILL + 1] = cheapest_step, none, third
        filled[FILL + 2], filled[FILL + 3] = two_thirds, full


@inlined
def _share(value: float) -> float:
    return min(max(value, 0.0), 1.0)


@inlined
def _charge(
    model: SessionModel,
    particle: Record,
    interval: PriceInterval,
    now_per_mwh: float,
    sums: Floats,
    start: int,
) -> None:
    """Let a particle draw what its rule asks for in the interval, from step `start` on."""
    first, stop, values, horizon = interval.first, interval.stop, model.trait_values, model.horizon
    traits, left, rule = particle.traits, particle.left + 0.0, particle.rule
    length, there = min(stop - first, horizon), min(stop, particle.departure + 0) - start
    end, whole = min(max(particle.deadline - first, length), horizon), math.ceil(left - 1e-4)
    latest = byte(traits, rules.LATEST_TIE) > 0
    if (rule == rules.WINDOW) & (left > 0):
        if not _is_cheapest_start(sums, min(start - first, end), end, left, latest):
            return
        particle.rule, particle.deadline = rules.FIXED, start + whole
    # `later` is the steps after this interval that it will use. Rules come in no order, so each
    # case is worked out first, and the processor has no branch to guess.
    cheaper = sums[end, CHEAPER + latest] - length * latest
    is_under_limit = now_per_mwh <= values[rules.THRESHOLD, byte(traits, rules.THRESHOLD)]
    remaining = float(max(particle.deadline - stop, 0))
    remaining *= not ((rule == rules.LIMIT) & is_under_limit)
    later = cheaper if rule == rules.CHEAPEST else remaining
    on = min(max(whole - later, 0.0), float(there))
    if (rule == rules.MODULATING) & (left > 0):
        on = max(there * _modulated_share(sums[end], left), min(left - later, float(there)))
    on = min(on, max(left, 0.0))
    particle.left = left - on
    particle.drawn += on * values[rules.POWER_SHARE, byte(traits, rules.POWER_SHARE)]


@inlined
def _is_cheapest_start(sums: Floats, start: int, end: int, need: float, latest: bool) -> bool:
    """Say whether no later block of `need` steps before `end` is preferred (eq. 3)."""
    whole, cost = max(math.ceil(need - 1e-4), 1), sums[:, COST]
    if start + whole >= end:
        return True
    to_beat = block_cost(cost, start, whole, need) + (1e-6 if latest else -1e-6)
    # The block around the cheapest step nearly always settles it, with no search.
    likeliest = min(max(int(sums[end, CHEAPEST_STEP]) - (whole >> 1), start + 1), end - whole)
    if block_cost(cost, likeliest, whole, need) < to_beat:
        return False
    later = start + 1
    while later + whole <= end and block_cost(cost, later, whole, need) >= to_beat:
        later += 1
    return later + whole > end


@inlined
def block_cost(running_sum: Floats, start: int, whole: int, need: float) -> float:
    """Return the cost of a block of `need` steps, which ends within the last of `whole` steps."""
    last = start + whole - 1
    part = (need - (whole - 1)) * (running_sum[last + 1] - running_sum[last])
    return float(running_sum[last] - running_sum[start] + part)


@inlined
def _modulated_share(sums: Floats, need: float) -> float:
    """Return the share of its power at which a modulating charger just meets its need."""
    if need <= sums[FILL]:
        return 0.0
    for level in range(1, FILL_LEVELS):
        below, above = sums[FILL + level - 1], sums[FILL + level]
        if need <= above:
            share = (level - 1 + (need - below) / (above - below)) / (FILL_LEVELS - 1)
            return float(share) if share >= tuning.MODULATING_LEAST_SHARE else 0.0
    return 1.0


@inlined
def _trade(
    model: SessionModel,
    particle: Record,
    d: int,
    interval: PriceInterval,
    prices: Floats,
    start: int,
    periods: Floats,
) -> None:
    """Let a particle that can also sell fill or empty its battery."""
    until, now = min(particle.departure + 0, interval.first + model.horizon), interval.period
    lengths, ones, zeros = periods[0], periods[1], periods[2]
    end = stay_in_periods(interval.edges, now, start, until, lengths)
    if end == now:
        return
    store, band = model.store[d], (model.band[d, 0], model.band[d, 1], 0.0)
    level, there = 0.0 - particle.left, float(interval.stop - start)
    on = store_move(store, True, level, prices, lengths, ones, zeros, now, end, band)
    on = min(max(on, -there), there)
    particle.left -= on if on > 0 else on * store[DOWN]
    particle.drawn += on if on > 0 else -on * store[DOWN_KW] / store[UP_KW]
