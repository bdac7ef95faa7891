"""The DSO's step: publish prices, then learn from the meters. It also keeps the run's record."""

import numpy as np

from dso_controller import registry
from dso_controller.controller import Controller
from dso_controller.estimation.noisy_truth import NoisyTruthEstimator
from dso_controller.outlook import Adders
from federates.folder import Folder
from federates.messages import Measurements, Readings, Signal, TrueNeeds
from federates.steps.closing import log_outcome
from federates.steps.faults import FaultyMeters
from federates.steps.public_knowledge import PublicKnowledge, as_needs
from federates.steps.record import Record
from federates.steps.stopwatch import Stopwatch


class DsoStep:
    """Without a strategy it passes the wholesale price on, and still checks its model."""

    def __init__(self, folder: Folder) -> None:
        self._folder, settings = folder, folder.settings
        self._known = known = PublicKnowledge(folder)
        self.shards = known.shards
        self._monitor = known.monitor(protects=settings["strategy"] is not None)
        self._controller: Controller | None = None
        if settings["strategy"] is not None:
            self._estimator = registry.make_estimator(known.setup, settings)
            self._strategy = registry.make_strategy(known.setup, settings)
            self._controller = Controller(
                known.setup, self._monitor, self._estimator, self._strategy
            )
        self._meters = FaultyMeters(settings["faults"], settings["seed"])
        self._record = Record(folder, known.setup.devices.home, known.network.limits)
        self._stopwatch = Stopwatch()

    def publish(self, step: int, price_per_mwh: np.ndarray | None = None) -> Signal:
        with self._stopwatch:
            outlook = self._known.outlook(step, price_per_mwh)
            if self._controller is None:
                adders = Adders.zero(self._known.setup.nodes, outlook.horizon_steps)
            else:
                adders = self._controller.adders(outlook)
            shapes, shape_of_node = adders.shapes_per_mwh, adders.shape_of_node
            self._signal = Signal(step, outlook.price_per_mwh, shapes, shape_of_node)
            return self._signal

    def observe(
        self, readings: Readings, measured: Measurements, truth: TrueNeeds | None = None
    ) -> None:
        with self._stopwatch:
            received, device_kw = self._meters.as_received(readings), readings.device_kw
            if self._controller is not None:
                self._controller.observe(received.device_kw, received.plugged.astype(float))
                device_kw = self._controller.device_kw
                if truth is not None and isinstance(self._estimator, NoisyTruthEstimator):
                    self._estimator.reveal(as_needs(truth))
            predicted = self._monitor.observe(
                readings.step, received.home_kw, device_kw, measured.values, measured.state
            )
        assert predicted is not None
        self._record.add(self._signal, readings, measured, predicted)

    def close(self) -> None:
        self._record.close()
        strategy = self._strategy if self._controller else None
        failures = self._controller.solver_failures if self._controller else {}
        log_outcome(self._folder, self._monitor, strategy, failures, self._stopwatch.seconds)
