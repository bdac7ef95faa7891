"""The loops around a strategy that plans: estimate, act, read the meters, and again."""

from collections import Counter

import numpy as np

from dso_controller.arrays import Floats, Mask
from dso_controller.beliefs.estimator import StateEstimator
from dso_controller.needs import Needs
from dso_controller.observation import MeterReadings, Observation, Response
from dso_controller.outlook import Adders, Outlook
from dso_controller.price_list import PriceList, SignalFormat
from dso_controller.situation import DirectControl, Estimator, Setup, SolverError, Strategy
from dso_controller.strategies.fast import signals
from dso_controller.strategies.monitor import Monitor
from dso_controller.strategies.protocols import Outcome


class DeviceMeters:
    """Each device's latest reading. The one before stands in for a reading that is lost."""

    def __init__(self, devices: int) -> None:
        self.kw: Floats = np.zeros(devices)
        self.plugged: Mask = np.zeros(devices, bool)
        self.heard: Mask = np.zeros(devices, bool)

    def take(self, readings: MeterReadings) -> None:
        """Take one step's readings of the devices' own meters."""
        assert readings.device_kw is not None and readings.plugged is not None
        self.heard = ~np.isnan(readings.device_kw) & ~np.isnan(readings.plugged)
        self.kw = np.where(self.heard, readings.device_kw, self.kw)
        self.plugged = np.where(self.heard, readings.plugged > 0, self.plugged)


class Controller:
    """Sends the adders of a `Strategy`, which is handed a `Situation` at every publication.

    Args:
        estimator: The DSO's own, or a plug-in, which needs every device's reading at once.
        signal: If given, the adders are averaged over its periods, rounded, and left to stand.
    """

    def __init__(
        self,
        setup: Setup,
        monitor: Monitor,
        estimator: StateEstimator | Estimator,
        strategy: Strategy,
        signal: SignalFormat | None = None,
    ) -> None:
        self._setup, self.monitor, self._signal = setup, monitor, signal
        self.estimator, self._strategy = estimator, strategy
        self._in_force: tuple[Outlook, Adders] | None = None
        self._listed: PriceList | None = None
        self._meters = DeviceMeters(len(setup.devices))
        self._failures: Counter[str] = Counter()

    def publish(self, outlook: Outlook) -> Adders | PriceList | None:
        """Return this step's adders, or a list in the signal's format when one is due."""
        step, clock, signal = outlook.step, self._setup.clock, self._signal
        if signal is None:
            self._in_force = outlook, self._adders(outlook)
            return self._in_force[1]
        if due := signal.publishes_at(clock, step):
            adders = self._adders(outlook)
            by_step = adders.shapes_per_mwh[adders.shape_of_node]
            edges = step + np.arange(outlook.horizon_steps + 1)
            self._listed = signal.listed(clock, outlook, edges, by_step, self._listed)
        assert self._listed is not None
        self._in_force = outlook, self._listed.as_adders(outlook)
        return self._listed if due else None

    def observe(self, observation: Observation) -> None:
        """Pass a finished step's prices and readings to the estimator and the monitor."""
        assert self._in_force is not None, "every step is priced, and then read"
        step, readings, estimator = observation.step, observation.readings, self.estimator
        if isinstance(estimator, StateEstimator):
            estimator.note_adders(*self._in_force)
            if readings is not None:
                estimator.take(readings)
            if not estimator.sees_devices_at_once:
                # Sensors are ahead of the readings. Set against them, they would mislead the model.
                unmeasured = np.full_like(observation.values, np.nan)
                powers = estimator.home_kw, estimator.device_kw
                self.monitor.observe(step, *powers, unmeasured, observation.state)
                return
        assert readings is not None
        meters = self._meters
        meters.take(readings)
        if not isinstance(estimator, StateEstimator):
            estimator.observe(Response(*self._in_force, meters.kw, meters.plugged, meters.heard))
        self.monitor.arrivals.observe(step, meters.kw, meters.plugged)
        self.monitor.observe(
            step, readings.home_kw, meters.kw, observation.values, observation.state
        )

    def outcome(self) -> Outcome:
        """Return the limits that households broke alone, and what the solver ran into."""
        events = Counter(getattr(self._strategy, "events", ()))
        return Outcome(self.monitor.headroom.unmendable_steps, self._failures, events)

    def _adders(self, outlook: Outlook) -> Adders:
        situation = self.monitor.situation(outlook, self.estimator.estimate(outlook))
        try:
            adders = self._strategy.adders(situation)
        except SolverError as error:
            self._failures[str(error)] += 1
            adders = self._hold_all(outlook)
        _check(adders, self._setup)
        return adders

    def _hold_all(self, outlook: Outlook) -> Adders:
        """Return the safe signal, under which only devices that cannot wait will draw."""
        shapes = signals.wait_signal(outlook.price_per_mwh, 1, stores=True)[None]
        if self._setup.max_adder_per_mwh is not None:
            shapes = signals.capped(shapes, self._setup.max_adder_per_mwh)
        return Adders(shapes, np.zeros(self._setup.nodes, np.int64))


class DirectController:
    """Sends commands (eq. 11). Its plan learns nothing of devices that opt out."""

    def __init__(self, setup: Setup, monitor: Monitor, dispatcher: DirectControl) -> None:
        self._monitor, self._dispatcher = monitor, dispatcher
        self._needs, self._meters = Needs.of(len(setup.devices)), DeviceMeters(len(setup.devices))
        self._was_due = np.zeros(len(setup.devices), bool)
        self._failures: Counter[str] = Counter()

    def commands_kw(self, outlook: Outlook) -> Floats:
        """Return each device's kW for the coming step, or zeros if the solver fails."""
        situation = self._monitor.situation(outlook, self._needs)
        try:
            return self._dispatcher.commands_kw(situation).astype(float)
        except SolverError as error:
            self._failures[str(error)] += 1
            return np.zeros(len(self._needs.active))

    def observe(self, observation: Observation, needs: Needs) -> None:
        """Take a finished step's readings, and the needs of the devices that take part."""
        step, readings, takes_part = observation.step, observation.readings, ~needs.ignores_prices
        assert readings is not None, "an aggregator reads every step"
        # A session counts as over at its ready-by time, though its car may stay plugged in.
        is_due = self._needs.steps_left == 1
        was_due, self._was_due = self._was_due & is_due & ~self._needs.active, is_due
        self._needs = needs
        self._meters.take(readings)
        device_kw = self._meters.kw * takes_part
        self._monitor.arrivals.observe(
            step, device_kw, self._meters.plugged & takes_part & ~was_due
        )
        self._monitor.observe(
            step, readings.home_kw, device_kw, observation.values, observation.state
        )

    def outcome(self) -> Outcome:
        """Return the limits that households broke alone, and what the solver ran into."""
        events = Counter(getattr(self._dispatcher, "events", ()))
        return Outcome(self._monitor.headroom.unmendable_steps, self._failures, events)


def _check(adders: Adders, setup: Setup) -> None:
    """Stop the run at a plug-in's mistake, which must not turn into a plausible result."""
    shapes, index = adders.shapes_per_mwh, adders.shape_of_node
    if shapes.ndim != 2 or shapes.shape[1] != setup.horizon_steps or not np.isfinite(shapes).all():
        raise ValueError(f"a strategy must give rows of {setup.horizon_steps} finite adders")
    if index.shape != (setup.nodes,) or index.min() < 0 or index.max() >= len(shapes):
        raise ValueError(f"a strategy must name one of its rows for each of {setup.nodes} zones")
