"""The DSO's step: publish prices, then learn from the meters. It also keeps the run's record."""

import numpy as np

from dso_controller.estimation.noisy_truth import NoisyTruthEstimator
from dso_controller.outlook import Adders
from dso_controller.strategies.controller import Controller, Outcome, Pricer
from federates.folder import Folder
from federates.messages import Measurements, Powers, Signal, TrueNeeds
from federates.metering.meters import Meters
from federates.public_knowledge import PublicKnowledge, as_needs
from federates.steps.logbook import Stopwatch, log_outcome
from federates.steps.record import ModelCheck, Record
from federates.strategies import strategy_named


class DsoStep:
    """Without a strategy it passes the wholesale price on, and still checks its model."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._known = folder, PublicKnowledge(folder)
        known, settings = self._known, self._known.settings
        self.shards = known.shards
        build = strategy_named(settings.strategy).prices if settings.strategy else None
        self._pricer: Pricer | None = build(known) if build else None
        self._meters = Meters(settings.faults, settings.seed)
        self._check = ModelCheck(known.network, known.setup.devices.home)
        self._record = Record(folder, known.setup.devices.home, known.network.limits)
        self._stopwatch = Stopwatch()

    def publish(self, step: int, price_per_mwh: np.ndarray | None = None) -> Signal:
        with self._stopwatch:
            outlook = self._known.outlook(step, price_per_mwh)
            if self._pricer is None:
                adders = Adders.zero(self._known.setup.nodes, outlook.horizon_steps)
            else:
                adders = self._pricer.adders(outlook)
            shapes, shape_of_node = adders.shapes_per_mwh, adders.shape_of_node
            self._signal = Signal(step, outlook.price_per_mwh, shapes, shape_of_node)
            return self._signal

    def observe(
        self, powers: Powers, measured: Measurements, truth: TrueNeeds | None = None
    ) -> None:
        with self._stopwatch:
            pricer = self._pricer
            if pricer is not None:
                pricer.observe(self._meters.observation(powers, measured))
            if isinstance(pricer, Controller):
                predicted = pricer.monitor.predicted
                if truth is not None and isinstance(pricer.estimator, NoisyTruthEstimator):
                    pricer.estimator.reveal(as_needs(truth))
            else:
                predicted = self._check.predicted(powers, measured.values, measured.state)
        self._record.add(self._signal, powers, measured, predicted)

    def close(self) -> None:
        self._record.close()
        nothing = Outcome(np.zeros(self._known.settings.limit_rows, np.int64))
        outcome = self._pricer.outcome() if self._pricer else nothing
        log_outcome(self._folder, outcome, self._stopwatch.seconds)
