"""Home batteries, with a loss each way, a reserve and a cost of wear.

The rule is that of `v2g`, without a deadline: the first step of the linear programme's optimum.
"""

from typing import ClassVar

import numpy as np

from device_fleet.tariff import Floats, Table, Tariff

NEVER_STEPS = 10**7  # a deadline beyond any run
TOLERANCE_KWH = 1e-9


class Batteries:
    """Levels are in kWh above the reserve. Each starts there, so that it has nothing for free."""

    plain_mode: ClassVar[str] = "self-consumption"

    def __init__(self, devices: Table, sessions: Table, weather: Table, step_h: float) -> None:
        self._step_h, self._efficiency = step_h, devices["efficiency"]
        self._wear_per_mwh = devices["wear_per_mwh"]
        self._usable_kwh = devices["storage_kwh"] * (1 - devices["min_soc"])
        self._fill_kwh = devices["power_kw"] * self._efficiency * step_h
        self._drain_kwh = devices["discharge_kw"] / self._efficiency * step_h
        self._economy = devices["mode"] == "economy"
        _, home, sharers = np.unique(devices["home"], return_inverse=True, return_counts=True)
        self._sharers = np.bincount(home, ~self._economy, len(sharers))[home].clip(1)
        self.level_kwh: Floats = np.zeros(len(home))
        self.plugged = np.ones(len(home), bool)
        self.totals: dict[str, Floats] = {}

    def decide(self, step: int, tariff: Tariff, command_kw: Floats | None) -> Floats:
        if not self._economy.any():
            return np.zeros(len(self._economy))
        if command_kw is None:
            fill_to, drain_to = self._target_levels(tariff.by_device().T)
            change_kwh = np.maximum(fill_to, np.minimum(self.level_kwh, drain_to)) - self.level_kwh
        else:
            change_kwh = self._stored_kwh(command_kw)
        return np.where(self._economy, self._kw_for(change_kwh), 0.0)

    def balance(self, meter_kw: Floats) -> Floats:
        """Store what the home would export, and cover what it would import."""
        kw = self._kw_for(self._stored_kwh(-meter_kw / self._sharers))
        return np.where(self._economy, 0.0, kw)

    def advance(self, step: int, kw: Floats) -> None:
        self.level_kwh = self.level_kwh + self._stored_kwh(kw)

    def true_needs(self) -> Table:
        return {
            "active": self.plugged,
            "energy_kwh": -self.level_kwh,
            "steps_left": np.full(len(self.level_kwh), NEVER_STEPS),
            "spare_kwh": self.level_kwh,
            "space_kwh": self._usable_kwh - self.level_kwh,
        }

    def _target_levels(self, prices: Floats) -> Floats:
        """(2, devices): the level to charge up to, and the level to discharge down to."""
        buying = prices / self._efficiency
        selling = (prices - self._wear_per_mwh) * self._efficiency
        value = np.stack([buying[0], selling[0]])
        level = np.where(value < 0, self._usable_kwh, 0.0)
        for cost, gain in zip(buying[:0:-1], selling[:0:-1], strict=True):
            change = np.where(cost < value, self._fill_kwh, (gain > value) * -self._drain_kwh)
            level = np.minimum(np.maximum(level - change, 0), self._usable_kwh)
        return level

    def _stored_kwh(self, kw: Floats) -> Floats:
        return np.where(kw > 0, kw * self._efficiency, kw / self._efficiency) * self._step_h

    def _kw_for(self, change_kwh: Floats) -> Floats:
        """As far as the ratings and the level allow."""
        least = -np.minimum(self._drain_kwh, self.level_kwh)
        most = np.minimum(self._fill_kwh, self._usable_kwh - self.level_kwh)
        kwh = np.clip(change_kwh, least, most)
        grid_kwh = np.where(kwh > 0, kwh / self._efficiency, kwh * self._efficiency)
        return np.where(np.abs(kwh) > TOLERANCE_KWH, grid_kwh / self._step_h, 0.0)
