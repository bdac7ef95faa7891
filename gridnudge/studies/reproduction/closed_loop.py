"""A fleet and its DSO stepped by hand, for what a run does not store: thresholds and timings.

There is no feeder in the loop, so it suits scenarios that enforce the total limit alone.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dso_controller.beliefs.noisy_truth import NoisyTruthEstimator
from dso_controller.observation import MeterReadings, Observation
from dso_controller.outlook import Adders
from dso_controller.situation import Setup, Strategy
from federates.folder import Folder
from federates.messages import Powers, Signal
from federates.operators import steered_by
from federates.public_knowledge import PublicKnowledge, as_needs
from federates.steps.fleet import FleetStep
from gridnudge.runs.prepare import prepare_run
from gridnudge.runs.study import Study


class ClosedLoop:
    """Each step is `publish`, `answer` and `learn`, so that the DSO's parts can be timed."""

    def __init__(self, study: Study, strategy: Callable[[Setup], Strategy]) -> None:
        with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
            prepare_run(study, "perturbed", Path(scratch))
            self._known = PublicKnowledge(Folder(Path(scratch, "inputs", "dso")))
            self.strategy = strategy(self._known.setup)
            self._controller = steered_by(lambda setup: self.strategy)(self._known)
            self._fleet = FleetStep(Folder(Path(scratch, "inputs", "fleet")))
        self.setup, self._step = self._known.setup, 0

    def publish(self) -> Signal:
        """Return the prices of the coming step."""
        outlook = self._known.outlook(self._step)
        adders = self._controller.publish(outlook)
        assert isinstance(adders, Adders), "these scenarios have no [signal]"
        return Signal(
            self._step, outlook.price_per_mwh, adders.shapes_per_mwh, adders.shape_of_node
        )

    def answer(self, signal: Signal) -> Powers:
        """Return what the meters show once the devices have had these prices."""
        return self._fleet.step(signal)

    def learn(self, powers: Powers) -> None:
        """End the step with those readings."""
        step, estimator, none = self._step, self._controller.estimator, np.zeros(0)
        flags = powers.plugged.astype(float)
        readings = MeterReadings(step, step + 1, powers.home_kw, powers.device_kw, flags)
        self._controller.observe(Observation(step, readings, none, none))
        truth = self._fleet.true_needs(step)
        if truth is not None and isinstance(estimator, NoisyTruthEstimator):
            estimator.reveal(as_needs(truth))
        self._step += 1
