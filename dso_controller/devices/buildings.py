"""The DSO's RC model of the buildings (eq. 8g), from nameplates and weather."""

from dataclasses import dataclass

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats
from dso_controller.nameplates import Nameplates
from dso_controller.outlook import Outlook

ROOM_C = 20.0  # around a tank


@dataclass(frozen=True)
class Buildings:
    """In one step, T becomes retention * T + drift, plus `heating_k` or minus `cooling_k`."""

    retention: Floats
    solar_k_per_w_m2: Floats
    heating_k: Floats
    cooling_k: Floats
    air_share: Floats  # of the outdoor temperature, in the drift; 0 for a tank
    steady_k: Floats  # a tank's drift: its room, less the usual draws
    drawn_k_per_kw: Floats  # what a step of hot water takes from a tank

    @classmethod
    def of(cls, devices: Nameplates, step_h: float) -> "Buildings":
        """Return the model of some devices, which must all be thermal."""
        kelvin_per_watt = 3600 * step_h / devices.capacitance_j_per_k
        retention = devices.retention(step_h)
        is_tank = devices.more.get("tank_litres", np.zeros(len(devices))) > 0
        drawn_k = 1000 * tuning.USUAL_HOT_WATER_KW * kelvin_per_watt
        return cls(
            retention=retention,
            air_share=(1 - retention) * ~is_tank,
            steady_k=((1 - retention) * ROOM_C - drawn_k) * is_tank,
            drawn_k_per_kw=1000 * kelvin_per_watt * is_tank,
            solar_k_per_w_m2=devices.window_m2 * kelvin_per_watt,
            heating_k=1000 * devices.power_kw * devices.efficiency * kelvin_per_watt,
            cooling_k=1000 * devices.cooling_kw * devices.cooling_cop * kelvin_per_watt,
        )

    def drift_k(self, outlook: Outlook) -> Floats:
        """Return what outdoor air and sun add in each step, as (devices, horizon)."""
        air_k = np.outer(self.air_share, outlook.outdoor_c) + self.steady_k[:, None]
        return air_k + np.outer(self.solar_k_per_w_m2, outlook.irradiance_w_per_m2)

    def retained(self, steps: int) -> Floats:
        """Return the share of the present temperature that is left, as (devices, steps)."""
        return self.retention[:, None] ** np.arange(1.0, steps + 1)

    def idle_c(
        self, indoor_c: Floats, outlook: Outlook, hot_water_kw: Floats | None = None
    ) -> Floats:
        """Return the (devices, horizon) temperature after each step, if the unit stays off.

        A tank's draws of hot water are the usual ones, unless they are given.
        """
        idle_c = self.drift_k(outlook).T.copy()
        if hot_water_kw is not None and hot_water_kw.size:
            idle_c -= (hot_water_kw.T - tuning.USUAL_HOT_WATER_KW) * self.drawn_k_per_kw
        previous_c = indoor_c
        for after_step_c in idle_c:
            after_step_c += self.retention * previous_c
            previous_c = after_step_c
        return idle_c.T
