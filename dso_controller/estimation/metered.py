"""The default estimator, which sees meters and nothing else."""

import numpy as np

from dso_controller.estimation.comfort import ComfortTracker
from dso_controller.estimation.sessions import SessionTracker
from dso_controller.needs import Needs
from dso_controller.outlook import Outlook
from dso_controller.situation import Response, Setup


class MeteredEstimator:
    def __init__(self, setup: Setup) -> None:
        self._thermal = np.flatnonzero(setup.devices.is_thermal)
        self._sessions = SessionTracker(setup)
        self._comfort = ComfortTracker(setup.devices.take(self._thermal), setup.step_h)

    def observe(self, response: Response) -> None:
        self._sessions.observe(response)
        if len(thermal := self._thermal):
            self._comfort.observe(response, response.device_kw[thermal], response.heard[thermal])

    def estimate(self, outlook: Outlook) -> Needs:
        needs = self._sessions.estimate(outlook)
        if len(self._thermal):
            return needs.with_rows(self._thermal, self._comfort.estimate())
        return needs
