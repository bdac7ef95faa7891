"""The arrays of the session filter, and how a particle's session begins.

A device has one slot for each sample session of its library, which is born at its time of day, and
a few spare slots for draws that no sample explains. The weights are probabilities. What they leave
of 1 is the chance that there is nothing to charge.
"""

import math
from typing import NamedTuple

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.beliefs.sessions import rules
from dso_controller.compiling import compiled

SPARE_SLOTS = 16
WEEK_PARTS = 42  # of four hours


class SessionModel(NamedTuple):
    """What is fixed between two readings. Times are in steps."""

    day: int
    horizon: int
    forecast_stays: int  # how many stays stand for a certain session, in a forecast
    zone: Ints
    power_kw: Floats
    store: Floats  # for TWO_WAY: each device's constants for `store_responses`, in steps of charge
    band: Floats  # for TWO_WAY: its lowest and highest level, counted from its target
    arrival: Ints  # these three are the `Library`
    stay: Ints
    need: Floats
    library_hazard: Floats
    hazard: Floats  # the library's, corrected by what the meter has shown
    weekly: Floats  # a factor on the hazards for each part of the week
    classes: Ints  # (devices, samples, 3): the class of each sample's arrival, need and laxity
    traits: Ints  # (devices, slots, traits): which value of each trait a slot has been dealt
    trait_values: Floats  # (traits, values)


class Particles(NamedTuple):
    """The state of every slot, as (devices, slots)."""

    weight: Floats
    left: Floats  # steps at the car's power still needed; below 0 for a battery past its target
    drawn: Floats  # steps at the nameplate's power since the last reading
    departure: Ints
    deadline: Ints  # by which it plans to finish
    rule: Ints
    was_running: Mask  # at the last reading


class Evidence(NamedTuple):
    """The weight of the sessions that have ended, from which habits and settings are learnt."""

    traits: Floats  # (devices, traits, values)
    seen: Floats  # (devices, 3, classes)
    expected: Floats  # the same, as the library alone would have had it
    by_week_part: Floats


@compiled
def trait(model: SessionModel, device: int, slot: int, which: int) -> float:
    """Return the value of one of a slot's traits."""
    return float(model.trait_values[which, model.traits[device, slot, which]])


@compiled
def week_part(day: int, step_of_week: int) -> int:
    """Return the part of the week in which a step lies."""
    return step_of_week * (WEEK_PARTS // 7) // day % WEEK_PARTS


@compiled
def plan_session(
    values: Floats, traits: Ints, day: int, time_of_day: int, stay: int, need: float
) -> tuple[int, int, float]:
    """Apply one slot's traits to a session that begins at `time_of_day`.

    Returns its rule, the steps until it plans to finish, and the steps at the car's power needed.
    """
    need = min(need / values[rules.POWER_SHARE, traits[rules.POWER_SHARE]], stay)
    rule, whole = int(traits[rules.RULE]), math.ceil(need)
    if rule == rules.IMMEDIATE or traits[rules.OVERRIDDEN]:
        return rules.FIXED, whole, need
    if rule == rules.TIMER:
        since = (time_of_day - int(values[rules.TIMER_START, traits[rules.TIMER_START]])) % day
        wait = 0 if since * 24 < tuning.TIMER_OPEN_H * day else day - since
        return rules.FIXED, min(wait + whole, stay), need
    ready_by = int(values[rules.READY_BY, traits[rules.READY_BY]])
    if ready_by >= 0:
        stay = min(stay, (ready_by - time_of_day - 1) % day + 1)
    if whole > stay:
        return rules.FIXED, whole, need
    return rule, stay, need


@compiled
def begin_session(
    model: SessionModel,
    particles: Particles,
    device: int,
    slot: int,
    step: int,
    time_of_day: int,
    stay: int,
    need: float,
) -> None:
    """Put a new session in a slot. The caller gives it its weight."""
    traits = model.traits[device, slot]
    rule, within, left = plan_session(
        model.trait_values, traits, model.day, time_of_day, stay, need
    )
    particles.rule[device, slot], particles.left[device, slot] = rule, left
    particles.deadline[device, slot], particles.departure[device, slot] = step + within, step + stay
    particles.was_running[device, slot] = False
