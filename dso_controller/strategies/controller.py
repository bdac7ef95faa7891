"""The loops around a strategy: estimate, act, watch the meters, and again."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.estimation.monitor import Monitor
from dso_controller.needs import Needs
from dso_controller.observation import MeterReadings, Observation, Response
from dso_controller.outlook import Adders, Outlook
from dso_controller.price_list import PriceList
from dso_controller.situation import DirectControl, Estimator, Setup, SolverError, Strategy
from dso_controller.strategies.fast import signals


@dataclass(frozen=True)
class Outcome:
    """What a strategy could not settle, for the run's caveats."""

    unmendable_steps: Ints  # for each limit row
    solver_failures: Counter[str] = field(default_factory=Counter)
    solver_events: Counter[str] = field(default_factory=Counter)


class Pricer(Protocol):
    """A strategy in the DSO's process."""

    def publish(self, outlook: Outlook) -> Adders | PriceList | None:
        """Adders for this step, or a list of prices; None leaves the last list standing."""

    def observe(self, observation: Observation) -> None: ...

    def outcome(self) -> Outcome: ...


class Commander(Protocol):
    """A strategy in the aggregator's process, which is told the needs of those who take part."""

    def commands_kw(self, outlook: Outlook) -> Floats: ...

    def observe(self, observation: Observation, needs: Needs) -> None: ...

    def outcome(self) -> Outcome: ...


class DeviceMeters:
    """Each device's latest reading. The one before stands in for one that is lost."""

    def __init__(self, devices: int) -> None:
        self.kw: Floats = np.zeros(devices)
        self.plugged: Mask = np.zeros(devices, bool)
        self.heard: Mask = np.zeros(devices, bool)

    def take(self, readings: MeterReadings) -> None:
        assert readings.device_kw is not None and readings.plugged is not None
        self.heard = ~np.isnan(readings.device_kw) & ~np.isnan(readings.plugged)
        self.kw = np.where(self.heard, readings.device_kw, self.kw)
        self.plugged = np.where(self.heard, readings.plugged > 0, self.plugged)


class Controller:
    """Prices from a `Strategy` that is handed a `Situation` at every step."""

    def __init__(
        self, setup: Setup, monitor: Monitor, estimator: Estimator, strategy: Strategy
    ) -> None:
        self._setup, self.monitor = setup, monitor
        self.estimator, self._strategy = estimator, strategy
        self._sent: tuple[Outlook, Adders] | None = None
        self._meters = DeviceMeters(len(setup.devices))
        self._failures: Counter[str] = Counter()

    def publish(self, outlook: Outlook) -> Adders | PriceList | None:
        return self.adders(outlook)

    def adders(self, outlook: Outlook) -> Adders:
        situation = self.monitor.situation(outlook, self.estimator.estimate(outlook))
        try:
            adders = self._strategy.adders(situation)
        except SolverError as error:
            self._failures[str(error)] += 1
            adders = self._hold_all(outlook)
        _check(adders, self._setup)
        self._sent = outlook, adders
        return adders

    def observe(self, observation: Observation) -> None:
        readings, meters = observation.readings, self._meters
        assert self._sent is not None and readings is not None, "every step is priced, then read"
        meters.take(readings)
        self.monitor.arrivals.observe(observation.step, meters.kw, meters.plugged)
        self.estimator.observe(Response(*self._sent, meters.kw, meters.plugged, meters.heard))
        self.monitor.observe(
            observation.step, readings.home_kw, meters.kw, observation.values, observation.state
        )

    def outcome(self) -> Outcome:
        events = Counter(getattr(self._strategy, "events", ()))
        return Outcome(self.monitor.headroom.unmendable_steps, self._failures, events)

    def _hold_all(self, outlook: Outlook) -> Adders:
        """The safe signal: only devices that cannot wait will draw."""
        shapes = signals.wait_signal(outlook.price_per_mwh, 1, stores=True)[None]
        if self._setup.max_adder_per_mwh is not None:
            shapes = signals.capped(shapes, self._setup.max_adder_per_mwh)
        return Adders(shapes, np.zeros(self._setup.nodes, np.int64))


class DirectController:
    """Commands (eq. 11). Devices that opt out reach its plan neither by needs nor by meters."""

    def __init__(self, setup: Setup, monitor: Monitor, dispatcher: DirectControl) -> None:
        self._monitor, self._dispatcher = monitor, dispatcher
        self._needs, self._meters = Needs.of(len(setup.devices)), DeviceMeters(len(setup.devices))
        self._failures: Counter[str] = Counter()

    def commands_kw(self, outlook: Outlook) -> Floats:
        situation = self._monitor.situation(outlook, self._needs)
        try:
            return self._dispatcher.commands_kw(situation).astype(float)
        except SolverError as error:
            self._failures[str(error)] += 1
            return np.zeros(len(self._needs.active))

    def observe(self, observation: Observation, needs: Needs) -> None:
        readings, takes_part = observation.readings, ~needs.ignores_prices
        assert readings is not None, "an aggregator reads every step"
        self._needs = needs
        self._meters.take(readings)
        device_kw = self._meters.kw * takes_part
        self._monitor.arrivals.observe(
            observation.step, device_kw, self._meters.plugged & takes_part
        )
        self._monitor.observe(
            observation.step, readings.home_kw, device_kw, observation.values, observation.state
        )

    def outcome(self) -> Outcome:
        events = Counter(getattr(self._dispatcher, "events", ()))
        return Outcome(self._monitor.headroom.unmendable_steps, self._failures, events)


def _check(adders: Adders, setup: Setup) -> None:
    """A plug-in's mistake must stop the run, not turn into a plausible result."""
    shapes, index = adders.shapes_per_mwh, adders.shape_of_node
    if shapes.ndim != 2 or shapes.shape[1] != setup.horizon_steps or not np.isfinite(shapes).all():
        raise ValueError(f"a strategy must give rows of {setup.horizon_steps} finite adders")
    if index.shape != (setup.nodes,) or index.min() < 0 or index.max() >= len(shapes):
        raise ValueError(f"a strategy must name one of its rows for each of {setup.nodes} zones")
