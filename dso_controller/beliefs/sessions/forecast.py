"""What the sessions under way, and those to come, are expected to draw in each period."""

from typing import NamedTuple

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats
from dso_controller.beliefs.belief import Members
from dso_controller.beliefs.sessions import rules
from dso_controller.beliefs.sessions.particles import (
    Particles,
    Records,
    SessionModel,
    byte,
    plan_session,
)
from dso_controller.beliefs.sessions.responses import (
    BOUGHT,
    BOUGHT_SQUARED,
    SOLD,
    PriceView,
    Stay,
    clear_responses,
    respond,
    respond_both_ways,
    set_prices,
)
from dso_controller.beliefs.store_responses import DOWN_KW
from dso_controller.compiling import compiled, inlined


class Window(NamedTuple):
    """The steps that are forecast, and work space for one device."""

    first: int
    time_of_day: int  # of the first
    weekly: Floats  # the factor on the hazards in each step
    freed: Floats  # the weight of the stays that end in each step, and then of all that end later
    stays: Records


@compiled
def expect(
    model: SessionModel,
    particles: Particles,
    members: Members,
    prices: Floats,
    window: Window,
    view: PriceView,
    mean_kw: Floats,
    variance: Floats,
) -> None:
    """Fill in the members' mean and variance. The three tables are (trials, rows, periods)."""
    for member in range(len(members.own)):
        d, row = members.own[member], members.result_row[member]
        count = _list_stays(model, particles, d, window)
        for trial in range(len(prices)):
            set_prices(view, prices[trial, members.price_row[member]])
            clear_responses(view)
            for number in range(count):
                answer(model, d, window.stays[number], view, tuning.PART_PERIOD_COINCIDENCE)
            _moments(model, d, view, mean_kw[trial, row], variance[trial, row])


@inlined
def answer(model: SessionModel, d: int, stay: Stay, view: PriceView, coincidence: float) -> None:
    """Add the response of one of device d's stays to a view's table."""
    if stay.rule == rules.TWO_WAY:
        respond_both_ways(stay, view, model.store[d], model.band[d])
    else:
        respond(stay, view, model.power_kw[d], coincidence)


@inlined
def describe_stay(
    model: SessionModel, stay: Stay, traits: int, first: int, plan: tuple[int, int, float]
) -> None:
    """Fill in a stay from `first`, with a `plan` such as `plan_session` gives, but no weight."""
    values, (rule, within, need) = model.trait_values, plan
    stay.rule, stay.first, stay.need = rule, first, need
    stay.deadline = first + (within if rule == rules.FIXED else min(max(within, 1), model.horizon))
    stay.power_share = values[rules.POWER_SHARE, byte(traits, rules.POWER_SHARE)]
    stay.threshold_per_mwh = values[rules.THRESHOLD, byte(traits, rules.THRESHOLD)]
    stay.latest_tie = byte(traits, rules.LATEST_TIE)


@inlined
def _moments(
    model: SessionModel, d: int, view: PriceView, mean_kw: Floats, variance: Floats
) -> None:
    table, buying_kw, selling_kw = view.table, model.power_kw[d], model.store[d, DOWN_KW]
    for at in range(len(mean_kw)):
        per_step = 1 / (view.edges[at + 1] - view.edges[at])
        buys, sells = min(table[BOUGHT, at] * per_step, 1.0), min(table[SOLD, at] * per_step, 1.0)
        mean = buys * buying_kw + sells * selling_kw
        square = min(table[BOUGHT_SQUARED, at] * per_step, 1.0) * buying_kw * buying_kw
        mean_kw[at] = mean
        variance[at] = max(square + sells * selling_kw * selling_kw - mean * mean, 0.0)


@inlined
def _list_stays(model: SessionModel, particles: Particles, d: int, window: Window) -> int:
    """List one device's stays in the window, with times counted from its start. Return how many.

    Light stays are thinned by systematic resampling: each one kept stands for those skipped.
    """
    now, time_of_day, weekly, freed, stays = window
    sells, day, steps = model.store[d, DOWN_KW] < 0, model.day, len(weekly)
    least = 1 / (tuning.FORECAST_STAYS_TWO_WAY if sells else model.forecast_stays)
    free, pending, count = 1.0, 0.0, 0
    for step in range(steps):
        freed[step] = 0.0
    for j in range(particles.live[d]):
        particle = particles.slots[d, j]
        if particle.departure > now:
            free -= particle.weight
            freed[min(particle.departure - now, steps)] += particle.weight
            if particle.left > 0 or particle.rule == rules.TWO_WAY:
                pending += particle.weight
            if pending > least / 2:
                plan = particle.rule + 0, particle.deadline - now, particle.left + 0.0  # in 64 bits
                describe_stay(model, stays[count], particle.traits, 0, plan)
                stays[count].weight = max(pending, least)
                pending, count = pending - max(pending, least), count + 1
    samples, free = model.samples[d], max(free, 0.0)
    j = model.first_sample[time_of_day, d] + 0
    midnight, caught_up = -time_of_day, 0
    while midnight < steps:
        for number in range(j, model.first_sample[min(steps - midnight, day), d]):
            sample = samples[np.uint64(number)]
            step = midnight + sample.arrival
            while caught_up <= step:
                free, caught_up = free + freed[np.uint64(caught_up)], caught_up + 1
            weight = min(sample.hazard * weekly[np.uint64(step)], 1.0) * free
            free, pending = free - weight, pending + weight
            freed[np.uint64(min(step + sample.stay, steps))] += weight
            if pending > least / 2:
                stay, need, traits = sample.stay + 0, sample.need + 0.0, sample.traits
                plan = plan_session(model.trait_values, traits, day, sample.arrival + 0, stay, need)
                describe_stay(model, stays[count], traits, step, plan)
                stays[count].weight = max(pending, least)
                pending, count = pending - max(pending, least), count + 1
        midnight, j = midnight + day, 0
    return count
