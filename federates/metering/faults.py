"""Unreliable links: readings that are lost, late or frozen, and signals that are lost."""

from collections import deque
from dataclasses import replace

import numpy as np

from device_fleet.tariff import Tariff
from dso_controller.observation import MeterReadings
from federates.messages import PriceTable, Signal
from federates.settings import ReadingFaults


class FaultyMeters:
    """Meters that fail independently. A lost reading is NaN; a late or frozen one looks normal."""

    def __init__(self, faults: ReadingFaults, seed: int) -> None:
        self._faults, self._random = faults, np.random.default_rng([seed, 2])
        self._recent: deque[np.ndarray] = deque()
        self._shown: np.ndarray | None = None
        self._thaws_at = np.zeros(1, np.int64)

    def as_received(self, readings: MeterReadings) -> MeterReadings:
        """Return an interval's readings as the DSO receives them."""
        faults, homes = self._faults, len(readings.home_kw)
        if not (faults.lost_readings or faults.late_readings or faults.frozen_readings):
            return readings
        step, steps = readings.first_step, readings.stop_step - readings.first_step
        true = np.stack([readings.home_kw, np.ones(homes)])
        if readings.device_kw is not None and readings.plugged is not None:
            true = np.hstack([true, np.stack([readings.device_kw, readings.plugged])])
        self._recent.append(true)
        while len(self._recent) > 1 + -(-faults.late_by_steps // steps):
            self._recent.popleft()
        lost, late, freezes = self._random.random((3, true.shape[1]))
        shown = np.where(late < faults.late_readings, self._recent[0], true)
        # So many freeze at a reading that `frozen_readings` is the share frozen at a time.
        share, frozen = faults.frozen_readings, -(-faults.frozen_for_steps // steps)
        starts = (step >= self._thaws_at) & (freezes < share / (share + frozen * (1 - share)))
        self._thaws_at = np.where(starts, step + frozen * steps, self._thaws_at)
        if self._shown is not None:
            shown = np.where(step < self._thaws_at, self._shown, shown)
        self._shown = shown
        kw, plugged = np.where(lost < faults.lost_readings, np.nan, shown)
        if readings.device_kw is None:
            return replace(readings, home_kw=kw)
        return replace(readings, home_kw=kw[:homes], device_kw=kw[homes:], plugged=plugged[homes:])


class FaultySignals:
    """A zone that misses a signal follows the rest of its last one, and then the plain price."""

    def __init__(self, lost_share: float, zones: int, seed: int) -> None:
        self._lost_share, self._random = lost_share, np.random.default_rng([seed, 3])
        self._last: Signal | None = None
        self._held: np.ndarray | None = None
        self.lost = np.zeros(zones, bool)

    def as_received(self, signal: Signal) -> Signal:
        """Return a signal as the zones receive it."""
        if not self._lost_share:
            return signal
        self.lost = self._random.random(len(self.lost)) < self._lost_share
        shape_of_node = signal.shape_of_node.astype(np.int64)
        if self._last is None:
            stale, position = np.zeros((1, len(signal.price_per_mwh))), np.zeros(1, np.int64)
        else:
            used, position = np.unique(self._last.shape_of_node[self.lost], return_inverse=True)
            stale = np.pad(self._last.adder_per_mwh[used, 1:], ((0, 0), (0, 1)))
        shape_of_node[self.lost] = len(signal.adder_per_mwh) + position
        shapes = np.concatenate([signal.adder_per_mwh, stale])
        self._last = Signal(signal.step, signal.price_per_mwh, shapes, shape_of_node)
        return self._last

    def as_held(self, table: PriceTable, sent: Tariff) -> Tariff:
        """Return the prices that the zones hold. One that misses a table keeps the previous one."""
        if not self._lost_share:
            return sent
        if len(table.per_mwh):
            self.lost = self._random.random(len(self.lost)) < self._lost_share
        stale = np.full_like(sent.prices_per_mwh, table.plain_per_mwh)
        if self._held is not None:
            stale = np.pad(self._held[:, 1:], ((0, 0), (0, 1)), mode="edge")
        self._held = np.where(self.lost[:, None], stale, sent.prices_per_mwh)
        return Tariff(self._held, sent.vector)
