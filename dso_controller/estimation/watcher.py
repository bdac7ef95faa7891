"""Follows every home from readings that may be of whole houses, coarse and late."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.belief import Background, Spell, Weather
from dso_controller.blocks import Blocks
from dso_controller.estimation.demand_forecast import DemandForecast
from dso_controller.home_sums import summing_by
from dso_controller.needs import Needs
from dso_controller.observation import MeterHistory, MeterReadings
from dso_controller.price_list import PriceList
from dso_controller.situation import Setup

FIRST_NOISE_KW = 0.6  # a household's departure from its forecast, until some have been seen
LEAST_NOISE_KW = 0.15
DEVICE_METER_NOISE = 0.08  # of the rating: no sample ends its charge just when the real one does
ERROR_MEMORY_H = 72.0


class Watcher:
    def __init__(
        self,
        setup: Setup,
        forecast: DemandForecast,
        weather: Weather,
        reads_devices: bool,
        first_step: int = 0,
    ) -> None:
        """It knows nothing from after `first_step`, which may lie before the run."""
        self._setup, self._forecast = setup, forecast
        self._to_homes = summing_by(setup.devices.home, len(forecast.error_kw))
        self.beliefs = []
        for number, (model, rows) in enumerate(setup.devices.by_kind()):
            background = Background(
                setup.clock,
                first_step,
                setup.horizon_steps,
                _history_of(setup.history, rows, first_step),
                weather,
                self.household_kw,
                reads_devices,
                np.random.default_rng([setup.seed, 4, number]),
            )
            self.beliefs.append((rows, model.belief(setup.devices.take(rows), rows, background)))
        self._sent: deque[tuple[int, PriceList]] = deque()
        self.read_until = self._forecast_from = first_step
        self._noise_kw = np.maximum(np.minimum(forecast.error_kw, FIRST_NOISE_KW), LEAST_NOISE_KW)
        self.home_kw = self.household_kw(np.array([first_step, first_step + 1]))[:, 0]
        self.device_kw: Floats = np.zeros(
            len(setup.devices)
        )  # these two: as believed at the last reading

    def sent(self, step: int, prices: PriceList) -> None:
        self._sent.append((step, prices))

    def take(self, readings: MeterReadings) -> None:
        devices, first, stop = self._setup.devices, readings.first_step, readings.stop_step
        self.live_unread(first)
        spells, flags = list(self._spells(stop)), readings.plugged
        mean_kw: Floats = np.zeros(len(devices))
        variance: Floats = np.zeros(len(devices))
        for rows, belief in self.beliefs:
            plugged = None if flags is None else flags[rows]
            mean_kw[rows], variance[rows] = belief.advance(spells, plugged)
        usual_kw = self.household_kw(np.array([first, stop]))[:, 0]
        if readings.device_kw is None:
            # Each device is set against what the household and the home's other devices leave.
            above_kw = readings.home_kw - usual_kw - self.by_home(mean_kw)
            kw: Floats = above_kw[devices.home] + mean_kw
            others = (self._noise_kw**2 + self.by_home(variance))[devices.home] - variance
            noise_kw = np.sqrt(others + (DEVICE_METER_NOISE * devices.peak_kw) ** 2)
        else:
            kw, noise_kw = readings.device_kw, DEVICE_METER_NOISE * devices.peak_kw
        for rows, belief in self.beliefs:
            mean_kw[rows] = belief.weigh(kw[rows], noise_kw[rows])
        home_kw = readings.home_kw
        if readings.device_kw is None:
            home_kw = home_kw - self.by_home(mean_kw)
            # What is taken for a device cannot make a household that only draws export.
            home_kw = np.maximum(home_kw, np.minimum(usual_kw, readings.home_kw).clip(max=0))
        else:
            mean_kw = np.where(np.isnan(kw), mean_kw, kw)
        self._learn(np.where(np.isnan(home_kw), usual_kw, home_kw), usual_kw, first, stop)
        self.device_kw = mean_kw
        self._move_to(stop)

    def live_unread(self, stop: int) -> None:
        """Pass steps of which no reading will come."""
        if spells := list(self._spells(stop)):
            for _, belief in self.beliefs:
                belief.advance(spells, None)
            self._move_to(stop)

    def project(self, edges: Ints) -> Floats:
        """Carry the beliefs to `edges[0]`. Returns each device's kW just before, as believed."""
        spells, kw = list(self._spells(int(edges[0]))), self.device_kw.copy()
        for rows, belief in self.beliefs:
            believed_kw = belief.project(spells, edges)
            kw[rows] = believed_kw if spells else kw[rows]
        return kw

    def needs(self, step: int) -> Needs:
        self.project(np.array([step, step + 1]))
        needs = Needs.of(len(self._setup.devices))
        for rows, belief in self.beliefs:
            needs = needs.with_rows(rows, belief.needs())
        return needs

    def household_kw(self, edges: Ints) -> Floats:
        """(homes, periods), forecast from the last reading."""
        ahead = np.maximum(edges - self._forecast_from, 0)
        blocks = Blocks(np.union1d(0, ahead))
        return self._forecast.predict(self._forecast_from, blocks)[:, 1 - len(edges) :]

    @property
    def household_variance(self) -> Floats:
        return self._forecast.error_kw**2

    def by_home(self, device_values: Floats) -> Floats:
        return np.asarray(self._to_homes @ device_values)

    def _learn(self, home_kw: Floats, expected_kw: Floats, first: int, stop: int) -> None:
        for step in range(first, stop):
            self._forecast.observe(step, home_kw)
        self._forecast_from, self.home_kw = stop, home_kw
        # A mean of absolute errors, which the odd oven does not blow up.
        share = min((stop - first) * self._setup.step_h / ERROR_MEMORY_H, 1.0)
        self._noise_kw += share * (1.25 * np.abs(home_kw - expected_kw) - self._noise_kw)
        self._noise_kw = np.maximum(self._noise_kw, LEAST_NOISE_KW)

    def _spells(self, stop: int) -> Iterator[Spell]:
        """From the last reading to `stop`."""
        ends = [*(step for step, _ in self._sent), stop][1:]
        for (sent_at, prices), end in zip(self._sent, ends, strict=True):
            first, end = max(sent_at, self.read_until), min(end, stop)
            inside = prices.edges[1:-1][(prices.edges[1:-1] > first) & (prices.edges[1:-1] < end)]
            edges = [first, *inside.tolist(), end] if first < end else []
            yield from (Spell(a, b, prices) for a, b in pairwise(edges))

    def _move_to(self, stop: int) -> None:
        self.read_until = stop
        while len(self._sent) > 1 and self._sent[1][0] <= stop:
            self._sent.popleft()


def _history_of(history: MeterHistory, rows: Ints, stop_step: int) -> MeterHistory:
    own = np.isin(history.device, rows) & (history.departure <= stop_step)
    device = np.searchsorted(rows, history.device[own])
    return MeterHistory(
        device, history.arrival[own], history.departure[own], history.drawn_kwh[own]
    )
