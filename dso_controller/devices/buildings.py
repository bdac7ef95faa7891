"""The DSO's RC model of the buildings (eq. 8g), from nameplates and weather."""

from dataclasses import dataclass

import numpy as np

from dso_controller.arrays import Floats
from dso_controller.nameplates import Nameplates
from dso_controller.outlook import Outlook


@dataclass(frozen=True)
class Buildings:
    """In one step, T becomes retention * T + drift, plus `heating_k` or minus `cooling_k`."""

    retention: Floats
    solar_k_per_w_m2: Floats
    heating_k: Floats
    cooling_k: Floats

    @classmethod
    def of(cls, devices: Nameplates, step_h: float) -> "Buildings":
        """For thermal devices alone."""
        kelvin_per_watt = 3600 * step_h / devices.capacitance_j_per_k
        return cls(
            retention=1 - devices.conductance_w_per_k * kelvin_per_watt,
            solar_k_per_w_m2=devices.window_m2 * kelvin_per_watt,
            heating_k=1000 * devices.power_kw * devices.efficiency * kelvin_per_watt,
            cooling_k=1000 * devices.cooling_kw * devices.cooling_cop * kelvin_per_watt,
        )

    def drift_k(self, outlook: Outlook) -> Floats:
        """(devices, horizon): what outdoor air and sun add in each step."""
        air_k = np.outer(1 - self.retention, outlook.outdoor_c)
        return air_k + np.outer(self.solar_k_per_w_m2, outlook.irradiance_w_per_m2)

    def retained(self, steps: int) -> Floats:
        """(devices, steps): the share of today's temperature that is left after each step."""
        return self.retention[:, None] ** np.arange(1.0, steps + 1)

    def idle_c(self, indoor_c: Floats, outlook: Outlook) -> Floats:
        """(devices, horizon): the temperature after each step, if the device stays off."""
        idle_c = self.drift_k(outlook).T.copy()
        previous_c = indoor_c
        for after_step_c in idle_c:
            after_step_c += self.retention * previous_c
            previous_c = after_step_c
        return idle_c.T
