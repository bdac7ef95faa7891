"""Least times on and off, which spare a compressor or a contactor."""

import numpy as np

from device_fleet.tariff import Ints, Mask, Table


class Dwell:
    """How long each device has been on or off, against its `min_on` and `min_off`."""

    def __init__(self, devices: Table, step_h: float) -> None:
        count = len(devices["kind"])
        self.on_steps, self.off_steps = (
            _steps(devices.get(name, np.zeros(count)), step_h) for name in ("min_on_s", "min_off_s")
        )
        self.on: Mask = np.zeros(count, bool)
        self._steps_so = self.off_steps.copy()

    @property
    def stays_on(self) -> Mask:
        """The devices that have not yet run for their least time."""
        return self.on & (self._steps_so < self.on_steps)

    @property
    def stays_off(self) -> Mask:
        """The devices that have not yet rested for their least time."""
        return ~self.on & (self._steps_so < self.off_steps)

    def advance(self, on: Mask) -> None:
        """Record which devices ran in the step that has just ended."""
        self._steps_so = np.where(on == self.on, self._steps_so + 1, 1)
        self.on = on

    def release(self, devices: Ints | Mask) -> None:
        """Let these devices start at once, as a car may that has just been plugged in."""
        self.on[devices], self._steps_so[devices] = False, self.off_steps[devices]


def _steps(seconds: np.ndarray, step_h: float) -> Ints:
    return np.ceil(np.nan_to_num(seconds) / (3600 * step_h) - 1e-9).astype(np.int64)
