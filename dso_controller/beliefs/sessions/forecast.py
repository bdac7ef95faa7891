"""What the sessions under way, and those to come, are expected to draw in each period."""

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.belief import Members
from dso_controller.beliefs.sessions import rules
from dso_controller.beliefs.sessions.particles import (
    Particles,
    SessionModel,
    plan_session,
    week_part,
)
from dso_controller.beliefs.sessions.responses import (
    BOUGHT,
    BOUGHT_SQUARED,
    SOLD,
    Stay,
    new_view,
    respond,
    respond_both_ways,
    set_prices,
)
from dso_controller.beliefs.store_responses import DOWN_KW
from dso_controller.compiling import compiled


@compiled
def expect(
    model: SessionModel,
    particles: Particles,
    members: Members,
    prices: Floats,
    edges: Ints,
    step_of_week: int,
    mean_kw: Floats,
    variance: Floats,
) -> None:
    """Fill in the members' mean and variance. The three tables are (trials, rows, periods)."""
    view, table = new_view(edges), np.zeros((3, len(edges) - 1))
    for member, d in enumerate(members.own):
        stays = _possible_stays(model, particles, d, edges[0], edges[-1], step_of_week)
        row, buying_kw, store = members.result_row[member], model.power_kw[d], model.store[d]
        for trial in range(len(prices)):
            set_prices(view, prices[trial, members.price_row[member]])
            table[:] = 0
            for stay in stays:
                if stay.rule == rules.TWO_WAY:
                    respond_both_ways(stay, view, store, model.band[d], table)
                else:
                    respond(stay, view, buying_kw, tuning.PART_PERIOD_COINCIDENCE, table)
            for at in range(len(edges) - 1):
                steps = edges[at + 1] - edges[at]
                buys, sells = min(table[BOUGHT, at] / steps, 1.0), min(table[SOLD, at] / steps, 1.0)
                mean = buys * buying_kw + sells * store[DOWN_KW]
                square = min(table[BOUGHT_SQUARED, at] / steps, 1.0) * buying_kw**2
                mean_kw[trial, row, at] = mean
                variance[trial, row, at] = max(square + sells * store[DOWN_KW] ** 2 - mean**2, 0)


@compiled
def stay_of(
    model: SessionModel, d: int, j: int, first: int, plan: tuple[int, int, float], weight: float
) -> Stay:
    """Return a slot's stay from `first`, with a `plan` such as `plan_session` gives."""
    values, traits, (rule, within, need) = model.trait_values, model.traits[d, j], plan
    return Stay(
        rule,
        first,
        first + (within if rule == rules.FIXED else min(max(within, 1), model.horizon)),
        need,
        weight,
        values[rules.POWER_SHARE, traits[rules.POWER_SHARE]],
        values[rules.THRESHOLD, traits[rules.THRESHOLD]],
        traits[rules.LATEST_TIE] > 0,
    )


@compiled
def _possible_stays(
    model: SessionModel, particles: Particles, d: int, now: int, end: int, step_of_week: int
) -> list[Stay]:
    """List one device's stays between two steps, with times counted from `now`.

    Light stays are thinned by systematic resampling: each one kept stands for those skipped.
    """
    sells, day = model.store[d, DOWN_KW] < 0, model.day
    least = 1 / (tuning.FORECAST_STAYS_TWO_WAY if sells else model.forecast_stays)
    freed, free, pending = np.zeros(end - now + 2 * day), 1.0, 0.0
    stays = [Stay(0, 0, 0, 0.0, 0.0, 0.0, 0.0, False) for _ in range(0)]  # empty, but with a type
    for j in range(particles.weight.shape[1]):
        weight, left, rule = particles.weight[d, j], particles.left[d, j], particles.rule[d, j]
        if weight > 0 and particles.departure[d, j] > now:
            free -= weight
            freed[min(particles.departure[d, j] - now, len(freed) - 1)] += weight
            if left > 0 or rule == rules.TWO_WAY:
                pending += weight
            if pending > least / 2:
                plan = rule + 0, particles.deadline[d, j] - now, left + 0.0  # widened to 64 bits
                stays.append(stay_of(model, d, j, 0, plan, max(pending, least)))
                pending -= max(pending, least)
    arrival, time_of_day = model.arrival[d], step_of_week % day
    j = int(np.searchsorted(arrival, time_of_day))
    for step in range(end - now):
        free += freed[step]
        weekly = model.weekly[week_part(day, step_of_week + step)]
        while j < len(arrival) and arrival[j] == time_of_day:
            weight = min(model.hazard[d, j] * weekly, 1.0) * max(free, 0)
            free, pending = free - weight, pending + weight
            freed[step + model.stay[d, j]] += weight
            if pending > least / 2:
                stay, need, traits = (
                    int(model.stay[d, j]),
                    float(model.need[d, j]),
                    model.traits[d, j],
                )
                plan = plan_session(model.trait_values, traits, day, time_of_day, stay, need)
                stays.append(stay_of(model, d, j, step, plan, max(pending, least)))
                pending -= max(pending, least)
            j += 1
        time_of_day += 1
        if time_of_day == day:
            time_of_day = j = 0
    return stays
