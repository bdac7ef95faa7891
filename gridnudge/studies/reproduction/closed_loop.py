"""A fleet and its DSO stepped by hand, for what a run does not store: thresholds and timings.

There is no feeder in the loop, so it suits scenarios that enforce the total limit alone.
"""

import tempfile
from pathlib import Path

import numpy as np

from dso_controller.estimation.noisy_truth import NoisyTruthEstimator
from dso_controller.outlook import Adders
from dso_controller.situation import Response, Situation
from federates.folder import Folder
from federates.messages import Powers, Signal
from federates.operators import make_estimator
from federates.public_knowledge import PublicKnowledge, as_needs
from federates.steps.fleet import FleetStep
from gridnudge.runs.prepare import prepare_run
from gridnudge.runs.study import Study


class ClosedLoop:
    def __init__(self, study: Study) -> None:
        with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
            prepare_run(study, "perturbed", Path(scratch))
            folder = Folder(Path(scratch, "inputs", "dso"))
            self._known = PublicKnowledge(folder)
            self._monitor = self._known.monitor()
            self._fleet = FleetStep(Folder(Path(scratch, "inputs", "fleet")))
        self.setup = self._known.setup
        self._estimator = make_estimator(self._known)
        self._step = 0

    def situation(self) -> Situation:
        outlook = self._known.outlook(self._step)
        return self._monitor.situation(outlook, self._estimator.estimate(outlook))

    def answer(self, situation: Situation, adders: Adders) -> Powers:
        """What the meters show once the devices have had these prices."""
        price = situation.outlook.price_per_mwh
        signal = Signal(self._step, price, adders.shapes_per_mwh, adders.shape_of_node)
        return self._fleet.step(signal)

    def learn(self, situation: Situation, adders: Adders, readings: Powers) -> None:
        step, outlook = self._step, situation.outlook
        kw, plugged = readings.device_kw, readings.plugged > 0
        self._monitor.arrivals.observe(step, kw, plugged)
        self._monitor.observe(step, readings.home_kw, kw)
        self._estimator.observe(Response(outlook, adders, kw, plugged, np.ones_like(plugged)))
        truth = self._fleet.true_needs(step)
        if truth is not None and isinstance(self._estimator, NoisyTruthEstimator):
            self._estimator.reveal(as_needs(truth))
        self._step += 1
