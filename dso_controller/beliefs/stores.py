"""The belief about devices that are always there and keep a level in a band, such as heat pumps."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.beliefs.battery_responses import battery_move, steady_share
from dso_controller.beliefs.belief import BeliefContext, Members, PriceInterval
from dso_controller.beliefs.store_responses import (
    DOWN,
    DOWN_KW,
    RETENTION,
    UP,
    UP_KW,
    likelihood,
    store_move,
)
from dso_controller.compiling import compiled
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.price_list import PriceList


class StoreParticles(NamedTuple):
    """Hypotheses about each device's state and settings, as (devices, particles)."""

    level: Floats
    lowest: Floats
    highest: Floats
    follows_prices: Mask


class Surroundings(NamedTuple):
    """The edges of some periods, and each device's drift and household in them."""

    edges: Ints
    drift: Floats
    household_kw: Floats


Prior = Callable[[np.random.Generator, tuple[int, int]], StoreParticles]
Drift = Callable[[Ints], Floats]  # (devices, periods): what is added between some edges, unpowered


class StoreBelief:
    """A particle filter over each device's level, its band, and whether it follows prices."""

    def __init__(
        self,
        devices: Nameplates,
        context: BeliefContext,
        stores: Floats,
        drift: Drift,
        prior: Prior,
        as_needs: Callable[[StoreParticles], Needs],
    ) -> None:
        """`stores` has a row of the constants of `store_responses` for each device."""
        self._home = devices.home
        self._sharers = np.bincount(devices.home)[devices.home, None]
        self._zone, self._stores = devices.node, stores
        self._drift, self._prior, self._as_needs = drift, prior, as_needs
        self._random, self._context = context.random, context
        self._peak_kw = np.abs(stores[:, [UP_KW, DOWN_KW]]).max(axis=1)
        self._read = self._now = prior(self._random, (len(devices), tuning.STORE_PARTICLES))
        self._weight = np.full((len(devices), tuning.STORE_PARTICLES), 1 / tuning.STORE_PARTICLES)
        self._kw = np.zeros_like(self._weight)
        self.news: Floats = np.ones(len(devices))

    def advance(
        self, intervals: Sequence[PriceInterval], plugged: Floats | None
    ) -> tuple[Floats, Floats]:
        """Predict through one reading's steps. Return the mean and variance of each device's kW."""
        self._steps = intervals[-1].stop - intervals[0].first
        self._kw = sum(self._predict(self._read, interval) for interval in intervals) / np.array(
            self._steps
        )
        mean_kw = (self._weight * self._kw).sum(axis=1)
        spread = (self._weight * self._kw**2).sum(axis=1) - mean_kw**2
        return mean_kw, spread.clip(0) + (tuning.STORE_MODEL_NOISE * self._peak_kw) ** 2 / 4

    def weigh(self, kw: Floats, noise_kw: Floats) -> Floats:
        """Update with that reading's kW, NaN where it was lost. Return the kW now believed."""
        model_kw = tuning.STORE_MODEL_NOISE * self._peak_kw[:, None]
        noise = np.hypot(noise_kw[:, None], model_kw)
        error_kw = np.nan_to_num(kw[:, None] - self._kw)
        self._weight *= likelihood(error_kw, noise)
        self._weight /= self._weight.sum(axis=1, keepdims=True)
        # What the meter shows went into the store, as far as the meter can be trusted.
        down_kw = self._stores[:, [DOWN_KW]]
        believed_kw = self._kw + (model_kw / noise) ** 4 * error_kw
        believed_kw = believed_kw.clip(np.minimum(down_kw, 0), self._peak_kw[:, None])
        self._read.level[:] += self._steps * (self._rise(believed_kw) - self._rise(self._kw))
        mean_kw = (self._weight * believed_kw).sum(axis=1)
        self._kw = believed_kw
        self._resample()
        self.news[:] = 1  # a store's level moves with every reading
        return np.asarray(mean_kw)

    def project(self, intervals: Sequence[PriceInterval], edges: Ints) -> Floats:
        """Predict a few particles through unread intervals, ready to forecast between `edges`."""
        chosen = self._chosen(tuning.STORE_FORECAST_PARTICLES, 0.5)
        self._now = StoreParticles._make(
            np.take_along_axis(column, chosen, 1) for column in self._read
        )
        kw = (self._weight * self._kw).sum(axis=1)
        for interval in intervals:
            kw = self._predict(self._now, interval).mean(axis=1) / (interval.stop - interval.first)
        self._ahead = self._surroundings(edges)
        return np.asarray(kw)

    def expect(self, members: Members, prices: Floats, mean_kw: Floats, variance: Floats) -> None:
        """Forecast some devices' power under each of several (trials, rows, periods) prices."""
        whose, horizon = (members, self._stores, self._now), self._context.horizon_steps
        for trial in range(len(prices)):
            _expect(*whose, prices[trial], self._ahead, horizon, mean_kw[trial], variance[trial])

    def possible_days(
        self, prices: PriceList, day: range, random: np.random.Generator
    ) -> Iterator[Floats]:
        """Yield random (devices, steps of `day`) kW without end."""
        chosen = self._chosen(tuning.STORE_FORECAST_PARTICLES, random.random((len(self._zone), 1)))
        steps = range(self._context.first_step, day.stop)
        samples = StoreParticles._make(
            np.take_along_axis(column, chosen, 1) for column in self._read
        )
        listed = prices.edges, prices.per_mwh, np.arange(len(prices.per_mwh))
        intervals = (PriceInterval(at, at + 1, int(prices.period_of(at)), *listed) for at in steps)
        lived = (self._predict(samples, interval).astype(np.float32) for interval in intervals)
        kw = np.stack(list(islice(lived, day.start - steps.start, None)), axis=2)
        peak_kw, switches = self._peak_kw[:, None], self._stores[:, [DOWN_KW]] >= 0
        while True:  # a unit that cannot sell runs whole steps, and a sample shares of them
            own_kw = kw[
                np.arange(len(kw)), random.integers(tuning.STORE_FORECAST_PARTICLES, size=len(kw))
            ]
            runs = np.floor(own_kw.cumsum(axis=1) / peak_kw + random.random(peak_kw.shape))
            yield np.where(switches, np.diff(runs, prepend=0) * peak_kw, own_kw)

    def needs(self) -> Needs:
        """Return the projected state in the terms of a planner."""
        return self._as_needs(self._now)

    def _predict(self, samples: StoreParticles, interval: PriceInterval) -> Floats:
        """Carry particles through an interval, and return each one's kW times steps."""
        edges = np.append(interval.first, interval.edges[interval.period + 1 :])
        edges[1] = max(edges[1], interval.stop)
        edges = edges[: np.searchsorted(edges, interval.first + self._context.horizon_steps) + 1]
        prices = np.ascontiguousarray(interval.per_mwh[:, interval.period :])
        steps = interval.stop - interval.first
        rows = interval.row_of_zone[self._zone]
        return _advance(rows, self._stores, samples, prices, self._surroundings(edges), steps)

    def _surroundings(self, edges: Ints) -> Surroundings:
        drift = self._drift(edges)
        if (self._stores[:, DOWN_KW] >= 0).all():  # only a battery looks at its home's meter
            return Surroundings(edges, drift, drift)
        household_kw = self._context.household_kw(edges)[self._home] / self._sharers
        return Surroundings(edges, drift, household_kw)

    def _rise(self, kw: Floats) -> Floats:
        """Return what a step at this power does to the level.

        A unit that can heat and cool is taken to cool when it is in the upper half of its band.
        """
        up, down, up_kw, down_kw = (self._stores[:, [at]] for at in (UP, DOWN, UP_KW, DOWN_KW))
        cools = (down_kw > 0) & (self._cooling_season[:, None] | (up_kw == 0))
        falls = np.where(down_kw < 0, kw < 0, cools)
        per_kw = np.where(falls, -down / np.where(down_kw, down_kw, 1), up / up_kw.clip(1e-9))
        return np.asarray(kw * per_kw)

    @property
    def _cooling_season(self) -> Mask:
        level, lowest, highest, _ = self._read
        return np.asarray((self._weight * (2 * level - lowest - highest)).sum(axis=1) > 0)

    def _chosen(self, count: int, offset: Floats | float) -> Ints:
        """Pick `count` particles of each device by systematic resampling."""
        points = (np.arange(count) + offset) / count * np.ones((len(self._weight), 1))
        so_far = np.cumsum(self._weight, axis=1)
        return np.asarray((so_far[:, None, :-1] < points[:, :, None]).sum(axis=2))

    def _resample(self) -> None:
        """Resample devices with few effective particles, and draw a few anew from the prior."""
        random, shape = self._random, self._weight.shape
        thin = np.flatnonzero((self._weight**2).sum(axis=1) > 2 / tuning.STORE_PARTICLES)
        if len(thin):
            chosen = self._chosen(tuning.STORE_PARTICLES, random.random((shape[0], 1)))[thin]
            for column in (*self._read, self._kw):
                column[thin] = np.take_along_axis(column[thin], chosen, 1)
            self._weight[thin] = 1 / tuning.STORE_PARTICLES
            step = np.maximum(self._stores[thin, UP], self._stores[thin, DOWN])[:, None]
            self._read.level[thin] += (
                tuning.STORE_BLUR_STEPS * step * random.normal(size=chosen.shape)
            )
        renewed = (
            random.random(shape) < tuning.STORE_RENEWED_AN_HOUR * self._steps * self._context.step_h
        )
        for column, fresh in zip(self._read, self._prior(random, shape), strict=True):
            column[renewed] = fresh[renewed]


