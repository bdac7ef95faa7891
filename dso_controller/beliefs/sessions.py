"""Beliefs about devices that plug in with a need and leave at a deadline."""

from collections.abc import Iterator, Sequence
from copy import deepcopy

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs import session_filter as compiled
from dso_controller.beliefs.belief import Background, Spell
from dso_controller.beliefs.population import Population, habits_of
from dso_controller.beliefs.session_draws import draw_sessions
from dso_controller.beliefs.session_outlook import expect
from dso_controller.clock import DAY_S
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.price_list import PriceList

CHEAPEST, UNBROKEN, TWO_WAY = compiled.CHEAPEST, compiled.UNBROKEN, compiled.TWO_WAY
LIKELY = 0.4  # the chance of a need, above which a planner is told of it


class SessionBelief:
    def __init__(
        self,
        devices: Nameplates,
        rows: Ints,
        background: Background,
        population: Population,
        rule: int = CHEAPEST,
        band_kwh: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        """`band_kwh` is how far below and above its target a battery that sells may go."""
        self._clock, self._reads_plugs = background.clock, background.reads_devices
        self._step_kwh = devices.step_kwh(background.step_h)
        habits, ones = habits_of(devices, background, population), np.ones(len(devices))
        drain = devices.discharge_kw / devices.power_kw / devices.efficiency**2
        self._devices = compiled.Devices(
            rule,
            DAY_S // background.clock.step_s,
            background.horizon_steps,
            rows,
            devices.node,
            devices.power_kw,
            np.column_stack([ones, ones, drain, devices.power_kw, -devices.discharge_kw]),
            np.outer(1 / self._step_kwh, band_kwh),
            **vars(habits),
        )
        shape = len(devices), habits.need.shape[1] + compiled.SPARE_SLOTS
        weight, left, drawn = np.zeros((3, *shape), np.float32)
        self._read = compiled.Samples(weight, left, np.zeros(shape, np.int32), drawn)
        self._now, self._edges = self._read, np.array([background.first_step])
        self._steps = 1  # of the last reading
        self._plugged = np.zeros(len(devices)) if self._reads_plugs else np.nan * ones

    def advance(self, spells: Sequence[Spell], plugged: Floats | None) -> tuple[Floats, Floats]:
        first, self._last = spells[0].first, spells[-1]
        self._steps = self._last.stop - first
        self._read.drawn[:] = 0
        if plugged is not None:
            flags = self._plugged, plugged, first, self._steps, self._time_of_week(first)
            compiled.follow_plugs(self._devices, self._read, *flags)
            self._plugged = np.where(np.isnan(plugged), self._plugged, plugged)
        for spell in spells:
            self._live(self._read, spell, births=not self._reads_plugs)
        return compiled.moments(self._devices, self._read, self._steps)

    def weigh(self, kw: Floats, noise_kw: Floats) -> Floats:
        last = self._last
        prices = last.prices.per_mwh, last.prices.edges, last.period
        reading = kw, noise_kw, self._plugged
        compiled.weigh(self._devices, self._read, *reading, *prices, last.stop, self._steps)
        return compiled.moments(self._devices, self._read, self._steps)[0]

    def project(self, spells: Sequence[Spell], edges: Ints) -> Floats:
        self._edges, self._begins_at = edges, self._time_of_week(int(edges[0]))
        steps = np.arange(edges[0], edges[-1] + self._devices.day)
        self._period_of = np.searchsorted(edges, steps, "right") - 1
        self._now = deepcopy(self._read) if spells else self._read
        for spell in spells:
            self._now.drawn[:] = 0
            self._live(self._now, spell, births=True)
        last = spells[-1].stop - spells[-1].first if spells else self._steps
        return compiled.moments(self._devices, self._now, last)[0]

    def expect(self, own: Ints, prices: Floats, mean_kw: Floats, variance: Floats) -> None:
        when = self._edges, self._period_of, self._begins_at
        expect(self._devices, self._now, own, prices, *when, mean_kw, variance)

    def possible_days(
        self, prices: PriceList, day: range, random: np.random.Generator
    ) -> Iterator[Floats]:
        edges = prices.edges
        when = edges, self._time_of_week(int(edges[0]))
        while True:
            kw = draw_sessions(self._devices, prices.per_mwh, *when, random)
            yield kw[:, day.start - edges[0] : day.stop - edges[0]]

    def needs(self) -> Needs:
        weight, left, departure, _ = self._now
        steps_left = departure - self._edges[0]
        weight = weight * ((left > 0) & (steps_left > 0))
        active = weight.sum(axis=1) > LIKELY
        share = weight / weight.sum(axis=1, keepdims=True).clip(1e-9) * active[:, None]
        need = (share * left).sum(axis=1, dtype=float)
        laxity = (share * (steps_left - left)).sum(axis=1)
        return Needs.of(
            len(active),
            active=active,
            forced=active & (laxity < 1),
            energy_kwh=need * self._step_kwh,
            steps_left=np.ceil(need + laxity / 2).astype(np.int64),  # too early beats too late
        )

    def _live(self, samples: compiled.Samples, spell: Spell, births: bool) -> None:
        prices = spell.prices.per_mwh, spell.prices.edges, spell.period
        when = spell.first, spell.stop, self._time_of_week(spell.first)
        compiled.advance(self._devices, samples, *prices, *when, births)

    def _time_of_week(self, step: int) -> int:
        return int(self._clock.wall_s(np.array([step]))[0]) % (7 * DAY_S) // self._clock.step_s
