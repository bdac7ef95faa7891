"""What a kind of device must tell the DSO's strategies about itself."""

from typing import Any, ClassVar, Protocol

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.beliefs.belief import Background, Belief
from dso_controller.beliefs.population import Population
from dso_controller.blocks import Blocks
from dso_controller.devices.columns import Columns, deadline_columns
from dso_controller.devices.switches import (
    Equation,
    Model,
    Switchboard,
    energy_need,
    observed_state,
)
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs, whole_steps
from dso_controller.observation import Response
from dso_controller.outlook import Outlook

# Home chargers, after the Electric Nation trial.
DRIVERS = Population(
    sessions_a_day=0.85,
    arrivals_by_hour=(
        1,
        0.3,
        0.1,
        0.1,
        0.1,
        0.1,
        0.5,
        1,
        2,
        3,
        3,
        3,
        4,
        4,
        4,
        7,
        8,
        13,
        13,
        9,
        8,
        7,
        6,
        2,
    ),
    energy_kwh=(8.5, 0.8),
    overnight_by_hour={7: 0.0, 13: 0.3, 17: 0.7, 21: 0.97},
    wait_h=(0.85, 1.3),
)


class Tracker(Protocol):
    """Estimates the needs of one kind's devices from their own meters."""

    def observe(self, response: Response, kw: Floats, heard: Mask) -> None: ...

    def estimate(self) -> Needs: ...


class DeviceModel:
    """A kind overrides what sets it apart from a charger. Methods get its own devices alone."""

    has_sessions = True  # it plugs in with a need for energy, and leaves at a deadline
    is_thermal = False  # it stores heat, which leaks; a command below 0 means cooling
    sells = False  # it can feed back, at `discharge_kw`
    uninterruptible = False
    nameplate: tuple[str, ...] = ()  # public columns beyond those that every kind has
    # Its rows of the MILP, by the paper's numbers, in whose order the solver is given them.
    equations: ClassVar[dict[str, Equation]] = {"8f": observed_state, "8i": energy_need}

    def belief(self, devices: Nameplates, rows: Ints, background: Background) -> Belief:
        """For the pricing of risk. `rows` are its devices' places among all."""
        from dso_controller.beliefs.sessions import SessionBelief  # Numba is slow to import

        return SessionBelief(devices, rows, background, DRIVERS)

    def tracker(self, devices: Nameplates, step_h: float) -> Tracker | None:
        """For a kind without sessions. Those with sessions share one."""
        return None

    def retention(self, devices: Nameplates, step_h: float) -> Floats:
        return np.ones(len(devices))

    def drawn_kw(self, devices: Nameplates, needs: Needs, outlook: Outlook, waits: Ints) -> Floats:
        """(devices, waits): the kW to expect now, if the next cheaper step is so many steps off."""
        wanting = needs.active & (needs.energy_kwh > 0)
        laxity = laxity_steps(devices, needs, outlook)[:, None]
        return (laxity < waits) * (wanting * devices.power_kw)[:, None]

    def columns(
        self, devices: Nameplates, needs: Needs, outlook: Outlook, blocks: Blocks
    ) -> Columns:
        """Its columns of the planning LP."""
        return deadline_columns(devices, needs, outlook, blocks)

    def switches_kw(self, problem: Switchboard, device: int) -> dict[str, float]:
        """What each of a device's switches in the MILP draws when it is on."""
        return {"charge": float(problem.devices.power_kw[device])}

    def add_variables(self, model: Model, problem: Switchboard, devices: list[int]) -> None:
        """Those of the MILP that its equations need, beside the switches."""

    def penalised_kw(self, model: Model, problem: Switchboard, device: int) -> Any:
        """Its soft constraints in the MILP, as kW of overload that would be as bad."""
        return 0


def laxity_steps(devices: Nameplates, needs: Needs, outlook: Outlook) -> Ints:
    """The steps that a deadline device can still wait."""
    need_steps = whole_steps(needs.energy_kwh, devices.step_kwh(outlook.step_h))
    window = np.minimum(needs.steps_left, outlook.horizon_steps)
    return np.where(needs.forced, 0, np.maximum(window - need_steps, 0))