@compiled
def _to_stay_in_band(store: Floats, idle: float, band: tuple[float, float, float]) -> float:
    """Return the steps of filling, or below 0 of emptying, that bring a level into its band."""
    if idle < band[0] and store[UP] > 0:
        return (band[0] - idle) / store[UP]
    if idle > band[1] and store[DOWN] > 0:
        return (band[1] - idle) / store[DOWN]
    return 0.0


@compiled
def _advance(
    price_row: Ints,
    stores: Floats,
    samples: StoreParticles,
    prices: Floats,
    around: Surroundings,
    steps: int,
) -> Floats:
    """Move every particle through the first `steps`, and return each one's kW times steps."""
    edges, drift, household_kw = around
    lengths, drawn = np.diff(edges).astype(np.float64), np.zeros(samples.level.shape)
    for d in range(len(price_row)):
        store, price = stores[d], prices[price_row[d]]
        kept = store[RETENTION] ** lengths
        for j in range(len(drawn[d])):
            level, follows = samples.level[d, j], samples.follows_prices[d, j]
            band = samples.lowest[d, j], samples.highest[d, j], samples.lowest[d, j]
            rule, stop = (store, follows, level, price, lengths), len(kept)
            if store[DOWN_KW] < 0:
                on = battery_move(*rule, household_kw[d], 0, stop, band[1])
                steady = steady_share(store, follows, price[0], household_kw[d, 0], on)
                on -= np.sign(on) * min(
                    steady * (lengths[0] - steps), max(abs(on) - steady * steps, 0)
                )
            else:
                on = store_move(*rule, kept, drift[d], 0, stop, band)
            idle = store[RETENTION] ** steps * level + drift[d, 0] * steps / lengths[0]
            if store[RETENTION] < 1:  # of equal prices it takes the last, which leaks the least
                late = np.sign(on) * max(abs(on) - (lengths[0] - steps), 0.0)
                needed = _to_stay_in_band(store, idle, band)
                on = late if abs(late) > abs(needed) else needed
            on = min(max(on, -steps), steps)
            samples.level[d, j] = idle + on * store[UP if on > 0 else DOWN]
            drawn[d, j] = abs(on) * store[UP_KW if on > 0 else DOWN_KW]
    return drawn


