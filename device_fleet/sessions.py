"""Devices that arrive with a need for energy and leave at a deadline."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from device_fleet.dwell import Dwell
from device_fleet.taper import real_power_kw
from device_fleet.tariff import Floats, Ints, Mask, Table, Tariff

ENERGY_TOLERANCE_KWH = 1e-9


class SessionDevices(ABC):
    """The base class of chargers and appliances, which a subclass completes with `economise`.

    It handles arrivals, departures and the modes that all such devices share.
    """

    plain_mode: ClassVar[str] = "immediate"

    def __init__(self, devices: Table, sessions: Table, weather: Table, step_h: float) -> None:
        self.devices = devices
        self.power_kw: Floats = real_power_kw(devices)
        self.efficiency: Floats = devices["efficiency"]
        self.step_h = step_h
        self._sessions = sessions
        self._by_threshold = devices["mode"] == "threshold"
        self._immediate = devices["mode"] == "immediate"
        count = len(self.power_kw)
        self.steps_left: Ints = np.zeros(count, np.int64)
        self.need_kwh: Floats = np.zeros(count)  # battery side; below 0 once past the target
        self.power_share: Floats = np.ones(count)  # that it plans on
        self.started: Mask = np.zeros(count, bool)
        self.modulates: Mask = devices.get("modulates", np.zeros(count, bool))
        self.dwell = Dwell(devices, step_h)
        names = ("unmet_energy_kwh", "interruptions", "starts", "sessions")
        self.totals = {name: np.zeros(count) for name in names}
        self._arrive(0)

    @abstractmethod
    def economise(self, tariff: Tariff) -> Floats:
        """Return the kW now in each device's cheapest schedule that meets its need (eq. 1-3)."""

    @property
    def plugged(self) -> Mask:
        """Whether each device has a session in the coming step."""
        return self.steps_left > 0

    @property
    def step_kwh(self) -> Floats:
        """The energy that each device stores in one step at full power."""
        return self.power_kw * self.efficiency * self.step_h

    @property
    def planned_kwh(self) -> Floats:
        """The energy that each device plans to deliver at full power."""
        return self.need_kwh

    @property
    def need_steps(self) -> Ints:
        """The whole steps that each need takes, at the power that its device plans on."""
        step_kwh = self.step_kwh * self.power_share
        whole = np.ceil((self.planned_kwh - ENERGY_TOLERANCE_KWH) / step_kwh)
        return np.maximum(whole, 0).astype(np.int64)

    def charging_kw(self, on: Mask) -> Floats:
        """Return full power where `on`. The last step of a charge draws only what is left."""
        left_kw = self.need_kwh / (self.efficiency * self.step_h)
        return np.where(on & (self.need_steps > 0), np.minimum(self.power_kw, left_kw), 0.0)

    def decide(self, step: int, tariff: Tariff, command_kw: Floats | None) -> Floats:
        """Return each device's kW in this step, by its mode or by an aggregator's command."""
        chosen_kw = self.economise(tariff) if command_kw is None else self.obey(command_kw)
        cheap_enough = tariff.now_per_mwh <= self.devices["threshold_per_mwh"]
        simple_kw = self.charging_kw(self._immediate | cheap_enough | self.committed())
        return np.where(self._immediate | self._by_threshold, simple_kw, chosen_kw)

    def committed(self) -> Mask:
        """Return which devices have begun something that they cannot interrupt."""
        return np.zeros(len(self.power_kw), bool)

    def obey(self, command_kw: Floats) -> Floats:
        """Return the kW of following an aggregator, as far as each owner's need allows."""
        urgent = self.need_steps >= self.steps_left
        return self.charging_kw((command_kw > 0) | urgent | self.committed())

    def advance(self, step: int, kw: Floats) -> None:
        """Store the energy drawn, count what departing owners lack, and admit the next arrivals."""
        self.totals["interruptions"] += self.committed() & (kw == 0)
        stored_kw = np.where(kw > 0, kw * self.efficiency, kw / self.efficiency)
        self.need_kwh -= stored_kw * self.step_h
        self.started |= kw > 0
        self.totals["starts"] += (kw != 0) & ~self.dwell.on
        self.dwell.advance(kw != 0)
        departing = self.steps_left == 1
        short = departing & (self.need_kwh > ENERGY_TOLERANCE_KWH)
        self.totals["unmet_energy_kwh"][short] += self.need_kwh[short]
        self.need_kwh[departing], self.started[departing] = 0.0, False
        self.totals["energy_due_kwh"] = self.need_kwh.clip(0)
        self.steps_left = np.maximum(self.steps_left - 1, 0)
        self._arrive(step + 1)

    def true_needs(self) -> Table:
        """Return each session's remaining energy in kWh and its steps until departure."""
        return {
            "active": self.plugged & (self.need_steps > 0),
            "energy_kwh": self.need_kwh,
            "steps_left": self.steps_left,
            "forced": self.committed(),
        }

    def _arrive(self, step: int) -> None:
        first, stop = np.searchsorted(self._sessions["arrival"], [step, step + 1])
        if first == stop:
            return
        new = {name: column[first:stop] for name, column in self._sessions.items()}
        arriving = new["device"]
        self.steps_left[arriving] = new["departure"] - step
        self.totals["sessions"][arriving] += new["energy_kwh"] > 0
        self.dwell.release(arriving)
        self.need_kwh[arriving] = new["energy_kwh"]
        self.started[arriving] = new.get("started", False)
        self._begin(arriving, new)

    def _begin(self, devices: Ints, sessions: Table) -> None:  # noqa: B027
        """Take in any further columns of the sessions that these devices are beginning."""
