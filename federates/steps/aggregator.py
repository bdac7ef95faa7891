"""The aggregator's step under `direct` (eq. 11): true needs in, commands out."""

from collections import Counter

import numpy as np

from dso_controller import registry
from dso_controller.needs import Needs
from dso_controller.situation import SolverError
from federates.folder import Folder
from federates.messages import Commands, Measurements, Readings, TrueNeeds
from federates.steps.closing import log_outcome
from federates.steps.faults import FaultyMeters
from federates.steps.public_knowledge import PublicKnowledge, as_needs
from federates.steps.stopwatch import Stopwatch


class AggregatorStep:
    """It is blind to devices that opt out: their needs and their meters never reach its plan."""

    def __init__(self, folder: Folder) -> None:
        self._folder, settings = folder, folder.settings
        self._known = known = PublicKnowledge(folder)
        self.shards = known.shards
        self._monitor = known.monitor(protects=True)
        self._dispatcher = registry.make_dispatcher(known.setup, settings)
        self._meters = FaultyMeters(settings["faults"], settings["seed"])
        self._needs = Needs.of(len(known.setup.devices))
        self._failures: Counter[str] = Counter()
        self._stopwatch = Stopwatch()

    def publish(self, step: int, price_per_mwh: np.ndarray | None = None) -> Commands:
        with self._stopwatch:
            situation = self._monitor.situation(
                self._known.outlook(step, price_per_mwh), self._needs
            )
            try:
                return Commands(step, self._dispatcher.commands_kw(situation).astype(float))
            except SolverError as error:
                self._failures[str(error)] += 1
                return Commands(step, np.zeros(len(self._needs.active)))

    def observe(self, readings: Readings, measured: Measurements, truth: TrueNeeds) -> None:
        with self._stopwatch:
            self._needs = as_needs(truth)
            home_kw = self._meters.as_received(readings).home_kw
            device_kw = readings.device_kw * truth.takes_part
            plugged = (readings.plugged > 0) & truth.takes_part
            self._monitor.arrivals.observe(readings.step, device_kw, plugged)
            self._monitor.observe(
                readings.step, home_kw, device_kw, measured.values, measured.state
            )

    def close(self) -> None:
        seconds = self._stopwatch.seconds
        log_outcome(self._folder, self._monitor, self._dispatcher, self._failures, seconds)
