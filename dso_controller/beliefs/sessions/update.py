"""The filter's update: particles are weighed by a meter's reading, and by a plug flag."""

import math

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Mask
from dso_controller.beliefs.sessions import rules
from dso_controller.beliefs.sessions.particles import (
    SPARE_SLOTS,
    Evidence,
    Particles,
    SessionModel,
    begin_session,
    trait,
)
from dso_controller.beliefs.sessions.prediction import count_session
from dso_controller.beliefs.store_responses import likelihood
from dso_controller.compiling import compiled

LEAST_WEIGHT = 1e-7  # a lighter particle is dropped
OFF = 0.01  # the share of its rating under which a device's own meter shows it to be off
NOTICEABLE = 0.02  # an unexplained draw that is less likely than this gets no particles


@compiled
def follow_plugs(
    model: SessionModel,
    particles: Particles,
    evidence: Evidence,
    was: Floats,
    now: Floats,
    when: tuple[int, int, int],
) -> None:
    """End the sessions of devices that were unplugged, and start those of devices that plugged in.

    `when` is the reading's first step, the step after its last, and the first's step of the week.
    """
    (first, stop, step_of_week), weight, day = when, particles.weight, model.day
    for d in range(len(weight)):
        if now[d] == 0 and was[d] == 1:
            for j in range(weight.shape[1]):
                count_session(model, evidence, d, j, weight[d, j], step_of_week)
            weight[d] = 0
        elif now[d] == 1 and was[d] == 0:
            weight[d], total = 0, 0.0
            for j in range(model.arrival.shape[1]):
                apart = (model.arrival[d, j] - step_of_week + day // 2) % day - day // 2
                closeness = 1 / (1 + (apart * 24 / day / tuning.PLUG_IN_BANDWIDTH_H) ** 2) ** 2
                weight[d, j] = closeness * model.hazard[d, j] / model.library_hazard[d, j]
                total += weight[d, j]
                # Those who stay long leave by the clock, and the others after their usual time.
                stay = model.stay[d, j] + (apart if model.stay[d, j] > day // 4 else 0)
                need = float(model.need[d, j])
                stay = max(stay, math.ceil(need), stop - first)
                begin_session(model, particles, d, j, first, step_of_week % day, stay, need)
            for j in range(weight.shape[1]):
                weight[d, j] *= (1 - tuning.LEAST_IDLE) / total
        elif now[d] == 1:
            _outstay(particles, d, stop, stop + day)


@compiled
def _outstay(particles: Particles, d: int, step: int, departure: int) -> None:
    """Keep particles that should have left by now, at less weight, as full cars that stay on."""
    weight, total = particles.weight[d], 1.0
    for j in range(len(weight)):
        if weight[j] > 0 and particles.departure[d, j] < step:
            total -= weight[j] * (1 - tuning.OUTSTAYED)
            weight[j] *= tuning.OUTSTAYED
            particles.departure[d, j], particles.rule[d, j] = departure, rules.FIXED
            particles.left[d, j] = 0
    for j in range(len(weight)):
        weight[j] /= total


@compiled
def moments(model: SessionModel, particles: Particles, steps: int) -> tuple[Floats, Floats]:
    """Return the mean and the variance of each device's kW over the last reading's `steps`."""
    weight, drawn = particles.weight, particles.drawn
    mean, square = np.zeros(len(weight)), np.zeros(len(weight))
    for d in range(len(mean)):
        first = second = 0.0
        for j in range(weight.shape[1]):
            if drawn[d, j] != 0:
                first += weight[d, j] * drawn[d, j]
                second += weight[d, j] * drawn[d, j] * drawn[d, j]
        kw = model.power_kw[d] / steps
        mean[d], square[d] = first * kw, second * kw * kw
    return mean, np.maximum(square - mean * mean, 0)


@compiled
def weigh(
    model: SessionModel,
    particles: Particles,
    kw: Floats,
    noise_kw: Floats,
    plugged: Floats,
    could_wait: Mask,
    when: tuple[int, int, int],
) -> None:
    """Multiply each weight by the likelihood of a reading, and scale the weights to probabilities.

    `plugged` is NaN without a plug flag. `could_wait` marks the devices that have one, and were
    sent a cheaper price for later. `when` is as for `follow_plugs`.
    """
    weight, steps = particles.weight, when[1] - when[0]
    for d in range(len(weight)):
        if np.isnan(kw[d]) or plugged[d] == 0:
            continue
        seen, noise = kw[d] / model.power_kw[d] * steps, noise_kw[d] / model.power_kw[d] * steps
        if_off, idle, total = likelihood(seen, noise), 1.0, 0.0
        for j in range(weight.shape[1]):
            if weight[d, j] > 0:
                idle -= weight[d, j]
                if particles.drawn[d, j] == 0:
                    weight[d, j] *= if_off
                elif could_wait[d] and abs(seen) < OFF * steps and particles.drawn[d, j] > 0:
                    weight[d, j] *= tuning.FULL_EARLY * if_off
                    _put_off(model, particles, d, j, when[1])
                else:
                    weight[d, j] *= _fit(particles, d, j, seen, noise, steps, plugged[d] == 1)
                particles.was_running[d, j] = particles.drawn[d, j] > 0
                total += weight[d, j]
        total += max(idle, tuning.LEAST_IDLE) * if_off
        on = min(max(np.rint(seen), 1.0), steps)
        unexplained = tuning.UNEXPLAINED_DRAW * likelihood(seen - on, noise)
        if unexplained > NOTICEABLE * total:
            total += _start_unexplained(model, particles, d, unexplained, on, when)
        for j in range(weight.shape[1]):
            weight[d, j] = weight[d, j] / total if weight[d, j] > LEAST_WEIGHT * total else 0.0


@compiled
def _fit(
    particles: Particles, d: int, j: int, seen: float, noise: float, steps: int, plugged: bool
) -> float:
    """Return the likelihood of a reading for a particle that drew.

    No sample has exactly the true need. So a particle that draws more than was seen may instead
    have just become full, if that explains the reading better.
    """
    drawn, rule = particles.drawn[d, j], particles.rule[d, j]
    doubt = 0.0 if plugged else tuning.HOUSE_METER_NOISE
    if rule == rules.MODULATING:
        doubt = math.hypot(doubt, tuning.MODULATING_NOISE)
    spread = math.hypot(noise, doubt * steps)
    fit = likelihood(seen - drawn, spread) * noise / spread
    if seen < drawn and rule != rules.TWO_WAY and (plugged or particles.was_running[d, j]):
        if_full = tuning.FULL_EARLY * likelihood(min(seen, 0.0), noise)
        if if_full > fit:
            particles.left[d, j], particles.drawn[d, j] = 0, max(seen, 0.0)
            return if_full
    return float(fit)


@compiled
def _put_off(model: SessionModel, particles: Particles, d: int, j: int, step: int) -> None:
    """Take back what a particle drew while its device was off, and give it more time instead."""
    particles.left[d, j] += particles.drawn[d, j] / trait(model, d, j, rules.POWER_SHARE)
    particles.drawn[d, j] = 0
    busy_until = max(particles.deadline[d, j], step + math.ceil(particles.left[d, j]))
    particles.deadline[d, j] = busy_until + math.ceil(tuning.MORE_TIME_H * model.day / 24)
    particles.departure[d, j] = max(particles.departure[d, j], particles.deadline[d, j])
    if particles.rule[d, j] == rules.FIXED:
        particles.rule[d, j] = rules.CHEAPEST


@compiled
def _start_unexplained(
    model: SessionModel,
    particles: Particles,
    d: int,
    chance: float,
    on: float,
    when: tuple[int, int, int],
) -> float:
    """Fill the spare slots with sessions that have just drawn `on`. Return the weight added.

    Half of them cannot wait. The others follow the rule that they were dealt. A slot that
    holds a likelier session is left alone.
    """
    (first, stop, step_of_week), samples, added = when, model.need.shape[1], 0.0
    for spare in range(SPARE_SLOTS):
        j, sample = samples + spare, (spare * 37 + stop) % samples
        if particles.weight[d, j] >= chance / SPARE_SLOTS:
            continue
        need = max(model.need[d, sample] - on, model.need[d, sample] / 2)
        stay = max(math.ceil(need), model.stay[d, sample] * (spare % 2))
        time_of_day = (step_of_week + stop - first) % model.day
        begin_session(model, particles, d, j, stop, time_of_day, stay, need)
        added += chance / SPARE_SLOTS - particles.weight[d, j]
        particles.weight[d, j], particles.drawn[d, j] = chance / SPARE_SLOTS, on
        particles.was_running[d, j] = True
    return added
