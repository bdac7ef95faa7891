"""The filter's prediction: sessions end and begin, and each answers the prices that were sent.

These are the DSO's own models of how chargers behave. Tests hold them against the fleet's.
"""

import math

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.belief import PriceInterval
from dso_controller.beliefs.sessions import rules
from dso_controller.beliefs.sessions.particles import (
    Evidence,
    Particles,
    SessionModel,
    begin_session,
    week_part,
)
from dso_controller.beliefs.store_responses import DOWN, DOWN_KW, UP_KW, stay_in_periods, store_move
from dso_controller.compiling import compiled

# The rows of a table of running sums over the steps ahead. Entry k is for the first k steps.
CHEAPER, NO_DEARER, COST, FILL = range(4)
FILL_LEVELS = 4  # the energy of a modulating charger is tabulated at this many powers now


@compiled
def advance(
    model: SessionModel,
    particles: Particles,
    evidence: Evidence,
    interval: PriceInterval,
    step_of_week: int,
    births: bool,
    learns: bool,
) -> None:
    """Carry every particle through one price interval.

    With `births` the library's sessions begin at their times; otherwise plug flags start them.
    With `learns`, sessions that have ended are added to `evidence`.
    """
    weight, departure, first = particles.weight, particles.departure, interval.first
    sums = np.zeros((FILL + FILL_LEVELS, model.horizon + 1))
    starts, tabulated = np.empty(weight.shape[1], np.int64), (-1, 0.0)
    for d in range(len(weight)):
        free = 1.0
        for j in range(weight.shape[1]):
            starts[j] = first
            if weight[d, j] > 0 and departure[d, j] <= first:
                if learns:
                    count_session(model, evidence, d, j, weight[d, j], step_of_week)
                weight[d, j] = 0
            free -= weight[d, j]
        when = first, interval.stop, step_of_week
        _start_arrivals(model, particles, evidence, d, free, when, births, learns, starts)
        if free < 1 or births:
            row = interval.row_of_zone[model.zone[d]]
            if (row, float(model.power_kw[d])) != tabulated:
                tabulated = row, float(model.power_kw[d])
                _tabulate(interval, interval.per_mwh[row], model.power_kw[d], sums)
            _charge(model, particles, d, interval, interval.per_mwh[row], sums, starts)


@compiled
def count_session(
    model: SessionModel, evidence: Evidence, d: int, j: int, weight: float, step_of_week: int
) -> None:
    """Add a session that has ended to the evidence, for each trait that shaped its charging."""
    if j >= model.arrival.shape[1]:  # a spare slot: no habit or rule explained it
        return
    for which in range(model.classes.shape[2]):
        evidence.seen[d, which, model.classes[d, j, which]] += weight
    evidence.by_week_part[week_part(model.day, step_of_week - model.stay[d, j])] += weight
    traits = model.traits[d, j]
    evidence.traits[d, rules.POWER_SHARE, traits[rules.POWER_SHARE]] += weight
    if traits[rules.OVERRIDDEN]:
        return
    rule = traits[rules.RULE]
    for which, matters in (
        (rules.RULE, True),
        (rules.READY_BY, rule <= rules.MODULATING),
        (rules.THRESHOLD, rule == rules.LIMIT),
        (rules.TIMER_START, rule == rules.TIMER),
        (rules.LATEST_TIE, rule <= rules.WINDOW),
    ):
        if matters:
            evidence.traits[d, which, traits[which]] += weight


@compiled
def _start_arrivals(
    model: SessionModel,
    particles: Particles,
    evidence: Evidence,
    d: int,
    free: float,
    when: tuple[int, int, int],
    births: bool,
    learns: bool,
    starts: Ints,
) -> None:
    """Start the sampled sessions that arrive in steps [first, stop).

    Each is weighted by its arrival rate times the probability `free` that no car is plugged in.
    """
    (first, stop, step_of_week), arrival, day = when, model.arrival[d], model.day
    weekly = model.weekly[week_part(day, step_of_week)]
    for step in range(first, stop):
        time_of_day = (step_of_week + step - first) % day
        j = int(np.searchsorted(arrival, time_of_day))
        while j < len(arrival) and arrival[j] == time_of_day:
            exposure = weekly * max(free, 0)
            if learns:
                for which in range(model.classes.shape[2]):
                    expected = model.library_hazard[d, j] * exposure
                    evidence.expected[d, which, model.classes[d, j, which]] += expected
            if births and particles.weight[d, j] == 0:
                stay, need = int(model.stay[d, j]), float(model.need[d, j])
                begin_session(model, particles, d, j, step, time_of_day, stay, need)
                particles.weight[d, j], starts[j] = min(model.hazard[d, j] * exposure, 1.0), step
                free -= particles.weight[d, j]
            j += 1


