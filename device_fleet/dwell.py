"""Least times on and off, which spare a compressor or a contactor."""

import numpy as np

from device_fleet.tariff import Ints, Mask, Table


class Dwell:
    def __init__(self, devices: Table, step_h: float) -> None:
        count = len(devices["kind"])
        self.on_steps, self.off_steps = (
            _steps(devices.get(name, np.zeros(count)), step_h) for name in ("min_on_s", "min_off_s")
        )
        self.on: Mask = np.zeros(count, bool)
        self._steps_so = self.off_steps.copy()

    @property
    def stays_on(self) -> Mask:
        return self.on & (self._steps_so < self.on_steps)

    @property
    def stays_off(self) -> Mask:
        return ~self.on & (self._steps_so < self.off_steps)

    def advance(self, on: Mask) -> None:
        self._steps_so = np.where(on == self.on, self._steps_so + 1, 1)
        self.on = on

    def release(self, devices: Ints | Mask) -> None:
        """A car that has just been plugged in may start at once."""
        self.on[devices], self._steps_so[devices] = False, self.off_steps[devices]


def _steps(seconds: np.ndarray, step_h: float) -> Ints:
    return np.ceil(np.nan_to_num(seconds) / (3600 * step_h) - 1e-9).astype(np.int64)
