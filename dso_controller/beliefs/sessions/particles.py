"""The arrays of the session filter, and how a particle's session begins.

A device has a library of *samples*: sessions that might begin at their time of day. Each one that
begins becomes a *particle*, until it ends or the readings rule it out. The weights are
probabilities. What they leave of 1 is the chance that there is nothing to charge.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.sessions import rules
from dso_controller.compiling import inlined

UNEXPLAINED_PARTICLES = 16  # that are started for a draw that no sample explains
WEEK_PARTS = 42  # of four hours
HABITS = 3  # a sample has a class of arrival, a class of need and a class of stay

SAMPLE = np.dtype(
    [
        ("traits", np.int64),  # one byte for each trait: which of its values has been dealt
        ("arrival", np.int32),  # these four are the `Library`
        ("stay", np.int32),
        ("need", np.float32),
        ("library_hazard", np.float32),
        ("hazard", np.float32),  # the library's, corrected by what the meter has shown
        ("classes", np.int32),  # one byte for each of the `HABITS`
    ],
    align=True,
)
PARTICLE = np.dtype(
    [
        ("traits", np.int64),
        ("weight", np.float32),
        ("left", np.float32),  # steps at the car's power still needed; below 0 if past its target
        ("drawn", np.float32),  # steps at the nameplate's power since the last reading
        ("departure", np.int32),
        ("deadline", np.int32),  # by which it plans to finish
        ("sample", np.int16),  # that it began as, or -1 if no sample explained the draw
        ("rule", np.int8),
        ("was_running", np.bool_),  # at the last reading
    ],
    align=True,
)
Records = np.ndarray  # of a type such as `SAMPLE` or `PARTICLE`
Record = Any  # one element of those


class SessionModel(NamedTuple):
    """What is fixed between two readings. Times are in steps."""

    day: int
    horizon: int
    forecast_stays: int  # how many stays stand for a certain session, in a forecast
    zone: Ints
    power_kw: Floats
    store: Floats  # for TWO_WAY: each device's constants for `store_responses`, in steps of charge
    band: Floats  # for TWO_WAY: its lowest and highest level, counted from its target
    samples: Records  # (devices, samples), in the order of arrival
    first_sample: Ints  # (day + 1, devices): how many samples arrive before each time of day
    weekly: Floats  # a factor on the hazards for each part of the week
    trait_values: Floats  # (traits, values)


class Particles(NamedTuple):
    """Device d's particles are the first `live[d]` of `slots[d]`, in no order."""

    slots: Records
    live: Ints

    @classmethod
    def none(cls, devices: int, samples: int) -> "Particles":
        """Return room for every sample to be under way at once."""
        shape = devices, samples + UNEXPLAINED_PARTICLES
        return cls(np.zeros(shape, PARTICLE), np.zeros(devices, np.int64))


class Evidence(NamedTuple):
    """The weight of the sessions that have ended, from which habits and settings are learnt."""

    traits: Floats  # (devices, traits, values)
    seen: Floats  # (devices, habits, classes)
    expected: Floats  # the same, as the library alone would have had it
    by_week_part: Floats


@inlined
def byte(packed: Any, which: int) -> Any:
    """Return one trait out of a record's `traits`, or one class out of its `classes`."""
    return (packed >> 8 * which) & 255


@inlined
def week_part(day: int, step_of_week: Any) -> Any:
    """Return the part of the week in which a step lies, or each of an array of steps."""
    return step_of_week * (WEEK_PARTS // 7) // day % WEEK_PARTS


@inlined
def plan_session(
    values: Floats, traits: int, day: int, time_of_day: int, stay: int, need: float
) -> tuple[int, int, float]:
    """Apply some traits to a session that begins at `time_of_day`.

    Returns its rule, the steps until it plans to finish, and the steps at the car's power needed.
    """
    need = min(need / values[rules.POWER_SHARE, byte(traits, rules.POWER_SHARE)], float(stay))
    rule, whole = byte(traits, rules.RULE), math.ceil(need)
    if rule == rules.IMMEDIATE or byte(traits, rules.OVERRIDDEN):
        return rules.FIXED, whole, need
    if rule == rules.TIMER:
        timer = int(values[rules.TIMER_START, byte(traits, rules.TIMER_START)])
        since = (time_of_day - timer) % day
        wait = 0 if since * 24 < tuning.TIMER_OPEN_H * day else day - since
        return rules.FIXED, min(wait + whole, stay), need
    ready_by = int(values[rules.READY_BY, byte(traits, rules.READY_BY)])
    if ready_by >= 0:
        stay = min(stay, (ready_by - time_of_day - 1) % day + 1)
    if whole > stay:
        return rules.FIXED, whole, need
    return rule, stay, need


@inlined
def begin_session(
    model: SessionModel, particle: Record, step: int, time_of_day: int, stay: int, need: float
) -> None:
    """Start a session in a particle, to which the caller gives its traits, sample and weight."""
    traits = particle.traits
    rule, within, left = plan_session(
        model.trait_values, traits, model.day, time_of_day, stay, need
    )
    particle.rule, particle.left, particle.drawn = rule, left, 0.0
    particle.deadline, particle.departure = step + within, step + stay
    particle.was_running = False
