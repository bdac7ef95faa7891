"""Appliances: once on, they stay on until the cycle is done (eq. 3)."""

from typing import ClassVar

import numpy as np

from dso_controller.arrays import Ints
from dso_controller.beliefs.belief import Background, Belief
from dso_controller.beliefs.population import Population
from dso_controller.blocks import Blocks
from dso_controller.devices.columns import Columns, window_steps
from dso_controller.devices.model import DeviceModel
from dso_controller.devices.switches import (
    Model,
    Rows,
    Switchboard,
)
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs, whole_steps
from dso_controller.outlook import Outlook

# Dishwashers and washing machines, loaded after breakfast or dinner: a guess, before any history.
HOUSEHOLDS = Population(
    sessions_a_day=0.7,
    arrivals_by_hour=(0, 0, 0, 0, 0, 0, 1, 2, 3, 3, 2, 1, 1, 1, 1, 1, 1, 2, 4, 5, 5, 4, 2, 1),
    energy_kwh=(1.5, 0.4),
    overnight_by_hour={16: 0.0, 21: 0.3},
    wait_h=(5.0, 0.6),
)


def no_interruption(model: Model, problem: Switchboard, devices: list[int]) -> Rows:
    """Eq. 8k (eq. 3): an appliance may stop only once the share of its need that is met is 1."""
    for j in devices:
        x = [model.on[j, "charge", t] for t in range(problem.window_steps(j))]
        for t in range(len(x) - 1):
            yield x[t + 1] - x[t] >= -sum(x[: t + 1]) / max(problem.need_steps(j), 1)


class ApplianceModel(DeviceModel):
    uninterruptible = True
    equations: ClassVar = DeviceModel.equations | {"8k": no_interruption}

    def belief(self, devices: Nameplates, rows: Ints, background: Background) -> Belief:
        from dso_controller.beliefs.sessions import UNBROKEN, SessionBelief

        return SessionBelief(devices, rows, background, HOUSEHOLDS, UNBROKEN)

    def columns(
        self, devices: Nameplates, needs: Needs, outlook: Outlook, blocks: Blocks
    ) -> Columns:
        """Eq. 8k: one column for each time at which the whole cycle could start."""
        cycle = whole_steps(needs.energy_kwh, devices.step_kwh(outlook.step_h))
        latest = np.maximum(window_steps(needs, blocks) - cycle, 0)
        earlier = np.column_stack([np.full(len(cycle), True), blocks.starts[:-1] < latest[:, None]])
        device, block = np.nonzero(earlier)
        start = np.minimum(blocks.starts[block], latest[device])
        running = blocks.share_before(start + cycle[device]) - blocks.share_before(start)
        kw = running * devices.power_kw[device, None]
        ones = np.ones(len(device))
        entries = device, np.arange(len(device)), ones
        return Columns(device, kw, ones, 0 * ones, ones, entries, np.ones(len(cycle)))
