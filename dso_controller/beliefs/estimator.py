"""The DSO's one estimator: it follows every device from readings that may be coarse and late."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, sum_by, summing_by
from dso_controller.beliefs.belief import (
    Belief,
    BeliefContext,
    BeliefSource,
    PriceInterval,
    WeatherSource,
)
from dso_controller.beliefs.demand_forecast import DemandForecast
from dso_controller.beliefs.past import MeteredPast
from dso_controller.beliefs.sessions.population import samples_a_device
from dso_controller.blocks import Blocks
from dso_controller.needs import Needs
from dso_controller.observation import MeterHistory, MeterReadings
from dso_controller.outlook import Adders, Outlook
from dso_controller.price_list import PriceList
from dso_controller.situation import Setup

if TYPE_CHECKING:  # it imports Numba, which is slow
    from dso_controller.beliefs.sessions.belief import SessionBelief


class EstimatorInputs(NamedTuple):
    """All that the estimator is built from, besides the `Setup`."""

    kinds: Sequence[tuple[BeliefSource, Ints]]  # each kind of device, with its rows
    forecast: DemandForecast
    weather: WeatherSource
    reads_devices: bool  # false where only whole houses are metered
    usual_price_per_mwh: float
    at_once: bool = False  # every device's reading of a step comes as that step ends
    past: MeteredPast | None = None
    forecast_stays: int | None = None  # by default, as many as live prices need


class SentPrices(NamedTuple):
    """A list of prices that devices held from `step` on."""

    step: int
    edges: Ints
    per_mwh: Floats  # (rows, periods)
    row_of_zone: Ints


class StateEstimator:
    """Holds one belief for each kind of device, and a forecast of each household's own demand.

    Attributes:
        beliefs: Each kind's rows among all devices, with its belief.
        read_until: The step after the last that has been read.
        home_kw, device_kw: What households and devices drew at the last reading, as believed.
    """

    def __init__(
        self, setup: Setup, inputs: EstimatorInputs, first_step: int = 0, for_planner: bool = False
    ) -> None:
        """It starts with what was metered before `first_step`, which may lie before the run."""
        self._setup, self.forecast, self._past = setup, inputs.forecast, inputs.past
        self.sees_devices_at_once, error_kw = inputs.at_once, inputs.forecast.error_kw
        self._to_homes = summing_by(setup.devices.home, len(error_kw))
        # A planner's charger is the paper's, which draws a part of a step only as it finishes.
        exact = setup.devices.has_sessions & (for_planner and inputs.at_once)
        noise = np.where(exact, tuning.PLANNERS_METER_NOISE, tuning.DEVICE_METER_NOISE)
        self._meter_noise_kw = noise * setup.devices.peak_kw
        self._own_row = np.arange(setup.nodes)
        self._sent: deque[SentPrices] = deque()
        count = int(setup.devices.has_sessions.sum())
        most = tuning.PLANNERS_MOST_PARTICLES if for_planner else tuning.MOST_PARTICLES
        each = samples_a_device(count, most)
        stays = max(round(each * tuning.LIVE_STAYS_A_PARTICLE), tuning.LIVE_FORECAST_STAYS)
        is_large = count * most > tuning.PARTICLES_IN_ALL
        self._coarse_before = first_step - 24 / setup.step_h if is_large else -np.inf
        only_state = for_planner and inputs.reads_devices
        self.read_until = self._replay_from(first_step, count * each, only_state)
        self._forecast_from = self.read_until
        self.beliefs: list[tuple[Ints, Belief]] = []
        self.session_beliefs: list[tuple[Ints, SessionBelief]] = []
        for number, (kind, rows) in enumerate(inputs.kinds):
            context = BeliefContext(
                clock=setup.clock,
                first_step=self.read_until if kind.has_sessions else first_step,
                horizon_steps=setup.horizon_steps,
                history=_history_of(setup.history, rows, first_step),
                weather=inputs.weather,
                household_kw=self.household_kw,
                reads_devices=inputs.reads_devices,
                reads_each_step=inputs.at_once,
                for_planner=for_planner,
                usual_price_per_mwh=inputs.usual_price_per_mwh,
                most_particles=most,
                forecast_stays=inputs.forecast_stays or stays,
                random=np.random.default_rng([setup.seed, 4, number]),
            )
            belief = kind.belief(setup.devices.take(rows), context)
            self.beliefs.append((rows, belief))
            if hasattr(belief, "rule_chances"):
                self.session_beliefs.append((rows, belief))  # type: ignore[arg-type]
        self._noise_kw = np.clip(error_kw, *tuning.HOUSEHOLD_NOISE_KW)
        self.home_kw = self.household_kw(self.read_until + np.arange(2))[:, 0]
        self.device_kw: Floats = np.zeros(len(setup.devices))
        day = self.read_until + np.linspace(
            0, min(24 / setup.step_h, setup.horizon_steps), 25
        ).astype(int)
        self._median_kw = np.median(self.household_kw(np.unique(day)), axis=1)
        self.catch_up(first_step)

    def catch_up(self, stop: int) -> None:
        """Take the readings from before the run, up to a step. They hold only sessions."""
        if (past := self._past) is None or self.read_until >= stop or not self.session_beliefs:
            self.read_until = max(self.read_until, stop)
            return
        later = self._sent
        self._sent = deque([SentPrices(self.read_until, *past.prices_by_zone(self._setup.nodes))])
        for readings in past.readings(
            self.read_until, stop, self._setup.step_h, self._coarse_before
        ):
            self._take(readings, self.session_beliefs)
        self._pass_unread(stop, self.session_beliefs)
        self._sent = later

    def note_prices(self, step: int, prices: PriceList) -> None:
        """Record that devices hold this list from a step on."""
        per_mwh = np.ascontiguousarray(prices.per_mwh, float)
        self._sent.append(SentPrices(step, prices.edges, per_mwh, self._own_row))

    def note_adders(self, outlook: Outlook, adders: Adders) -> None:
        """Record the prices that devices had for one step."""
        edges = outlook.step + np.arange(outlook.horizon_steps + 1)
        per_mwh = np.ascontiguousarray(outlook.price_per_mwh + adders.shapes_per_mwh, float)
        self._sent.append(
            SentPrices(outlook.step, edges, per_mwh, adders.shape_of_node.astype(np.int64))
        )

    def take(self, readings: MeterReadings) -> None:
        """Update the beliefs and the household forecast with one interval's readings."""
        self._take(readings, self.beliefs)

    def project(self, edges: Ints) -> Floats:
        """Carry the beliefs to `edges[0]`. Return each device's kW just before it, as believed."""
        intervals, kw = list(self._intervals(int(edges[0]))), self.device_kw.copy()
        for rows, belief in self.beliefs:
            believed_kw = belief.project(intervals, edges)
            if intervals:
                kw[rows] = believed_kw
        return kw

    def estimate(self, outlook: Outlook) -> Needs:
        """Read a planner's estimates off the beliefs."""
        self.project(outlook.step + np.arange(2))
        needs = Needs.of(len(self._setup.devices))
        for rows, belief in self.beliefs:
            needs = needs.with_rows(rows, belief.needs())
        return needs

    def typical_sessions(self) -> MeterHistory:
        """Draw a week of sessions, to stand for those that house meters do not show."""
        parts = [(rows, belief.typical_sessions(7)) for rows, belief in self.session_beliefs]
        tables = [(rows[p.device], p.arrival, p.departure, p.drawn_kwh) for rows, p in parts]
        none = *np.zeros((3, 0), np.int64), np.zeros(0)
        return MeterHistory(*map(np.concatenate, zip(none, *tables, strict=True)))

    def household_kw(self, edges: Ints) -> Floats:
        """Forecast the (homes, periods) demand of the households alone, from the last reading."""
        ahead = np.maximum(edges - self._forecast_from, 0)
        blocks = Blocks(np.append(0, ahead) if ahead[0] else ahead)
        return self.forecast.predict(self._forecast_from, blocks)[:, 1 - len(edges) :]

    def by_home(self, device_values: Floats) -> Floats:
        """Sum the rows of an array by device into rows by home."""
        if device_values.ndim == 1:
            return sum_by(self._setup.devices.home, device_values, len(self._noise_kw))
        return np.asarray(self._to_homes @ device_values)

    def _replay_from(self, first_step: int, particles: int, only_state: bool) -> int:
        """Return the first past step to be read. A large fleet reads fewer days, to save time."""
        if self._past is None or not particles:
            return first_step
        days = tuning.REPLAYED_PARTICLE_DAYS / particles
        days = 1.0 if only_state else max(days, tuning.LEAST_REPLAYED_DAYS)
        earliest = max(int(self._past.edges[0]), first_step - round(days * 24 / self._setup.step_h))
        return min(earliest, first_step)

    def _take(self, readings: MeterReadings, beliefs: Sequence[tuple[Ints, Belief]]) -> None:
        devices, first, stop = self._setup.devices, readings.first_step, readings.stop_step
        self._pass_unread(first, beliefs)
        intervals, flags = list(self._intervals(stop)), readings.plugged
        mean_kw: Floats = np.zeros(len(devices))
        variance: Floats = np.zeros(len(devices))
        for rows, belief in beliefs:
            plugged = None if flags is None else flags[rows]
            mean_kw[rows], variance[rows] = belief.advance(intervals, plugged)
        usual_kw = self.forecast.next_kw(first, stop)
        kw, noise_kw = readings.device_kw, self._meter_noise_kw
        if kw is None:
            # Each device is set against what the household and the home's other devices leave.
            above_kw = readings.home_kw - self._baseline_kw(usual_kw) - self.by_home(mean_kw)
            others = (self._noise_kw**2 + self.by_home(variance))[devices.home] - variance
            kw, noise_kw = (
                above_kw[devices.home] + mean_kw,
                np.sqrt(others + noise_kw**2),
            )
        for rows, belief in beliefs:
            mean_kw[rows] = belief.weigh(kw[rows], noise_kw[rows])
        home_kw = readings.home_kw
        if readings.device_kw is None:
            # What is taken for a device cannot turn a household that only draws into an exporter.
            least_kw = np.minimum(np.minimum(usual_kw, home_kw), 0)
            home_kw = np.maximum(home_kw - self.by_home(mean_kw), least_kw)
        else:
            mean_kw = np.where(np.isnan(kw), mean_kw, kw)
        self._learn_households(
            np.where(np.isnan(home_kw), usual_kw, home_kw), usual_kw, first, stop
        )
        self.device_kw = mean_kw
        self._move_to(stop)

    def _baseline_kw(self, usual_kw: Floats) -> Floats:
        """Return the household's level, above which a house reading counts as a device's.

        It is kept near the home's median. Otherwise a charger that draws a little every night would
        become a part of the usual day, and the DSO would never find out that it can be moved.
        """
        return np.minimum(usual_kw, self._median_kw + self._headway_kw())

    def _headway_kw(self) -> Floats:
        return np.maximum(tuning.HOUSEHOLD_SWING_KW, tuning.HOUSEHOLD_SWING_RATIO * self._median_kw)

    def _pass_unread(self, stop: int, beliefs: Sequence[tuple[Ints, Belief]]) -> None:
        """Predict through steps of which no reading will come."""
        if intervals := list(self._intervals(stop)):
            for _, belief in beliefs:
                belief.advance(intervals, None)
            self._move_to(stop)

    def _learn_households(self, home_kw: Floats, usual_kw: Floats, first: int, stop: int) -> None:
        for step in range(first, stop):
            self.forecast.observe(step, home_kw)
        self._forecast_from, self.home_kw = stop, home_kw
        # For a normal error, sigma is 1.25 times the mean absolute error, which an oven moves less.
        share = min((stop - first) * self._setup.step_h / tuning.HOUSEHOLD_NOISE_MEMORY_H, 1.0)
        self._noise_kw += share * (1.25 * np.abs(home_kw - usual_kw) - self._noise_kw)
        self._median_kw += share * self._headway_kw() * np.sign(home_kw - self._median_kw)
        self._noise_kw = np.maximum(self._noise_kw, tuning.HOUSEHOLD_NOISE_KW[0])

    def _intervals(self, stop: int) -> Iterator[PriceInterval]:
        """Cut the steps from the last reading to `stop` wherever a price or a list changes."""
        ends = [*(sent.step for sent in self._sent), stop][1:]
        for (sent_at, edges, per_mwh, rows), end in zip(self._sent, ends, strict=True):
            first, end = max(sent_at, self.read_until), min(end, stop)
            if first < end:
                inner = edges[1:-1]
                period, last = inner.searchsorted(first, "right"), inner.searchsorted(end)
                cuts = pairwise([first, *inner[period:last].tolist(), end])
                for number, (begin, finish) in enumerate(cuts, int(period)):
                    yield PriceInterval(begin, finish, number, edges, per_mwh, rows)

    def _move_to(self, stop: int) -> None:
        self.read_until = stop
        while len(self._sent) > 1 and self._sent[1].step <= stop:
            self._sent.popleft()


def _history_of(history: MeterHistory, rows: Ints, stop_step: int) -> MeterHistory:
    """Return the sessions of some devices that were over by a step, numbered among those."""
    own = np.isin(history.device, rows) & (history.departure <= stop_step)
    device = np.searchsorted(rows, history.device[own])
    return MeterHistory(
        device, history.arrival[own], history.departure[own], history.drawn_kwh[own]
    )
