"""Appliances: once on, they stay on until the cycle is done (eq. 3)."""

from typing import ClassVar

import numpy as np

from dso_controller import tuning
from dso_controller.beliefs.sessions.population import Population
from dso_controller.beliefs.sessions.rules import WINDOW, Owners
from dso_controller.blocks import Blocks
from dso_controller.devices.columns import Columns, window_steps
from dso_controller.devices.model import DeviceModel
from dso_controller.devices.switches import (
    BinaryDecisions,
    Model,
    Rows,
)
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs, whole_steps
from dso_controller.outlook import Outlook


def no_interruption(model: Model, problem: BinaryDecisions, devices: list[int]) -> Rows:
    """Eq. 8k (eq. 3): an appliance may stop only once the share of its need that is met is 1."""
    for j in devices:
        x = [model.on[j, "charge", t] for t in range(problem.window_steps(j))]
        for t in range(len(x) - 1):
            yield x[t + 1] - x[t] >= -sum(x[: t + 1]) / max(problem.need_steps(j), 1)


class ApplianceModel(DeviceModel):
    """A dishwasher or a washing machine, which takes the cheapest unbroken cycle."""

    uninterruptible = True
    equations: ClassVar = DeviceModel.equations | {"8k": no_interruption}
    population = Population(**tuning.APPLIANCES)
    owners = Owners({WINDOW: 1.0}).as_in_the_paper()

    def columns(
        self, devices: Nameplates, needs: Needs, outlook: Outlook, blocks: Blocks
    ) -> Columns:
        """Return one column for each time at which the whole cycle could start (eq. 8k)."""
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
