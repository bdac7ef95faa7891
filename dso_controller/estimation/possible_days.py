"""Days that the DSO thinks might follow its prices: households and devices, drawn at random."""

from collections.abc import Iterator

import numpy as np

from dso_controller.arrays import Floats
from dso_controller.clock import DAY_S, Clock
from dso_controller.estimation.watcher import Watcher
from dso_controller.price_list import PriceList, period_edges


def possible_days(
    watcher: Watcher,
    clock: Clock,
    prices: PriceList,
    past_kw: Floats,
    random: np.random.Generator,
) -> Iterator[tuple[Floats, Floats]]:
    """Households' and devices' kW, each as (homes, steps) of the day of `prices`, without end.

    `past_kw` is (homes, steps): households as read, less what the weather was to do to them, up to
    the publication of prices.
    """
    day = range(prices.edges[0], prices.edges[-1])
    around = _repeated(prices, clock)
    kinds = [(rows, belief.possible_days(around, day, random)) for rows, belief in watcher.beliefs]
    usual_kw = watcher.household_kw(np.arange(day.start, day.stop + 1))
    of_day = (np.array(day) - watcher.read_until) % (DAY_S // clock.step_s)
    for departure_kw in _departures_kw(past_kw, DAY_S // clock.step_s, watcher, random):
        device_kw = np.zeros((len(watcher.device_kw), len(day)))
        for rows, days in kinds:
            device_kw[rows] = next(days)
        yield usual_kw + departure_kw[:, of_day], watcher.by_home(device_kw)


def _repeated(prices: PriceList, clock: Clock) -> PriceList:
    """With the same prices, by the clock, on the day before and the day after."""
    day_steps, hour_steps = DAY_S // clock.step_s, int(np.diff(prices.edges).max())
    first, stop = prices.edges[0], prices.edges[-1]
    before = period_edges(clock, first - day_steps, first, hour_steps)[:-1]
    after = period_edges(clock, stop, stop + day_steps, hour_steps)
    own_s = np.maximum.accumulate(clock.wall_s(prices.edges[:-1]) % DAY_S)
    earlier, later = (
        (np.searchsorted(own_s, clock.wall_s(at) % DAY_S, "right") - 1).clip(0)
        for at in (before, after[:-1])
    )
    periods = np.concatenate([earlier, np.arange(len(own_s)), later])
    edges = np.concatenate([before, prices.edges[:-1], after])
    return PriceList(edges, np.ascontiguousarray(prices.per_mwh[:, periods]))


def _departures_kw(
    past_kw: Floats, day_steps: int, watcher: Watcher, random: np.random.Generator
) -> Iterator[Floats]:
    """From the usual day: a blend of two past days', the same two for all, as weather is shared."""
    homes, days = len(past_kw), past_kw.shape[1] // day_steps
    while days < 2:
        yield random.normal(size=(homes, day_steps)) * np.sqrt(watcher.household_variance)[:, None]
    by_day = past_kw[:, -days * day_steps :].reshape(homes, days, day_steps)
    # A new day lies further from the mean of a few than they do themselves.
    by_day = (by_day - by_day.mean(axis=1, keepdims=True)) * np.sqrt((days + 1) / (days - 1))
    while True:
        (one, other), angle = random.choice(days, 2, replace=False), random.uniform(0, np.pi / 2)
        yield np.cos(angle) * by_day[:, one] + np.sin(angle) * by_day[:, other]
