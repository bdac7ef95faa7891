"""EV chargers: the cheapest steps before the deadline (eq. 1-2)."""

import numpy as np

from device_fleet.sessions import SessionDevices
from device_fleet.tariff import Floats, Ints, Mask, Tariff


def now_is_among_cheapest(tariff: Tariff, need_steps: Ints, steps_left: Ints) -> Mask:
    """Eq. 1-2 solved exactly: the optimum is the `need_steps` cheapest steps of the stay.

    Among equal prices the earliest wins. A stay that outlasts the horizon is planned within the
    horizon, since the device has no price for the rest.
    """
    waiting, draws = np.flatnonzero(need_steps > 0), np.zeros(len(need_steps), bool)
    vectors, vector = np.unique(tariff.vector[waiting], return_inverse=True)
    last_step = np.clip(steps_left[waiting], 1, tariff.horizon_steps) - 1
    prices = tariff.prices_per_mwh[vectors, : last_step.max(initial=0) + 1]
    cheaper_so_far = np.cumsum(prices < prices[:, :1], axis=1)
    draws[waiting] = cheaper_so_far[vector, last_step] < need_steps[waiting]
    return draws


class Chargers(SessionDevices):
    def economise(self, tariff: Tariff) -> Floats:
        return self.charging_kw(now_is_among_cheapest(tariff, self.need_steps, self.steps_left))

    def decide(self, step: int, tariff: Tariff, command_kw: Floats | None) -> Floats:
        kw, dwell = super().decide(step, tariff, command_kw), self.dwell
        if dwell.on_steps.any() or dwell.off_steps.any():
            # It takes no pause that would last past the time it has to spare.
            pressed = dwell.on & (self.steps_left - self.need_steps < dwell.off_steps)
            kw = np.where(
                self.modulates,
                kw,
                self.charging_kw(
                    ((kw > 0) & ~dwell.stays_off)
                    | dwell.stays_on
                    | (pressed & (dwell.off_steps > 1))
                ),
            )
        return kw

    def obey(self, command_kw: Floats) -> Floats:
        least_kw = (self.need_kwh / self.step_kwh - (self.steps_left - 1)) * self.power_kw
        exact_kw = np.minimum(np.maximum(command_kw, least_kw), self.charging_kw(self.plugged))
        return np.where(self.modulates, exact_kw * (exact_kw > 1e-9), super().obey(command_kw))
