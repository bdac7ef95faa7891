"""Home batteries, with a loss each way, a reserve and a cost of wear.

The rule is that of `v2g`, without a deadline: the first step of the linear programme's optimum.
Where exports are paid less than imports, it plans on its household's net demand over the horizon.
"""

from typing import ClassVar

import numpy as np

from device_fleet.tariff import Floats, Table, Tariff

NEVER_STEPS = 10**7  # a deadline beyond any run
TOLERANCE_KWH = 1e-9


class Batteries:
    """Home batteries, whose levels are in kWh above the reserve.

    Each starts at its reserve, so that it has no free energy to sell.
    """

    plain_mode: ClassVar[str] = "self-consumption"

    def __init__(self, devices: Table, sessions: Table, weather: Table, step_h: float) -> None:
        self._step_h, self._efficiency = step_h, devices["efficiency"]
        self._wear_per_mwh = devices["wear_per_mwh"]
        self._usable_kwh = devices["storage_kwh"] * (1 - devices["min_soc"])
        self._fill_kwh = devices["power_kw"] * self._efficiency * step_h
        self._drain_kwh = devices["discharge_kw"] / self._efficiency * step_h
        self._economy = devices["mode"] == "economy"
        self._export_per_mwh = devices.get("export_per_mwh", np.array(np.nan))
        alike = 2 * devices["home"] + self._economy
        _, home, sharers = np.unique(alike, return_inverse=True, return_counts=True)
        self._sharers = sharers[home]
        self._household_kw: Floats = np.zeros(len(home))
        self.level_kwh: Floats = np.zeros(len(home))
        self.plugged = np.ones(len(home), bool)
        self.totals: dict[str, Floats] = {}

    def expect(self, household_kw: Floats) -> None:
        """Take in the (horizon, devices) net demand of each battery's household, in kW."""
        self._household_kw = household_kw

    def decide(self, step: int, tariff: Tariff, command_kw: Floats | None) -> Floats:
        """Return the kW of the batteries in `economy` mode. The others act in `balance`."""
        if not self._economy.any():
            return np.zeros(len(self._economy))
        if command_kw is None:
            change_kwh = self._best_change_kwh(tariff.by_device().T)
        else:
            change_kwh = self._stored_kwh(command_kw)
        return np.where(self._economy, self._kw_for(change_kwh), 0.0)

    def balance(self, meter_kw: Floats) -> Floats:
        """Return the kW with which self-consuming batteries store exports and cover imports."""
        kw = self._kw_for(self._stored_kwh(-meter_kw / self._sharers))
        return np.where(self._economy, 0.0, kw)

    def advance(self, step: int, kw: Floats) -> None:
        """Add the step's energy, less its losses, to each battery's level."""
        self.level_kwh = self.level_kwh + self._stored_kwh(kw)

    def true_needs(self) -> Table:
        """Return the kWh by which each battery may fall and rise. A battery has no deadline."""
        return {
            "active": self.plugged,
            "energy_kwh": -self.level_kwh,
            "steps_left": np.full(len(self.level_kwh), NEVER_STEPS),
            "spare_kwh": self.level_kwh,
            "space_kwh": self._usable_kwh - self.level_kwh,
        }

    def _best_change_kwh(self, prices: Floats) -> Floats:
        """Return the change of level that begins each battery's cheapest schedule.

        Charging and discharging each have two prices: one until the home's meter reaches zero, and
        another beyond that.
        """
        exported = np.fmin(self._export_per_mwh, prices)
        costs = np.stack([exported, prices], axis=1) / self._efficiency
        gains = (np.stack([prices, exported], axis=1) - self._wear_per_mwh) * self._efficiency
        still_kwh = self._stored_kwh(-self._household_kw / self._sharers) + np.zeros_like(prices)
        fills = _two_parts(still_kwh, self._fill_kwh)
        drains = _two_parts(-still_kwh, self._drain_kwh)
        value = np.concatenate([costs[0], gains[0]])[:, None]
        level = np.where(value[:, 0] < 0, self._usable_kwh, 0.0)
        for at in range(len(prices) - 1, 0, -1):
            bought = ((costs[at] < value) * fills[at]).sum(axis=1)
            sold = ((gains[at] > value) * drains[at]).sum(axis=1)
            change = np.where(bought > 0, bought, -sold)
            level = np.minimum(np.maximum(level - change, 0), self._usable_kwh)
        fill_kwh = np.clip(level[:2] - self.level_kwh, 0, fills[0].cumsum(axis=0)).max(axis=0)
        drain_kwh = np.clip(self.level_kwh - level[2:], 0, drains[0].cumsum(axis=0)).max(axis=0)
        return np.where(fill_kwh > 0, fill_kwh, -drain_kwh)

    def _stored_kwh(self, kw: Floats) -> Floats:
        return np.where(kw > 0, kw * self._efficiency, kw / self._efficiency) * self._step_h

    def _kw_for(self, change_kwh: Floats) -> Floats:
        """Return the grid kW for a change of level, as far as ratings and level allow."""
        least = -np.minimum(self._drain_kwh, self.level_kwh)
        most = np.minimum(self._fill_kwh, self._usable_kwh - self.level_kwh)
        kwh = np.clip(change_kwh, least, most)
        grid_kwh = np.where(kwh > 0, kwh / self._efficiency, kwh * self._efficiency)
        return np.where(np.abs(kwh) > TOLERANCE_KWH, grid_kwh / self._step_h, 0.0)


def _two_parts(first_kwh: Floats, whole_kwh: Floats) -> Floats:
    """Split `whole_kwh` at `first_kwh`, and return the parts as (steps, 2, devices)."""
    first_kwh = np.clip(first_kwh, 0, whole_kwh)
    return np.stack([first_kwh, whole_kwh - first_kwh], axis=1)
