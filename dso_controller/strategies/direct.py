"""Direct control (eq. 11): the DSO's scheduler, with commands in place of prices."""

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.nameplates import Nameplates
from dso_controller.schedule.planner import Planner
from dso_controller.schedule.rounding import Choices, fit_to_limits
from dso_controller.schedule.urgency import drawn_kw, urgency
from dso_controller.situation import Setup, Situation
from dso_controller.strategies.fast.signals import ladder_of_waits

MOST_ROUNDS = 4


class Dispatcher:
    """Plans on true needs, and rounds the coming step to whole devices that fit the limits."""

    def __init__(self, setup: Setup) -> None:
        self._devices: Nameplates = setup.devices
        self._planner = Planner(setup.devices, setup.step_h, setup.export_per_mwh)
        self._waits = ladder_of_waits(setup.horizon_steps)

    def commands_kw(self, situation: Situation) -> Floats:
        """Return each device's kW for the coming step. It is below 0 to discharge or to cool."""
        devices, count = self._devices, len(self._devices)
        self._planner.plan(situation, np.zeros(count))
        planned_kw, cooling = self._planner.kw[:, 0], self._planner.cooling
        rating_kw = np.where(cooling, devices.cooling_kw, devices.power_kw)
        expected_kw = drawn_kw(devices, situation.needs, situation.outlook, self._waits)
        least_kw = expected_kw[:, 0]
        rounded_kw = np.maximum(
            rating_kw * (planned_kw > tuning.ROUND_UP_SHARE * rating_kw), least_kw
        )
        options_kw = np.column_stack([least_kw, np.where(devices.sells, planned_kw, rounded_kw)])
        choices = Choices(np.arange(count), options_kw, options_kw)
        share = np.abs(planned_kw) / devices.peak_kw
        priority = share * (0.1 + urgency(expected_kw, devices.peak_kw))
        choice: Ints = np.ones(count, np.int64)
        retreat = np.zeros((count, 2), int)
        retreat[self._planner.unavoidable.device, 1] = 1
        for _ in range(MOST_ROUNDS):
            constraints = situation.headroom.sparse_constraints
            choice, _ = fit_to_limits(choice, retreat, priority, choices, constraints)
            if not situation.headroom.admit(choices.range_kw(choice)[:, :1]):
                break
        return choice * options_kw[:, 1] * np.where(cooling, -1, 1)
