"""What a kind of device must tell the DSO's strategies about itself."""

from typing import Any, ClassVar

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.belief import Belief, BeliefContext
from dso_controller.beliefs.sessions.population import Population
from dso_controller.beliefs.sessions.rules import CHEAPEST, Owners
from dso_controller.blocks import Blocks
from dso_controller.devices.columns import Columns, deadline_columns
from dso_controller.devices.switches import (
    BinaryDecisions,
    Equation,
    Model,
    energy_need,
    observed_state,
)
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs, whole_steps
from dso_controller.outlook import Outlook

DRIVERS = Population(**tuning.DRIVERS)


class DeviceModel:
    """The DSO's model of a kind of device. By default that is the paper's charger (eq. 1-2).

    A kind overrides what sets it apart. Each method is given the devices of its own kind alone.
    """

    has_sessions = True  # it plugs in with a need for energy, and leaves at a deadline
    is_thermal = False  # it stores heat, which leaks; a command below 0 means cooling
    sells = False  # it can feed back, at `discharge_kw`
    uninterruptible = False
    nameplate: tuple[str, ...] = ()  # public columns beyond those that every kind has
    population = DRIVERS  # the sessions that are expected before any reading
    owners = Owners({CHEAPEST: 1.0}).as_in_the_paper()  # and the rules that they follow
    # Its rows of the MILP, by the paper's numbers, in whose order the solver is given them.
    equations: ClassVar[dict[str, Equation]] = {"8f": observed_state, "8i": energy_need}

    def belief(self, devices: Nameplates, context: BeliefContext) -> Belief:
        """Return the estimator's belief about these devices, before any reading."""
        from dso_controller.beliefs.sessions.belief import SessionBelief  # Numba is slow to import

        return SessionBelief(devices, context, self.population, self.owners)

    def drawn_kw(self, devices: Nameplates, needs: Needs, outlook: Outlook, waits: Ints) -> Floats:
        """Return the (devices, waits) kW to expect now, if the next cheaper step is so far off."""
        wanting = needs.active & (needs.energy_kwh > 0)
        laxity = laxity_steps(devices, needs, outlook)[:, None]
        return (laxity < waits) * (wanting * devices.power_kw)[:, None]

    def columns(
        self, devices: Nameplates, needs: Needs, outlook: Outlook, blocks: Blocks
    ) -> Columns:
        """Return these devices' columns of the scheduling LP."""
        return deadline_columns(devices, needs, outlook, blocks)

    def switches_kw(self, problem: BinaryDecisions, device: int) -> dict[str, float]:
        """Return what each of a device's switches in the MILP draws when it is on."""
        return {"charge": float(problem.devices.power_kw[device])}

    def add_variables(self, model: Model, problem: BinaryDecisions, devices: list[int]) -> None:
        """Add the variables that its equations need to the MILP, besides the switches."""

    def penalised_kw(self, model: Model, problem: BinaryDecisions, device: int) -> Any:
        """Return the violation of its soft constraints, as kW of overload that would be as bad."""
        return 0


def laxity_steps(devices: Nameplates, needs: Needs, outlook: Outlook) -> Ints:
    """Return the steps that each device with a deadline can still wait."""
    need_steps = whole_steps(needs.energy_kwh, devices.step_kwh(outlook.step_h))
    window = np.minimum(needs.steps_left, outlook.horizon_steps)
    return np.where(needs.forced, 0, np.maximum(window - need_steps, 0))
