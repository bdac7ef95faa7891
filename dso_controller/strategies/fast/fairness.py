"""Keep what zones really pay fair. A vector sums to zero, but only its first entry is paid."""

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask


class Ledger:
    """Each zone's balance of adders in force, and each device's recent waiting."""

    def __init__(self, zones: int, devices: int, step_h: float) -> None:
        self._step_h = step_h
        self._balance = np.zeros(zones)  # per MWh, times hours
        self._price_hours = 0.0
        self._hours = 0.0
        self._waited_h = np.zeros(devices)

    def record(self, in_force_per_mwh: Floats, price_per_mwh: float, waiting: Mask) -> None:
        """Add one step's adders to the balances, and note which devices were held."""
        self._balance += in_force_per_mwh * self._step_h
        self._price_hours += abs(price_per_mwh) * self._step_h
        self._hours += self._step_h
        self._waited_h *= np.exp(-self._step_h / tuning.DELAY_MEMORY_H)
        self._waited_h += waiting * self._step_h

    @property
    def delay(self) -> Floats:
        """How long each device has been held, from 0 to 1 for the one held longest."""
        return self._waited_h / max(self._waited_h.max(initial=0), 1.0)

    def payback_levels(self) -> Ints:
        """Return how far to move each zone's price now, in levels that zones can share."""
        tolerated = tuning.TOLERATED_BIAS * self._price_hours
        owed = np.maximum(np.abs(self._balance) - tolerated, 0) / tuning.PAYBACK_H
        level = np.floor(np.log2(1 + 2 * owed / max(self.payback_per_mwh(1), 1e-9)))
        return (-np.sign(self._balance) * np.minimum(level, tuning.HIGHEST_PAYBACK_LEVEL)).astype(
            np.int64
        )

    def payback_per_mwh(self, level: int) -> float:
        """Return the change of price that a level stands for."""
        mean_price = self._price_hours / max(self._hours, self._step_h)
        return float(
            np.sign(level) * 2.0 ** (abs(level) - 1) * tuning.SMALLEST_PAYBACK * mean_price
        )
