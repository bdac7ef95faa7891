"""The filter's update: particles are weighed by a meter's reading, and by a plug flag."""

import math
from typing import NamedTuple

from dso_controller import tuning
from dso_controller.arrays import Floats, Mask
from dso_controller.beliefs.sessions import rules
from dso_controller.beliefs.sessions.particles import (
    UNEXPLAINED_PARTICLES,
    Evidence,
    Particles,
    Record,
    Records,
    SessionModel,
    begin_session,
    byte,
)
from dso_controller.beliefs.sessions.prediction import count_session
from dso_controller.beliefs.store_responses import likelihood
from dso_controller.compiling import compiled, inlined

OFF = 0.01  # the share of its rating under which a device's own meter shows it to be off
NOTICEABLE = 0.02  # an unexplained draw that is less likely than this gets no particles


class ReadingSteps(NamedTuple):
    """The steps that one reading covers."""

    first: int
    stop: int
    step_of_week: int  # of the first


class Reading(NamedTuple):
    """What each device's meter showed, and the results of weighing the particles by it."""

    kw: Floats  # NaN where the reading was lost
    noise_kw: Floats
    plugged: Floats  # NaN without a plug flag
    could_wait: Mask  # it has a plug flag, and was sent a cheaper price for later
    drawn: Floats  # result: the mean of the particles' `drawn`
    news: Floats  # result: the probability that the reading moved is added to this


@compiled
def follow_plugs(
    model: SessionModel,
    particles: Particles,
    evidence: Evidence,
    was: Floats,
    now: Floats,
    when: ReadingSteps,
) -> None:
    """End the sessions of devices that were unplugged, and start those that plugged in."""
    for d in range(len(was)):
        slots = particles.slots[d]
        if now[d] == 0 and was[d] == 1:
            for j in range(particles.live[d]):
                count_session(model, evidence, d, slots[j], when.step_of_week)
            particles.live[d] = 0
        elif now[d] == 1 and was[d] == 0:
            particles.live[d] = _plug_in(model, model.samples[d], slots, when)
        elif now[d] == 1:
            _outstay(slots, particles.live[d], when.stop, when.stop + model.day)


