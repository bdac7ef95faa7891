"""Uninterruptible appliances: once on, they stay on until the energy is met (eq. 3)."""

import numpy as np

from device_fleet.sessions import SessionDevices
from device_fleet.tariff import Floats, Ints, Mask, Tariff

COST_TOLERANCE = 1e-7  # cycles of equal cost differ by rounding, and the earliest must win


def now_is_cheapest_start(prices_per_mwh: Floats, cycle_steps: Floats, steps_left: Ints) -> Mask:
    """Compare every start that fits the stay and the horizon. A cycle's last step is partial."""
    horizon = prices_per_mwh.shape[1]
    whole = np.clip(np.ceil(cycle_steps - 1e-9), 1, horizon).astype(np.int64)[:, None]
    unused = np.clip(whole - cycle_steps[:, None], 0, 1)
    starts = np.arange(horizon)
    last = np.minimum(starts + whole, horizon) - 1
    so_far = np.cumsum(prices_per_mwh, axis=1)
    cost = np.take_along_axis(so_far, last, 1) - (so_far - prices_per_mwh)
    cost -= unused * np.take_along_axis(prices_per_mwh, last, 1)
    fits = starts + whole <= np.minimum(steps_left, horizon)[:, None]
    return np.asarray(~(fits & (cost < cost[:, :1] - COST_TOLERANCE)).any(axis=1))


class Appliances(SessionDevices):
    def committed(self) -> Mask:
        return self.started & (self.need_steps > 0)

    def economise(self, tariff: Tariff) -> Floats:
        on = self.committed()
        waiting = np.flatnonzero(~self.started & (self.need_steps > 0))
        on[waiting] = now_is_cheapest_start(
            tariff.of(waiting).by_device(),
            (self.need_kwh / (self.step_kwh * self.power_share))[waiting],
            self.steps_left[waiting],
        )
        return self.charging_kw(on)
