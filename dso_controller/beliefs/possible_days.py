"""Days that the DSO thinks might follow its prices: households and devices, drawn at random."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats
from dso_controller.beliefs.estimator import StateEstimator
from dso_controller.clock import DAY_S, Clock
from dso_controller.price_list import PriceList, period_edges

LEAST_PRICE_DAYS = 3


@dataclass(frozen=True)
class RecentDays:
    """What is known of the days before the one that is priced."""

    home_kw: Floats  # (homes, steps) until the prices were published, without solar roofs
    wholesale_per_mwh: Floats  # the steps of some whole days, up to the priced one
    prices: PriceList | None  # of the day before, if they are known


def possible_days(
    estimator: StateEstimator,
    clock: Clock,
    prices: PriceList,
    past: RecentDays,
    days_alike: int,
    random: np.random.Generator,
) -> Iterator[tuple[Floats, Floats]]:
    """Yield households' and devices' kW without end, each as (homes, steps) of the priced day.

    `days_alike` days in a row share one draw of the prices before and after that day.
    """
    day, day_steps = range(prices.edges[0], prices.edges[-1]), DAY_S // clock.step_s
    usual_kw = estimator.household_kw(np.arange(day.start, day.stop + 1))
    of_day = (np.array(day) - estimator.read_until) % day_steps
    departures_kw = _departures_kw(past.home_kw, day_steps, estimator, random)
    for around in _with_days_around(prices, clock, past, random):
        kinds = [(rows, own.possible_days(around, day, random)) for rows, own in estimator.beliefs]
        for departure_kw in islice(departures_kw, days_alike):
            device_kw = np.zeros((len(estimator.device_kw), len(day)))
            for rows, days in kinds:
                device_kw[rows] = next(days)
            yield usual_kw + departure_kw[:, of_day], estimator.by_home(device_kw)


def _with_days_around(
    prices: PriceList, clock: Clock, past: RecentDays, random: np.random.Generator
) -> Iterator[PriceList]:
    """Yield the day's prices between random ones for the day before and the day after.

    Cars choose between an evening and the next night, so a cheaper day draws them all to itself. A
    day whose prices are not known gets the same adders, by the clock. The next day's wholesale
    price moves as it did between two past days, or as far the other way.
    """
    assert prices.plain_per_mwh is not None
    day_steps, hour_steps = DAY_S // clock.step_s, int(np.diff(prices.edges).max())
    first, stop = prices.edges[0], prices.edges[-1]
    before = period_edges(clock, first - day_steps, first, hour_steps)[:-1]
    after = period_edges(clock, stop, stop + day_steps, hour_steps)
    own_s = np.maximum.accumulate(clock.wall_s(prices.edges[:-1]) % DAY_S)
    earlier, later = (
        (np.searchsorted(own_s, clock.wall_s(at) % DAY_S, "right") - 1).clip(0)
        for at in (before, after[:-1])
    )
    edges, plain = np.concatenate([before, prices.edges[:-1], after]), prices.plain_per_mwh
    days = past.wholesale_per_mwh.reshape(-1, day_steps)
    changes = np.diff(days[:, (after[:-1] - stop)], axis=0)
    while True:
        back, on = (
            tuning.PRICE_LEVEL_CHANGE * random.normal() * plain[at] for at in (earlier, later)
        )
        if len(days):
            back = days[-1, before - before[0]] - plain[earlier]
        if len(days) >= LEAST_PRICE_DAYS:
            on = random.choice([-1, 1]) * changes[random.integers(len(changes))]
        own, sent = prices.per_mwh, past.prices
        eve = sent.per_mwh[:, sent.period_of(before).clip(0)] if sent else own[:, earlier] + back
        yield PriceList(edges, np.hstack([eve, own, own[:, later] + on]).copy())


def _departures_kw(
    past_kw: Floats, day_steps: int, estimator: StateEstimator, random: np.random.Generator
) -> Iterator[Floats]:
    """Yield departures from the usual day, each a blend of two past days'.

    All homes blend the same two days, since they share the weather.
    """
    homes, days = len(past_kw), past_kw.shape[1] // day_steps
    while days < 2:
        yield random.normal(size=(homes, day_steps)) * estimator.forecast.error_kw[:, None]
    by_day = past_kw[:, -days * day_steps :].reshape(homes, days, day_steps)
    # A new day lies further from the mean of a few than they do themselves.
    by_day = (by_day - by_day.mean(axis=1, keepdims=True)) * np.sqrt((days + 1) / (days - 1))
    while True:
        (one, other), angle = random.choice(days, 2, replace=False), random.uniform(0, np.pi / 2)
        yield np.cos(angle) * by_day[:, one] + np.sin(angle) * by_day[:, other]
