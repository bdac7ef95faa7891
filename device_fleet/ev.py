"""EV chargers: the cheapest steps before the deadline (eq. 1-2)."""

import numpy as np

from device_fleet.sessions import SessionDevices
from device_fleet.tariff import Floats, Ints, Mask, Tariff


def now_is_among_cheapest(tariff: Tariff, need_steps: Ints, steps_left: Ints) -> Mask:
    """Eq. 1-2 solved exactly: the optimum is the `need_steps` cheapest steps of the stay.

    Among equal prices the earliest wins. A stay that outlasts the horizon is planned within the
    horizon, since the device has no price for the rest.
    """
    prices = tariff.prices_per_mwh
    cheaper_so_far = np.cumsum(prices < prices[:, :1], axis=1)
    last_step = np.clip(steps_left, 1, tariff.horizon_steps) - 1
    return cheaper_so_far[tariff.vector, last_step] < need_steps


class Chargers(SessionDevices):
    def economise(self, tariff: Tariff) -> Floats:
        return self.charging_kw(now_is_among_cheapest(tariff, self.need_steps, self.steps_left))
