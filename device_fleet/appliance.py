"""Uninterruptible appliances: once on, they stay on until the energy is met (eq. 3)."""

import numpy as np

from device_fleet.charging_rules import now_is_cheapest_start
from device_fleet.sessions import SessionDevices
from device_fleet.tariff import Floats, Mask, Tariff


class Appliances(SessionDevices):
    """Washing machines, dishwashers and the like, which choose when to start one unbroken cycle."""

    def committed(self) -> Mask:
        """Return which appliances are in the middle of a cycle."""
        return self.started & (self.need_steps > 0)

    def economise(self, tariff: Tariff) -> Floats:
        """Return the kW of cycles under way, and of those whose cheapest start is now."""
        on = self.committed()
        waiting = np.flatnonzero(~self.started & (self.need_steps > 0))
        on[waiting] = now_is_cheapest_start(
            tariff.of(waiting).by_device(),
            (self.need_kwh / (self.step_kwh * self.power_share))[waiting],
            self.steps_left[waiting],
        )
        return self.charging_kw(on)
