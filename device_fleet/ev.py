"""EV chargers, as their owners set them.

A session may have these columns besides the usual ones:

- `ready`: the step by which its owner wants it finished, if that is before its departure.
- `timer_start`: the step from which a charger in the mode `timer` runs.
- `overridden`: whether its owner asks for it to charge at once.
- `taper_kwh`: the last part of its need, over which the car's power falls.

Every mode but `threshold` draws whatever it must to finish in time.
"""

import numpy as np

from device_fleet.charging_rules import (
    LEAST_CURRENT_SHARE,
    now_is_among_cheapest,
    now_is_cheapest_start,
    smoothed_kw,
)
from device_fleet.sessions import ENERGY_TOLERANCE_KWH, SessionDevices
from device_fleet.taper import full_power_kwh, need_for
from device_fleet.tariff import Floats, Ints, Mask, Table, Tariff

_MODES = ("economy", "window", "limit", "modulating", "timer", "threshold", "immediate")


class Chargers(SessionDevices):
    """One-way chargers, each of which follows the rule of its `mode`."""

    def __init__(self, devices: Table, sessions: Table, weather: Table, step_h: float) -> None:
        count = len(devices["mode"])
        self._in_mode = {mode: devices["mode"] == mode for mode in _MODES}
        self._latest: Mask = devices.get("latest_of_ties", np.zeros(count)) == 1
        self._idle_steps: Ints = np.zeros(count, np.int64)  # from `ready` to the departure
        self._timer_start: Ints = np.zeros(count, np.int64)
        self._taper_kwh: Floats = np.zeros(count)
        self._any_taper = bool(np.any(sessions.get("taper_kwh", 0)))
        self._overridden: Mask = np.zeros(count, bool)
        super().__init__(devices, sessions, weather, step_h)

    @property
    def overridden(self) -> Mask:
        """The chargers whose owners have asked for the present session to charge at once."""
        return self._overridden & self.plugged

    @property
    def steps_to_finish(self) -> Ints:
        """The steps until the car should be ready. It is 0 or less once that time has passed."""
        return self.steps_left - self._idle_steps

    @property
    def planned_kwh(self) -> Floats:
        """The full-power equivalent of each need, which a taper makes larger than the need."""
        return full_power_kwh(self.need_kwh, self._taper_kwh) if self._any_taper else self.need_kwh

    def charging_kw(self, on: Mask) -> Floats:
        """Return the most that each car takes in this step where `on`, and 0 elsewhere."""
        if not self._any_taper:
            return super().charging_kw(on)
        return np.where(on, self._kw_in(self.step_kwh), 0.0)

    def economise(self, tariff: Tariff) -> Floats:
        """Return the kW of the chargers whose modes follow prices, and 0 for the others."""
        mode, need_steps, steps = self._in_mode, self.need_steps, self.steps_to_finish
        on = now_is_among_cheapest(tariff, need_steps * mode["economy"], steps, self._latest)
        on |= mode["limit"] & (tariff.now_per_mwh <= self.devices["threshold_per_mwh"])
        on |= mode["window"] & self.started
        if len(rows := np.flatnonzero(mode["window"] & ~self.started & (need_steps > 0))):
            block_steps = (self.planned_kwh / (self.step_kwh * self.power_share))[rows]
            prices = tariff.of(rows).by_device()
            on[rows] = now_is_cheapest_start(prices, block_steps, steps[rows], self._latest[rows])
        kw = self.charging_kw(on | (~mode["modulating"] & (need_steps >= steps)))
        if len(rows := np.flatnonzero(mode["modulating"] & (need_steps > 0))):
            kw[rows] = self._modulated_kw(tariff, rows)
        return kw

    def obey(self, command_kw: Floats) -> Floats:
        """Follow an aggregator, as far as finishing in time allows."""
        switched_kw = self.charging_kw((command_kw > 0) | (self.need_steps >= self.steps_to_finish))
        asked_kwh = np.maximum(command_kw * self.efficiency * self.step_h, self._least_kwh())
        return np.where(self.modulates, self._kw_in(asked_kwh), switched_kw)

    def decide(self, step: int, tariff: Tariff, command_kw: Floats | None) -> Floats:
        """Return each charger's kW in this step."""
        kw, timer = super().decide(step, tariff, command_kw), self._in_mode["timer"]
        ignores_prices = timer | self.overridden
        if ignores_prices.any():
            is_due = (step >= self._timer_start) | (self.need_steps >= self.steps_to_finish)
            own_kw = self.charging_kw(self.overridden | self.started | is_due)
            kw = np.where(ignores_prices, own_kw, kw)
        if self.dwell.on_steps.any() or self.dwell.off_steps.any():
            kw = np.where(self.modulates & ~ignores_prices, kw, self._with_dwell(kw))
        return kw

    def true_needs(self) -> Table:
        """Return the needs as a scheduler must meet them: at full power, and by the ready time."""
        steps = np.clip(np.maximum(self.steps_to_finish, self.need_steps), 1, self.steps_left)
        return super().true_needs() | {"energy_kwh": self.planned_kwh, "steps_left": steps}

    def _modulated_kw(self, tariff: Tariff, rows: Ints) -> Floats:
        to_kw = 1 / (self.efficiency * self.step_h)
        need_kw, most_kw = (
            (self.planned_kwh * to_kw)[rows],
            (self.power_kw * self.power_share)[rows],
        )
        steps = self.steps_to_finish[rows].clip(1)
        kw = smoothed_kw(tariff.of(rows).by_device(), need_kw, steps, most_kw)
        least_kw = np.minimum(LEAST_CURRENT_SHARE * self.devices["power_kw"][rows], need_kw)
        least_kw = np.minimum(least_kw, most_kw)
        must_kw = (self._least_kwh() * to_kw)[rows]
        draws = (kw >= least_kw - 1e-6) | (must_kw > ENERGY_TOLERANCE_KWH)
        asked_kwh = np.zeros(len(to_kw))
        asked_kwh[rows] = draws * np.max([kw, least_kw, must_kw], axis=0) / to_kw[rows]
        return self._kw_in(asked_kwh)[rows]

    def _least_kwh(self) -> Floats:
        """The part of `planned_kwh` that will not fit into the steps after this one."""
        later_kwh = (self.steps_to_finish - 1).clip(0) * self.step_kwh * self.power_share
        return self.planned_kwh - later_kwh

    def _kw_in(self, equivalent_kwh: Floats) -> Floats:
        """The mean kW of a step in which each car works off this much of its `planned_kwh`."""
        left_kwh = (self.planned_kwh - np.clip(equivalent_kwh, 0, self.step_kwh)).clip(0)
        kwh = self.need_kwh - need_for(left_kwh, self._taper_kwh)
        return np.where(kwh > ENERGY_TOLERANCE_KWH, kwh / (self.efficiency * self.step_h), 0.0)

    def _with_dwell(self, kw: Floats) -> Floats:
        """Keep the least times on and off. A charger takes no pause that would make it late."""
        dwell = self.dwell
        spare_steps = self.steps_to_finish - self.need_steps
        pressed = dwell.on & (spare_steps < dwell.off_steps) & (dwell.off_steps > 1)
        held_on_kw = self.charging_kw(dwell.stays_on | pressed)
        return np.where((kw > 0) & ~dwell.stays_off, kw, held_on_kw)

    def _begin(self, devices: Ints, sessions: Table) -> None:
        departure = sessions["departure"]
        self._idle_steps[devices] = (departure - sessions.get("ready", departure)).clip(0)
        self._timer_start[devices] = sessions.get("timer_start", 0)
        self._overridden[devices] = sessions.get("overridden", False)
        self._taper_kwh[devices] = sessions.get("taper_kwh", 0.0)