@inlined
def _plug_in(model: SessionModel, samples: Records, slots: Records, when: ReadingSteps) -> int:
    """Start every sample now, weighted by how near its arrival is. Return their count."""
    (first, stop, step_of_week), day, total = when, model.day, 0.0
    for j in range(len(samples)):
        sample, particle = samples[j], slots[j]
        apart = (sample.arrival - step_of_week + day // 2) % day - day // 2
        distance = apart * 24 / day / tuning.PLUG_IN_BANDWIDTH_H
        spread = 1 + distance * distance
        weight = sample.hazard / sample.library_hazard / (spread * spread)
        particle.traits, particle.sample, particle.weight = sample.traits, j, weight
        # Those who stay long leave by the clock, and the others after their usual time.
        stay, need = sample.stay + (apart if sample.stay > day // 4 else 0), sample.need + 0.0
        stay = max(max(stay, math.ceil(need)), stop - first)
        begin_session(model, particle, first, step_of_week % day, stay, need)
        total += weight
    for j in range(len(samples)):
        slots[j].weight *= (1 - tuning.LEAST_IDLE) / total
    return len(samples)


@inlined
def _outstay(slots: Records, count: int, step: int, departure: int) -> None:
    """Keep particles that should have left by now, at less weight, as full cars that stay on."""
    total = 1.0
    for j in range(count):
        particle = slots[j]
        if particle.departure < step:
            total -= particle.weight * (1 - tuning.OUTSTAYED)
            particle.weight *= tuning.OUTSTAYED
            particle.departure, particle.rule, particle.left = departure, rules.FIXED, 0.0
    for j in range(count):
        slots[j].weight /= total


@compiled
def weigh(model: SessionModel, particles: Particles, reading: Reading, when: ReadingSteps) -> None:
    """Multiply each weight by the likelihood of a reading, and scale them to probabilities."""
    for d in range(len(model.zone)):
        if not math.isnan(reading.kw[d]) and reading.plugged[d] != 0:
            _weigh_device(model, particles, reading, when, d)


@inlined
def _weigh_device(
    model: SessionModel, particles: Particles, reading: Reading, when: ReadingSteps, d: int
) -> None:
    slots, count, steps = particles.slots[d], particles.live[d], when.stop - when.first
    seen = reading.kw[d] / model.power_kw[d] * steps
    noise = reading.noise_kw[d] / model.power_kw[d] * steps
    # Every likelihood is taken against that of no draw, so most weights are left as they are.
    if_off, is_held = likelihood(seen, noise), reading.could_wait[d] and abs(seen) < OFF * steps
    idle, total, moved = 1.0, 0.0, 0.0
    for j in range(count):
        particle = slots[j]
        weight = particle.weight + 0.0
        if particle.drawn > 0 and is_held:
            particle.weight *= tuning.FULL_EARLY
            _put_off(model, particle, when.stop)
        elif particle.drawn != 0:
            fit = _fit(particle, seen, noise, steps, reading.plugged[d] == 1)
            particle.weight *= fit / if_off
        particle.was_running = particle.drawn > 0
        idle, total = idle - weight, total + particle.weight
        moved += abs(particle.weight - weight)
    total += max(idle, tuning.LEAST_IDLE)
    on = min(max(float(math.floor(seen + 0.5)), 1.0), float(steps))
    unexplained = tuning.UNEXPLAINED_DRAW * likelihood(seen - on, noise) / if_off
    if unexplained > NOTICEABLE * total:
        added = _start_unexplained(model, particles, d, unexplained, on, when)
        total, moved = total + added, moved + added
    kept, drawn, scale = 0, 0.0, 1 / total
    # With no plug flag, a full car looks like no car, so a light one is counted as none.
    least_full = 0.0 if reading.plugged[d] == 1 else tuning.LEAST_FULL_WEIGHT / len(slots)
    for j in range(particles.live[d]):
        particle = slots[j]
        weight, own_drawn = particle.weight * scale, particle.drawn
        is_full = (particle.left <= 0) & (own_drawn == 0) & (particle.rule != rules.TWO_WAY)
        slots[kept] = particle
        slots[kept].weight = weight
        drawn += weight * own_drawn
        kept += weight > max(tuning.LEAST_WEIGHT, least_full * is_full)
    particles.live[d], reading.drawn[d] = kept, drawn
    reading.news[d] += moved / max(total, 1.0)


@inlined
def _fit(particle: Record, seen: float, noise: float, steps: int, plugged: bool) -> float:
    """Return the likelihood of a reading for a particle that drew.

    No sample has exactly the true need. So a particle that draws more than was seen may instead
    have just become full, if that explains the reading better.
    """
    drawn, rule = particle.drawn, particle.rule
    doubt = 0.0 if plugged else tuning.HOUSE_METER_NOISE * tuning.HOUSE_METER_NOISE
    if rule == rules.MODULATING:
        doubt += tuning.MODULATING_NOISE * tuning.MODULATING_NOISE
    spread = math.sqrt(noise * noise + doubt * steps * steps)
    fit = likelihood(seen - drawn, spread) * noise / spread
    if seen < drawn and rule != rules.TWO_WAY and (plugged or particle.was_running):
        if_full = tuning.FULL_EARLY * likelihood(min(seen, 0.0), noise)
        if if_full > fit:
            particle.left, particle.drawn = 0.0, max(seen, 0.0)
            return if_full
    return float(fit)


@inlined
def _put_off(model: SessionModel, particle: Record, step: int) -> None:
    """Take back what a particle drew while its device was off, and give it more time instead."""
    share = model.trait_values[rules.POWER_SHARE, byte(particle.traits, rules.POWER_SHARE)]
    left = particle.left + particle.drawn / share
    busy_until = max(particle.deadline + 0, step + math.ceil(left))
    deadline = busy_until + math.ceil(tuning.MORE_TIME_H * model.day / 24)
    particle.left, particle.drawn, particle.deadline = left, 0.0, deadline
    particle.departure = max(particle.departure + 0, deadline)
    if particle.rule == rules.FIXED:
        particle.rule = rules.CHEAPEST


@inlined
def _start_unexplained(
    model: SessionModel, particles: Particles, d: int, chance: float, on: float, when: ReadingSteps
) -> float:
    """Start sessions that have just drawn `on`. Return the weight that this adds.

    Half of them cannot wait. The others follow the rule of the sample that they borrow from. Where
    there is no room, each takes the place of the lightest particle.
    """
    (first, stop, step_of_week), samples, slots = when, model.samples[d], particles.slots[d]
    weight, added = chance / UNEXPLAINED_PARTICLES, 0.0
    for number in range(UNEXPLAINED_PARTICLES):
        at = particles.live[d]
        if at < len(slots):
            particles.live[d] += 1
        else:
            at = 0
            for j in range(len(slots)):
                at = j if slots[j].weight < slots[at].weight else at
            if slots[at].weight >= weight:
                break
            added -= slots[at].weight
        sample, particle = samples[(number * 37 + stop) % len(samples)], slots[at]
        need = max(sample.need - on, sample.need / 2.0)
        stay = max(math.ceil(need), sample.stay * (number % 2))
        particle.traits, particle.sample, particle.weight = sample.traits, -1, weight
        begin_session(model, particle, stop, (step_of_week + stop - first) % model.day, stay, need)
        particle.drawn, particle.was_running = on, True
        added += weight
    return added
