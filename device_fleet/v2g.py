"""Bidirectional chargers, with state-of-charge bounds and a loss each way.

Give stored energy a value. Every later step that buys below that value charges, and every one
that sells above it discharges, so walking back from the deadline gives the level worth holding
after this step. With the value set to today's buying price, the device charges up to that
level; with it set to today's selling price, it discharges down to it. That is the first step of
the linear programme's optimum, without a solver.
"""

import numpy as np

from device_fleet.sessions import ENERGY_TOLERANCE_KWH, SessionDevices
from device_fleet.tariff import Floats, Ints, Table, Tariff


class BidirectionalChargers(SessionDevices):
    """Chargers that can also discharge their cars.

    Levels are in kWh relative to the owner's target, so the battery's level is `-need_kwh`.
    """

    def __init__(self, devices: Table, sessions: Table, weather: Table, step_h: float) -> None:
        super().__init__(devices, sessions, weather, step_h)
        battery_kwh, target = devices["battery_kwh"], devices["target_soc"]
        self._lowest_kwh = (devices["min_soc"] - target) * battery_kwh
        self._highest_kwh = (devices["max_soc"] - target) * battery_kwh
        self._drain_kwh = devices["discharge_kw"] / self.efficiency * step_h

    def economise(self, tariff: Tariff) -> Floats:
        """Return the first kW of each car's cheapest schedule. Discharge is negative."""
        here = np.flatnonzero(self.plugged)
        levels = np.tile(-self.need_kwh, (2, 1))
        if len(here):
            levels[:, here] = self._target_levels(tariff.of(here).by_device(), here)
        return self._kw_towards(np.maximum(levels[0], np.minimum(-self.need_kwh, levels[1])))

    def obey(self, command_kw: Floats) -> Floats:
        """Return the commanded kW, as far as the battery's bounds and the owner's target allow."""
        stored_kw = np.where(
            command_kw > 0, command_kw * self.efficiency, command_kw / self.efficiency
        )
        least_kwh = np.maximum(self._lowest_kwh, -(self.steps_left - 1) * self.step_kwh)
        wanted_kwh = stored_kw * self.step_h - self.need_kwh
        return self._kw_towards(np.clip(wanted_kwh, least_kwh, self._highest_kwh))

    def true_needs(self) -> Table:
        """Return the sessions' needs, with the kWh by which each battery may fall and rise."""
        return super().true_needs() | {
            "active": self.plugged,
            "spare_kwh": -self.need_kwh - self._lowest_kwh,
            "space_kwh": self._highest_kwh + self.need_kwh,
        }

    def _target_levels(self, prices: Floats, here: Ints) -> Floats:
        """Return the (2, devices) levels to charge up to and to discharge down to."""
        window = np.minimum(self.steps_left[here], prices.shape[1])
        later = prices[:, : window.max()].T[:, None, :]
        buying, selling = later / self.efficiency[here], later * self.efficiency[here]
        value = np.concatenate([buying[0], selling[0]])
        change = np.where(
            buying < value,
            (self.step_kwh * self.power_share)[here],
            np.where(selling > value, -self._drain_kwh[here], 0.0),
        )
        change *= np.arange(len(later))[:, None, None] < window
        lowest, highest = self._lowest_kwh[here], self._highest_kwh[here]
        level = np.where(value < 0, highest, 0.0)
        for step_change in change[:0:-1]:
            level = np.minimum(np.maximum(level - step_change, lowest), highest)
        return level

    def _kw_towards(self, level_kwh: Floats) -> Floats:
        change_kwh = np.clip(level_kwh + self.need_kwh, -self._drain_kwh, self.step_kwh)
        grid_kwh = np.where(
            change_kwh > 0, change_kwh / self.efficiency, change_kwh * self.efficiency
        )
        moving = self.plugged & (np.abs(change_kwh) > ENERGY_TOLERANCE_KWH)
        return np.where(moving, grid_kwh / self.step_h, 0.0)
