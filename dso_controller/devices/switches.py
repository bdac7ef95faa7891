"""Devices as the MILP sees them, and the equations that all with sessions share.

As in the paper, heating and cooling are two devices, and so are charging and discharging; each is
a *switch* here, and `model.on[j, role, t]` is its x. An equation yields its rows.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dso_controller.arrays import Floats
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs, whole_steps
from dso_controller.outlook import Outlook

Model = Any  # Pyomo's, which is slow to import
Rows = Iterator[Any]
Equation = Callable[[Model, "BinaryDecisions", list[int]], Rows]  # for some devices


@dataclass(frozen=True)
class Switch:
    """One binary variable's series over the horizon."""

    device: int
    role: str  # charge, discharge, heat or cool
    kw: float  # drawn when on
    window_steps: int


@dataclass(frozen=True)
class BinaryDecisions:
    """Every switch of one step's MILP, with the data that its equations need."""

    devices: Nameplates
    needs: Needs
    outlook: Outlook
    models: Mapping[str, Any]  # each kind's `DeviceModel`

    @cached_property
    def switches(self) -> list[Switch]:
        """The switches of all the devices that have something to do."""
        return [
            Switch(j, role, float(kw), self.window_steps(j))
            for j in np.flatnonzero(self.needs.active).tolist()
            for role, kw in self.models[self.devices.kind[j]].switches_kw(self, j).items()
            if kw
        ]

    def devices_of(self, *kinds: str) -> list[int]:
        """Return the devices of some kinds that have a switch."""
        return sorted({s.device for s in self.switches if self.devices.kind[s.device] in kinds})

    def window_steps(self, device: int) -> int:
        """Return the steps of the horizon in which a device may run."""
        horizon = self.outlook.horizon_steps
        if not self.devices.has_sessions[device]:
            return horizon
        return int(np.clip(self.needs.steps_left[device], 1, horizon))

    def need_steps(self, device: int) -> int:
        """Return the steps that a device must run, as far as its window allows."""
        step_kwh = self.devices.step_kwh(self.outlook.step_h)
        return min(
            int(whole_steps(self.needs.energy_kwh, step_kwh)[device]), self.window_steps(device)
        )

    def follows_prices(self, device: int) -> bool:
        """Say whether a device answers prices. Any other's threshold is infinite (Remark 1)."""
        thermal = self.devices.is_thermal[device]
        return not (self.needs.forced[device] or (thermal and self.needs.ignores_prices[device]))

    def inflation(self, device: int) -> Floats:
        """Return alpha of eq. 6, 8d and 8e: heat that is bought a step later leaks a step less."""
        return np.asarray(
            self._retention[device] ** -np.arange(self.outlook.horizon_steps, dtype=float)
        )

    @cached_property
    def _retention(self) -> Floats:
        return self.devices.retention(self.outlook.step_h)


def on(model: Model, device: int, role: str, step: int) -> Any:
    """Return a switch's variable x in a step, or 0 for a switch that the device lacks."""
    index = device, role, step
    return model.on[index] if index in model.on.index_set() else 0


def observed_state(model: Model, problem: BinaryDecisions, devices: list[int]) -> Rows:
    """Eq. 8f: a device seen to draw whatever the price goes on until its need is met."""
    for j in devices:
        if problem.needs.forced[j]:
            for t in range(problem.window_steps(j)):
                yield model.on[j, "charge", t] == int(t < problem.need_steps(j))


def energy_need(model: Model, problem: BinaryDecisions, devices: list[int]) -> Rows:
    """Eq. 8i (eq. 2), in whole steps, and no more of them: a full battery takes nothing."""
    for j in devices:
        steps = sum(model.on[j, "charge", t] for t in range(problem.window_steps(j)))
        yield steps == problem.need_steps(j)
