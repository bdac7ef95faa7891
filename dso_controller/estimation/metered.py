"""The default estimator, which sees meters and nothing else."""

from dso_controller.estimation.sessions import SessionTracker
from dso_controller.needs import Needs
from dso_controller.observation import Response
from dso_controller.outlook import Outlook
from dso_controller.situation import Setup


class MeteredEstimator:
    def __init__(self, setup: Setup) -> None:
        self._sessions = SessionTracker(setup)
        self._trackers = [
            (rows, tracker)
            for model, rows in setup.devices.by_kind()
            if (tracker := model.tracker(setup.devices.take(rows), setup.step_h))
        ]

    def observe(self, response: Response) -> None:
        self._sessions.observe(response)
        for rows, tracker in self._trackers:
            tracker.observe(response, response.device_kw[rows], response.heard[rows])

    def estimate(self, outlook: Outlook) -> Needs:
        needs = self._sessions.estimate(outlook)
        for rows, tracker in self._trackers:
            needs = needs.with_rows(rows, tracker.estimate())
        return needs
