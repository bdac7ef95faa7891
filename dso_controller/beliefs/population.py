"""Samples of each device's usual sessions, from its own history, everyone's, and a population's."""

from dataclasses import dataclass

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.belief import Background
from dso_controller.clock import DAY_S
from dso_controller.nameplates import Nameplates

SAMPLES = 160
OWN_WEIGHT_SESSIONS = 12.0  # a device's history counts as much as everyone's at so many sessions
POOL_WEIGHT_SESSIONS = 20.0  # and everyone's as much as the population
RATE_WEIGHT_DAYS = 10.0
ARRIVAL_BLUR_H = 0.5
DEPARTURE_BLUR_H = 0.4
ENERGY_BLUR = 0.15
MOST_OCCUPIED = 0.85
COMMUTERS = 0.58  # of those who stay overnight. They leave at about 07:30, and the rest at any time
WEEK_BLOCK_H = 4
WEEK_WEIGHT_SESSIONS = 15.0  # a part of the week is taken as usual until it has had so many


@dataclass(frozen=True)
class Population:
    """What is assumed before any history, and of stays that no meter shows."""

    sessions_a_day: float
    arrivals_by_hour: tuple[float, ...]
    energy_kwh: tuple[float, float]  # drawn: the median, and the spread of its logarithm
    overnight_by_hour: dict[float, float]  # the share that stays until morning, by arrival
    wait_h: tuple[float, float]  # of the others, beyond their need: as for the energy

    def sessions(self, random: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Hours of arrival and kWh."""
        share = np.array(self.arrivals_by_hour) / sum(self.arrivals_by_hour)
        hour = random.choice(24, count, p=share) + random.random(count)
        return hour, self.energy_kwh[0] * np.exp(self.energy_kwh[1] * random.normal(size=count))

    def stays_h(self, random: np.random.Generator, hour: Floats, kwh: Floats, kw: Floats) -> Floats:
        hour = (hour - 4) % 24 + 4  # an arrival after midnight belongs to the evening before
        share = np.interp(hour, list(self.overnight_by_hour), list(self.overnight_by_hour.values()))
        odds = share * kwh / self.energy_kwh[0]  # a small charge is more often between two errands
        overnight = random.random(hour.shape) * (odds + 1 - share) < odds
        spread, commutes = random.normal(size=hour.shape), random.random(hour.shape) < COMMUTERS
        leaves_h = np.where(commutes, 7.5 + 0.8 * spread, 8 + 3.3 * np.exp(0.9 * spread))
        wait_h = self.wait_h[0] * np.exp(self.wait_h[1] * spread)
        return np.where(overnight, 24 + leaves_h - hour, kwh / kw + wait_h)


@dataclass(frozen=True)
class Habits:
    """(devices, samples), in steps and in the order of arrival. Each sample recurs every day."""

    arrival: Ints  # since midnight
    stay: Ints  # under a day, so that a sample never meets itself
    need: Floats  # at full power
    hazard: Floats  # the chance that it comes, if the device is free
    weekly: Floats  # a factor on that for each step of some weeks, since weekends differ


def habits_of(devices: Nameplates, background: Background, population: Population) -> Habits:
    history, random, step_h = background.history, background.random, background.step_h
    count, day = len(devices), round(24 / step_h)
    shape = count, SAMPLES
    order = np.argsort(history.device, kind="stable")
    own = np.bincount(history.device, minlength=count)
    # Evenly spaced, so that every past session has its share of the samples.
    spaced = (np.arange(SAMPLES) + random.random((count, 1))) / SAMPLES
    place = spaced * (own[:, None] + OWN_WEIGHT_SESSIONS)
    is_own = place < own[:, None]
    is_past = is_own | (random.random(shape) * (len(order) + POOL_WEIGHT_SESSIONS) < len(order))
    index = np.where(
        is_own, (np.cumsum(own) - own)[:, None] + place, random.random(shape) * len(order)
    )
    session = order[index[is_past].astype(np.int64)]

    hour, kwh = (column.reshape(shape) for column in population.sessions(random, count * SAMPLES))
    hour[is_past] = background.clock.wall_s(history.arrival[session]) / 3600 % 24
    kwh[is_past] = history.drawn_kwh[session]
    later_h = ARRIVAL_BLUR_H * random.normal(size=shape)
    hour = (hour + later_h) % 24
    need_h = kwh * np.exp(ENERGY_BLUR * random.normal(size=shape)) / devices.power_kw[:, None]
    stay_h = population.stays_h(random, hour, kwh, devices.power_kw[:, None])
    if background.reads_devices:
        stay_h[is_past] = (history.departure - history.arrival)[session] * step_h - later_h[is_past]
        stay_h += DEPARTURE_BLUR_H * random.normal(size=shape)

    need = np.clip(need_h / step_h, 0.1, max(day - 1, 1))
    stay = np.clip(np.round(stay_h / step_h), np.ceil(need), max(day - 1, 1)).astype(np.int32)
    arrival = (np.round(hour / step_h) % day).astype(np.int32)
    by_arrival = np.argsort(arrival, axis=1, kind="stable")
    arrival, stay = (np.take_along_axis(steps, by_arrival, 1) for steps in (arrival, stay))
    need = np.take_along_axis(need, by_arrival, 1)
    chance = _sessions_a_day(own, background, population)[:, None] / SAMPLES
    free = 1 - np.minimum(chance * _present_at_arrival(arrival, stay, day), MOST_OCCUPIED)
    return Habits(
        arrival,
        stay,
        need.astype(np.float32),
        (chance / free).astype(np.float32),
        _weekly(background),
    )


def _sessions_a_day(own: Ints, background: Background, population: Population) -> Floats:
    first = background.history.arrival.min(initial=background.first_step)
    days = (background.first_step - first) * background.step_h / 24
    usual = population.sessions_a_day
    pooled = (own.sum() + POOL_WEIGHT_SESSIONS) / (days * len(own) + POOL_WEIGHT_SESSIONS / usual)
    return np.asarray((own + RATE_WEIGHT_DAYS * pooled) / (days + RATE_WEIGHT_DAYS))


def _weekly(background: Background) -> Floats:
    weeks = 2 + background.horizon_steps * background.clock.step_s // (7 * DAY_S)  # past any window
    clock, arrival, blocks = background.clock, background.history.arrival, 24 // WEEK_BLOCK_H
    steps = np.arange(
        arrival.min(initial=background.first_step),
        background.first_step,
        max(3600 // clock.step_s, 1),
    )
    came, hours = (
        np.bincount(
            clock.wall_s(at) // (3600 * WEEK_BLOCK_H) % (7 * blocks), minlength=7 * blocks
        ).reshape(7, -1)
        for at in (arrival, steps)
    )
    usual = hours * came.sum(axis=0) / hours.sum(axis=0).clip(1)
    factor = (came + WEEK_WEIGHT_SESSIONS) / (usual + WEEK_WEIGHT_SESSIONS)
    return np.asarray(
        factor.ravel()[
            np.arange(0, weeks * 7 * DAY_S, clock.step_s) // (3600 * WEEK_BLOCK_H) % (7 * blocks)
        ]
    )


def _present_at_arrival(arrival: Ints, stay: Ints, day: int) -> Floats:
    """How many of a device's samples, today's or yesterday's, are there when each arrives."""
    apart = 2 * day * np.arange(len(arrival))[:, None]  # so that one sorted list serves all rows
    departures = np.sort((arrival + stay + apart).ravel())
    before = SAMPLES * np.arange(len(arrival))[:, None]
    gone, gone_by_tomorrow = (
        np.searchsorted(departures, arrival + apart + later, "right") - before for later in (0, day)
    )
    return np.maximum(np.arange(SAMPLES) - gone + SAMPLES - gone_by_tomorrow, 0).astype(float)
