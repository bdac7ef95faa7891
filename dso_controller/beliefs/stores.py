"""Beliefs about devices that are always there and keep a level in a band, such as heat pumps."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.beliefs.answers import (
    DOWN,
    DOWN_KW,
    RETENTION,
    UP,
    UP_KW,
    likelihood,
    store_move,
)
from dso_controller.beliefs.battery_answers import battery_move, steady_share
from dso_controller.beliefs.belief import Background, Spell
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.price_list import PriceList

SAMPLES = 32
PLANNED_SAMPLES = 6  # each takes a walk through the horizon for every period
MODEL_NOISE = 0.3  # of the rating: a unit runs whole steps, and a sample runs shares of them
RENEWED_AN_HOUR = 0.02  # the share of samples drawn anew, since owners change their settings
MEETING = 0.25  # between 0, for the peak of a period, and 1, for its mean
BLUR_STEPS = 0.5  # of running: how far the copies of a sample are moved apart


_likelihoods: Any = likelihood.py_func  # the same, on arrays


class Samples(NamedTuple):
    """(devices, samples)."""

    level: Floats
    lowest: Floats
    highest: Floats
    follows_prices: Mask


class Surroundings(NamedTuple):
    """The edges of some periods, and two tables of (devices, periods)."""

    edges: Ints
    drift: Floats
    household_kw: Floats


Prior = Callable[[np.random.Generator, tuple[int, int]], Samples]
Drift = Callable[[Ints], Floats]  # (devices, periods): what is added between some edges, unpowered


class StoreBelief:
    def __init__(
        self,
        devices: Nameplates,
        rows: Ints,
        background: Background,
        stores: Floats,
        drift: Drift,
        prior: Prior,
        as_needs: Callable[[Samples], Needs],
    ) -> None:
        """`stores` has a row of the constants of `answers` for each device."""
        self._home = devices.home
        self._sharers = np.bincount(devices.home)[devices.home, None]
        self._zone, self._rows, self._stores = devices.node, rows, stores
        self._drift, self._prior, self._as_needs = drift, prior, as_needs
        self._random, self._background = background.random, background
        self._peak_kw = np.abs(stores[:, [UP_KW, DOWN_KW]]).max(axis=1)
        self._read = self._now = prior(self._random, (len(devices), SAMPLES))
        self._weight = np.full((len(devices), SAMPLES), 1 / SAMPLES)
        self._kw = np.zeros_like(self._weight)

    def advance(self, spells: Sequence[Spell], plugged: Floats | None) -> tuple[Floats, Floats]:
        self._steps = spells[-1].stop - spells[0].first
        self._kw = sum(self._live(self._read, spell) for spell in spells) / np.array(self._steps)
        mean_kw = (self._weight * self._kw).sum(axis=1)
        spread = (self._weight * self._kw**2).sum(axis=1) - mean_kw**2
        return mean_kw, spread.clip(0) + (MODEL_NOISE * self._peak_kw) ** 2 / 4

    def weigh(self, kw: Floats, noise_kw: Floats) -> Floats:
        model_kw = MODEL_NOISE * self._peak_kw[:, None]
        noise = np.hypot(noise_kw[:, None], model_kw)
        error_kw = np.nan_to_num(kw[:, None] - self._kw)
        self._weight *= _likelihoods(error_kw, noise)
        self._weight /= self._weight.sum(axis=1, keepdims=True)
        # What the meter shows went into the store, as far as the meter can be trusted.
        down_kw = self._stores[:, [DOWN_KW]]
        believed_kw = self._kw + (model_kw / noise) ** 4 * error_kw
        believed_kw = believed_kw.clip(np.minimum(down_kw, 0), self._peak_kw[:, None])
        self._read.level[:] += self._steps * (self._rise(believed_kw) - self._rise(self._kw))
        mean_kw = (self._weight * believed_kw).sum(axis=1)
        self._kw = believed_kw
        self._resample()
        return np.asarray(mean_kw)

    def project(self, spells: Sequence[Spell], edges: Ints) -> Floats:
        chosen = self._chosen(PLANNED_SAMPLES, 0.5)
        self._now = Samples._make(np.take_along_axis(column, chosen, 1) for column in self._read)
        kw = (self._weight * self._kw).sum(axis=1)
        for spell in spells:
            kw = self._live(self._now, spell).mean(axis=1) / (spell.stop - spell.first)
        self._ahead = self._surroundings(edges)
        return np.asarray(kw)

    def expect(self, own: Ints, prices: Floats, mean_kw: Floats, variance: Floats) -> None:
        whose = own, self._rows, self._zone, self._stores, self._now
        _expect(*whose, prices, self._ahead, self._background.horizon_steps, mean_kw, variance)

    def possible_days(
        self, prices: PriceList, day: range, random: np.random.Generator
    ) -> Iterator[Floats]:
        chosen = self._chosen(PLANNED_SAMPLES, random.random((len(self._rows), 1)))
        steps = range(self._background.first_step, day.stop)
        samples = Samples._make(np.take_along_axis(column, chosen, 1) for column in self._read)
        lived = (self._live(samples, Spell(at, at + 1, prices)).astype(np.float32) for at in steps)
        kw = np.stack(list(islice(lived, day.start - steps.start, None)), axis=2)
        peak_kw, switches = self._peak_kw[:, None], self._stores[:, [DOWN_KW]] >= 0
        while True:  # a unit that cannot sell runs whole steps, and a sample shares of them
            own_kw = kw[np.arange(len(kw)), random.integers(PLANNED_SAMPLES, size=len(kw))]
            runs = np.floor(own_kw.cumsum(axis=1) / peak_kw + random.random(peak_kw.shape))
            yield np.where(switches, np.diff(runs, prepend=0) * peak_kw, own_kw)

    def needs(self) -> Needs:
        return self._as_needs(self._now)

    def _live(self, samples: Samples, spell: Spell) -> Floats:
        """The kW times the steps of each sample in a spell."""
        edges = np.append(spell.first, spell.prices.edges[spell.period + 1 :])
        edges[1] = max(edges[1], spell.stop)
        edges = edges[: np.searchsorted(edges, spell.first + self._background.horizon_steps) + 1]
        prices = np.ascontiguousarray(spell.prices.per_mwh[:, spell.period :])
        steps = spell.stop - spell.first
        return _advance(self._zone, self._stores, samples, prices, self._surroundings(edges), steps)

    def _surroundings(self, edges: Ints) -> Surroundings:
        drift = self._drift(edges)
        if (self._stores[:, DOWN_KW] >= 0).all():  # only a battery looks at its home's meter
            return Surroundings(edges, drift, drift)
        household_kw = self._background.household_kw(edges)[self._home] / self._sharers
        return Surroundings(edges, drift, household_kw)

    def _rise(self, kw: Floats) -> Floats:
        """What a step at this power does to the level. A unit that can cool is taken to cool in
        the upper half of its band."""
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
        """Systematic resampling."""
        points = (np.arange(count) + offset) / count * np.ones((len(self._weight), 1))
        so_far = np.cumsum(self._weight, axis=1)
        return np.asarray((so_far[:, None, :-1] < points[:, :, None]).sum(axis=2))

    def _resample(self) -> None:
        random, shape = self._random, self._weight.shape
        thin = np.flatnonzero((self._weight**2).sum(axis=1) > 2 / SAMPLES)
        if len(thin):
            chosen = self._chosen(SAMPLES, random.random((shape[0], 1)))[thin]
            for column in (*self._read, self._kw):
                column[thin] = np.take_along_axis(column[thin], chosen, 1)
            self._weight[thin] = 1 / SAMPLES
            step = np.maximum(self._stores[thin, UP], self._stores[thin, DOWN])[:, None]
            self._read.level[thin] += BLUR_STEPS * step * random.normal(size=chosen.shape)
        renewed = random.random(shape) < RENEWED_AN_HOUR * self._steps * self._background.step_h
        for column, fresh in zip(self._read, self._prior(random, shape), strict=True):
            column[renewed] = fresh[renewed]


@njit(cache=True)
def _to_stay_in_band(store: Floats, idle: float, band: tuple[float, float, float]) -> float:
    """The steps of filling, or below 0 of emptying, that bring an idle level back into its band."""
    if idle < band[0] and store[UP] > 0:
        return (band[0] - idle) / store[UP]
    if idle > band[1] and store[DOWN] > 0:
        return (band[1] - idle) / store[DOWN]
    return 0.0


@njit(cache=True)
def _advance(
    zone: Ints,
    stores: Floats,
    samples: Samples,
    prices: Floats,
    around: Surroundings,
    steps: int,
) -> Floats:
    edges, drift, household_kw = around
    lengths, drawn = np.diff(edges).astype(np.float64), np.zeros(samples.level.shape)
    for d in range(len(zone)):
        store, price = stores[d], prices[zone[d]]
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


@njit(cache=True)
def _expect(
    own: Ints,
    rows: Ints,
    zone: Ints,
    stores: Floats,
    samples: Samples,
    prices: Floats,
    around: Surroundings,
    horizon: int,
    mean_kw: Floats,
    variance: Floats,
) -> None:
    edges, drift, household_kw = around
    lengths, count = np.diff(edges).astype(np.float64), samples.level.shape[1]
    stops = np.minimum(np.searchsorted(edges, edges[:-1] + horizon), len(lengths))
    for d in own:
        store, price, mean, square = stores[d], prices[zone[d]], mean_kw[rows[d]], variance[rows[d]]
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
                share = spread / lengths[at] + min(more, 1.0) * (more / lengths[at]) ** MEETING
                kw, share = store[UP_KW if on > 0 else DOWN_KW], min(share, 1.0) / count
                mean[at] += share * kw
                square[at] += share * kw * kw
        for at in range(len(lengths)):
            square[at] = max(square[at] - mean[at] ** 2, 0)