@compiled
def _expect(
    members: Members,
    stores: Floats,
    samples: StoreParticles,
    prices: Floats,
    around: Surroundings,
    horizon: int,
    mean_kw: Floats,
    variance: Floats,
) -> None:
    """Fill in the members' mean and variance, by walking each particle through the periods."""
    edges, drift, household_kw = around
    lengths, count = np.diff(edges).astype(np.float64), samples.level.shape[1]
    stops = np.minimum(np.searchsorted(edges, edges[:-1] + horizon), len(lengths))
    for member, d in enumerate(members.own):
        store, price, row = stores[d], prices[members.price_row[member]], members.result_row[member]
        mean, square = mean_kw[row], variance[row]
        kept = store[RETENTION] ** lengths
        mean[:], square[:] = 0, 0
        for j in range(count):
            level, follows = samples.level[d, j], samples.follows_prices[d, j]
            band = samples.lowest[d, j], samples.highest[d, j], samples.lowest[d, j]
            for at in range(len(lengths)):
                rule, idle = (
                    (store, follows, level, price, lengths),
                    kept[at] * level + drift[d, at],
                )
                if store[DOWN_KW] < 0:
                    on = battery_move(*rule, household_kw[d], at, stops[at], band[1])
                    steady = (
                        steady_share(store, follows, price[at], household_kw[d, at], on)
                        * lengths[at]
                    )
                else:
                    on = store_move(*rule, kept, drift[d], at, stops[at], band)
                    steady = abs(_to_stay_in_band(store, idle, band))
                level = idle + on * store[UP if on > 0 else DOWN]
                # Keeping the band, or following the meter, is spread over the period. All that is
                # done for its price is done at the same end of it, so it counts for more.
                spread = min(steady, abs(on))
                more = abs(on) - spread
                share = (
                    spread / lengths[at]
                    + min(more, 1.0) * (more / lengths[at]) ** tuning.STORE_COINCIDENCE_EXPONENT
                )
                kw, share = store[UP_KW if on > 0 else DOWN_KW], min(share, 1.0) / count
                mean[at] += share * kw
                square[at] += share * kw * kw
        for at in range(len(lengths)):
            square[at] = max(square[at] - mean[at] ** 2, 0)
