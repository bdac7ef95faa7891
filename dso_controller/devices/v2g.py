"""Bidirectional chargers: a battery that must reach its target by a deadline."""

from typing import Any, ClassVar

import numpy as np

from dso_controller import tuning
from dso_controller.beliefs.belief import Belief, BeliefContext
from dso_controller.beliefs.sessions.rules import TWO_WAY, Owners
from dso_controller.blocks import Blocks
from dso_controller.devices.columns import Columns, store_columns, window_steps
from dso_controller.devices.model import DeviceModel
from dso_controller.devices.switches import (
    BinaryDecisions,
    Model,
    Rows,
    observed_state,
    on,
)
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs, running_steps
from dso_controller.outlook import Outlook


def state_of_charge(model: Model, problem: BinaryDecisions, members: list[int]) -> Rows:
    """The text under eq. 2: a battery stays within its bounds, and ends at its target or above."""
    devices, needs, step_h = problem.devices, problem.needs, problem.outlook.step_h
    for j in members:
        gain_kwh = float(devices.step_kwh(step_h)[j])
        loss_kwh = float(devices.discharge_kw[j] / devices.efficiency[j] * step_h)
        # The step that fills the battery may be a partial one.
        highest_kwh = float(max(needs.space_kwh[j], problem.need_steps(j) * gain_kwh)) + 1e-6
        stored_kwh: Any = 0
        for t in range(problem.window_steps(j)):
            stored_kwh += gain_kwh * model.on[j, "charge", t] - loss_kwh * on(
                model, j, "discharge", t
            )
            yield -float(np.maximum(needs.spare_kwh[j], 0)), stored_kwh, highest_kwh
        yield stored_kwh >= min(float(needs.energy_kwh[j]), problem.need_steps(j) * gain_kwh) - 1e-6


class BidirectionalModel(DeviceModel):
    """A charger that can also sell from the car's battery."""

    sells = True
    owners = Owners({TWO_WAY: 1.0}).as_in_the_paper()
    equations: ClassVar = {"8f": observed_state, "under 2": state_of_charge}

    def belief(self, devices: Nameplates, context: BeliefContext) -> Belief:
        """Return the session filter, with a usual battery's room above and below its target."""
        from dso_controller.beliefs.sessions.belief import SessionBelief

        return SessionBelief(devices, context, self.population, self.owners, tuning.V2G_BAND_KWH)

    def columns(
        self, devices: Nameplates, needs: Needs, outlook: Outlook, blocks: Blocks
    ) -> Columns:
        """Return a store that starts at level 0 and holds the energy needed by its deadline."""
        window = window_steps(needs, blocks)
        plugged = blocks.share_before(window)
        hours = blocks.lengths * outlook.step_h
        due = blocks.edges[1:] >= window[:, None]
        # A price cannot ask for part of a step, so a last partial one takes a whole step's room.
        step_kwh = devices.step_kwh(outlook.step_h)
        target_kwh = np.where(
            needs.energy_kwh > 0,
            running_steps(needs, step_kwh) * step_kwh,
            needs.energy_kwh,
        )
        return store_columns(
            kw=np.stack([devices.power_kw, -devices.discharge_kw]),
            sign=np.array([1.0, 1.0]),
            rise=np.outer(devices.power_kw * devices.efficiency, hours),
            fall=np.outer(devices.discharge_kw / devices.efficiency, hours),
            available=plugged,
            retained=np.ones_like(plugged),
            lowest=np.where(due, target_kwh[:, None], -needs.spare_kwh[:, None]),
            highest=np.maximum(needs.space_kwh, target_kwh)[:, None] + 0 * plugged,
        )

    def switches_kw(self, problem: BinaryDecisions, device: int) -> dict[str, float]:
        """Return the charger's switch, and one for selling."""
        selling_kw = problem.devices.discharge_kw[device] * problem.follows_prices(device)
        return super().switches_kw(problem, device) | {"discharge": -float(selling_kw)}
