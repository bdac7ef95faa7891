"""Each device's library of sample sessions, from a population's habits and its own plug flags."""

from dataclasses import dataclass

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.belief import BeliefContext
from dso_controller.nameplates import Nameplates


@dataclass(frozen=True)
class Population:
    """The sessions that are assumed before any history, and the stays that no meter shows.

    Each pair is the median of a log-normal variable, and the standard deviation of its logarithm.
    """

    sessions_a_day: float
    arrivals_by_hour: tuple[float, ...]  # in any unit, from midnight
    energy_kwh: tuple[float, float]  # drawn from the grid
    overnight_by_hour: dict[float, float]  # the share that stays until morning, by hour of arrival
    wait_h: tuple[float, float]  # how long the others stay beyond the time that they need

    def sessions(self, random: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Draw some sessions' hours of arrival and kWh."""
        share = np.array(self.arrivals_by_hour) / sum(self.arrivals_by_hour)
        hour = random.choice(24, count, p=share) + random.random(count)
        return hour, self.energy_kwh[0] * np.exp(self.energy_kwh[1] * random.normal(size=count))

    def stays_h(self, random: np.random.Generator, hour: Floats, kwh: Floats, kw: Floats) -> Floats:
        """Draw the length of the stay of sessions with these arrivals, energies and powers."""
        hour = (hour - 4) % 24 + 4  # an arrival after midnight belongs to the evening before
        share = np.interp(hour, list(self.overnight_by_hour), list(self.overnight_by_hour.values()))
        odds = share * kwh / self.energy_kwh[0]  # a small charge is more often between two errands
        overnight = random.random(hour.shape) * (odds + 1 - share) < odds
        spread = random.normal(size=hour.shape)
        commutes = random.random(hour.shape) < tuning.COMMUTER_SHARE
        earliest_h, median_h, sigma = tuning.OTHERS_LEAVE_H
        leaves_h = np.where(
            commutes,
            tuning.COMMUTERS_LEAVE_H[0] + tuning.COMMUTERS_LEAVE_H[1] * spread,
            earliest_h + median_h * np.exp(sigma * spread),
        )
        wait_h = self.wait_h[0] * np.exp(self.wait_h[1] * spread)
        return np.where(overnight, 24 + leaves_h - hour, kwh / kw + wait_h)


@dataclass(frozen=True)
class Library:
    """Sample sessions as (devices, samples), in the order of arrival. Each recurs every day."""

    arrival: Ints  # steps since midnight
    stay: Ints  # steps; under a day, so that a sample never meets itself
    need: Floats  # steps at the nameplate's power
    hazard: Floats  # the chance that it begins, if the device is free at that time

    def first_samples(self, day: int) -> Ints:
        """Return how many samples arrive before each time of day, as (day + 1, devices)."""
        count = len(self.arrival)
        cells = (self.arrival + 1) * np.int64(count) + np.arange(count)[:, None]
        arriving = np.bincount(cells.ravel(), minlength=(day + 1) * count).reshape(-1, count)
        return arriving.cumsum(axis=0, dtype=np.int16)


def samples_a_device(devices: int, most: int) -> int:
    """Share the fleet's budget of particles among its devices."""
    return min(max(tuning.PARTICLES_IN_ALL // max(devices, 1), tuning.FEWEST_PARTICLES), most)


def library_of(devices: Nameplates, context: BeliefContext, population: Population) -> Library:
    """Mix each device's past sessions with everyone's, and with the population's."""
    history, random, step_h = context.history, context.random, context.step_h
    count, day = len(devices), round(24 / step_h)
    samples = samples_a_device(count, context.most_particles)
    shape = count, samples
    order, own = np.argsort(history.device, kind="stable"), np.bincount(history.device, None, count)
    # Evenly spaced, so that every past session has its share of the samples.
    spaced = (np.arange(samples) + random.random((count, 1))) / samples
    place = spaced * (own[:, None] + tuning.OWN_HISTORY_SESSIONS)
    is_own = place < own[:, None]
    pooled = len(order) / (len(order) + tuning.POOLED_HISTORY_SESSIONS)
    is_past = is_own | (random.random(shape) < pooled)
    first_own = (np.cumsum(own) - own)[:, None]
    index = np.where(is_own, first_own + place, random.random(shape) * len(order))
    session = order[index[is_past].astype(np.int64)]

    hour, kwh = (column.reshape(shape) for column in population.sessions(random, count * samples))
    hour[is_past] = context.clock.wall_s(history.arrival[session]) / 3600 % 24
    kwh[is_past] = history.drawn_kwh[session]
    later_h = tuning.ARRIVAL_BLUR_H * random.normal(size=shape)
    hour, power_kw = (hour + later_h) % 24, devices.power_kw[:, None]
    need_h = kwh * np.exp(tuning.ENERGY_BLUR * random.normal(size=shape)) / power_kw
    stay_h = population.stays_h(random, hour, kwh, power_kw)
    stay_h[is_past] = (history.departure - history.arrival)[session] * step_h - later_h[is_past]
    stay_h[is_past] += tuning.DEPARTURE_BLUR_H * random.normal(size=len(session))

    need = np.clip(need_h / step_h, 0.1, max(day - 1, 1))
    stay = np.clip(np.round(stay_h / step_h), np.ceil(need), max(day - 1, 1)).astype(np.int32)
    arrival = (np.round(hour / step_h) % day).astype(np.int32)
    by_arrival = np.argsort(arrival, axis=1, kind="stable")
    arrival, stay = (np.take_along_axis(steps, by_arrival, 1) for steps in (arrival, stay))
    need = np.take_along_axis(need, by_arrival, 1)
    chance = _sessions_a_day(own, context, population)[:, None] / samples
    free = 1 - np.minimum(chance * _present_at_arrival(arrival, stay, day), tuning.MOST_OCCUPIED)
    return Library(arrival, stay, need.astype(np.float32), (chance / free).astype(np.float32))


def _sessions_a_day(own: Ints, context: BeliefContext, population: Population) -> Floats:
    """Shrink each device's rate towards the fleet's, and the fleet's towards the population's."""
    history, weight = context.history, tuning.POOLED_HISTORY_SESSIONS
    steps = history.departure.max() - history.arrival.min() if len(history.arrival) else 0
    days = steps * context.step_h / 24
    pooled = (own.sum() + weight) / (days * len(own) + weight / population.sessions_a_day)
    return np.asarray((own + tuning.OWN_RATE_DAYS * pooled) / (days + tuning.OWN_RATE_DAYS))


def _present_at_arrival(arrival: Ints, stay: Ints, day: int) -> Floats:
    """Count the samples of a device, today's or yesterday's, that are there when each arrives."""
    devices, samples = arrival.shape
    apart = 2 * day * np.arange(devices)[:, None]  # so that one sorted list serves all the rows
    departures = np.sort((arrival + stay + apart).ravel())
    before = samples * np.arange(devices)[:, None]
    gone, gone_by_tomorrow = (
        np.searchsorted(departures, arrival + apart + later, "right") - before for later in (0, day)
    )
    return np.maximum(np.arange(samples) - gone + samples - gone_by_tomorrow, 0).astype(float)