@compiled
def _tabulate(interval: PriceInterval, prices: Floats, power_kw: float, sums: Floats) -> None:
    """Fill in the running sums from which each rule's answer can be looked up."""
    period, edges, now = interval.period, interval.edges, prices[interval.period]
    per_price = 1 / (tuning.MODULATING_SLOPE_PER_MWH_KW * power_kw)
    for ahead in range(sums.shape[1] - 1):
        while period + 1 < len(prices) and edges[period + 1] <= interval.first + ahead:
            period += 1
        price = prices[period]
        sums[CHEAPER, ahead + 1] = sums[CHEAPER, ahead] + (price < now)
        sums[NO_DEARER, ahead + 1] = sums[NO_DEARER, ahead] + (price <= now)
        sums[COST, ahead + 1] = sums[COST, ahead] + price
        for level in range(FILL_LEVELS):
            share = level / (FILL_LEVELS - 1) + (now - price) * per_price
            sums[FILL + level, ahead + 1] = sums[FILL + level, ahead] + min(max(share, 0.0), 1.0)


@compiled
def _charge(
    model: SessionModel,
    particles: Particles,
    d: int,
    interval: PriceInterval,
    prices: Floats,
    sums: Floats,
    starts: Ints,
) -> None:
    """Let each of one device's particles draw what its rule asks for in the interval."""
    weight, left, drawn = particles.weight[d], particles.left[d], particles.drawn[d]
    deadline, rule, traits = particles.deadline[d], particles.rule[d], model.traits[d]
    first, stop, values, now = (
        interval.first,
        interval.stop,
        model.trait_values,
        prices[interval.period],
    )
    horizon = model.horizon
    length = min(stop - first, horizon)
    for j in range(len(weight)):
        if weight[j] == 0 or (left[j] <= 0 and rule[j] != rules.TWO_WAY):
            continue
        there, whole = min(stop, particles.departure[d, j]) - starts[j], math.ceil(left[j] - 1e-4)
        end = min(max(deadline[j] - first, length), horizon)
        latest = traits[j, rules.LATEST_TIE] > 0
        if rule[j] == rules.TWO_WAY:
            _trade(model, particles, d, j, interval, prices, starts[j])
            continue
        if rule[j] == rules.WINDOW:
            start = min(starts[j] - first, end)
            if not _is_cheapest_start(sums[COST], start, end, left[j], latest):
                continue
            rule[j], deadline[j] = rules.FIXED, starts[j] + whole
        later = float(max(deadline[j] - stop, 0))  # the steps after this interval that it will use
        if rule[j] == rules.CHEAPEST:
            later = sums[NO_DEARER, end] - length if latest else sums[CHEAPER, end]
        elif rule[j] == rules.LIMIT and now <= values[rules.THRESHOLD, traits[j, rules.THRESHOLD]]:
            later = 0.0
        on = min(max(whole - later, 0.0), float(there))
        if rule[j] == rules.MODULATING:
            on = max(there * _modulated_share(sums, end, left[j]), min(left[j] - later, there))
        on = min(on, float(left[j]))
        left[j] -= on
        drawn[j] += on * values[rules.POWER_SHARE, traits[j, rules.POWER_SHARE]]


@compiled
def _is_cheapest_start(cost: Floats, start: int, end: int, need: float, latest: bool) -> bool:
    """Say whether no later block of `need` steps before `end` is preferred (eq. 3)."""
    whole = math.ceil(need - 1e-4)
    if start + whole >= end:
        return True
    to_beat = block_cost(cost, start, need) + (1e-6 if latest else -1e-6)
    later = start + 1
    while later + whole <= end and block_cost(cost, later, need) >= to_beat:
        later += 1
    return later + whole > end


@compiled
def block_cost(running_sum: Floats, start: int, need: float) -> float:
    """Return the cost of a block of `need` steps, of which the last may be a part."""
    last = start + max(math.ceil(need - 1e-4) - 1, 0)
    part = (need - (last - start)) * (running_sum[last + 1] - running_sum[last])
    return float(running_sum[last] - running_sum[start] + part)


@compiled
def _modulated_share(sums: Floats, end: int, need: float) -> float:
    """Return the share of its power at which a modulating charger just meets its need."""
    if need <= sums[FILL, end]:
        return 0.0
    for level in range(1, FILL_LEVELS):
        below, above = sums[FILL + level - 1, end], sums[FILL + level, end]
        if need <= above:
            share = (level - 1 + (need - below) / (above - below)) / (FILL_LEVELS - 1)
            return float(share) if share >= tuning.MODULATING_LEAST_SHARE else 0.0
    return 1.0


@compiled
def _trade(
    model: SessionModel,
    particles: Particles,
    d: int,
    j: int,
    interval: PriceInterval,
    prices: Floats,
    start: int,
) -> None:
    """Let a particle that can also sell fill or empty its battery."""
    edges, prices = interval.edges[interval.period :], prices[interval.period :]
    until = min(particles.departure[d, j], interval.first + model.horizon)
    lengths = np.zeros(min(len(prices), int(np.searchsorted(edges, until))))
    end = stay_in_periods(edges, 0, start, until, lengths)
    if not end:
        return
    store, band = model.store[d], (model.band[d, 0], model.band[d, 1], 0.0)
    level, there = -float(particles.left[d, j]), float(interval.stop - start)
    on = store_move(store, True, level, prices, lengths, np.ones(end), np.zeros(end), 0, end, band)
    on = min(max(on, -there), there)
    particles.left[d, j] -= on if on > 0 else on * store[DOWN]
    particles.drawn[d, j] += on if on > 0 else -on * store[DOWN_KW] / store[UP_KW]
