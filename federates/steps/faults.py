"""Unreliable links: readings that are lost, late or frozen, and signals that are lost."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from federates.messages import Readings, Signal


class FaultyMeters:
    """Each meter fails on its own. Only a lost reading shows as such, as NaN."""

    def __init__(self, faults: Mapping[str, Any], seed: int) -> None:
        self._faults, self._random = faults, np.random.default_rng([seed, 2])
        self._recent: deque[np.ndarray] = deque(maxlen=faults["late_by_steps"] + 1)
        self._shown: np.ndarray | None = None
        self._thaws_at = np.zeros(1, np.int64)

    def as_received(self, readings: Readings) -> Readings:
        faults, homes = self._faults, len(readings.home_kw)
        if not any(faults[f"{kind}_readings"] for kind in ("lost", "late", "frozen")):
            return readings
        kw = np.concatenate([readings.home_kw, readings.device_kw])
        self._recent.append(np.stack([kw, np.concatenate([np.ones(homes), readings.plugged])]))
        lost, late, freezes = self._random.random((3, len(kw)))
        shown = np.where(late < faults["late_readings"], self._recent[0], self._recent[-1])
        # So many freeze in a step that `frozen_readings` is the share of meters frozen at a time.
        share, steps = faults["frozen_readings"], faults["frozen_for_steps"]
        starts = (readings.step >= self._thaws_at) & (
            freezes < share / (share + steps * (1 - share))
        )
        self._thaws_at = np.where(starts, readings.step + steps, self._thaws_at)
        if self._shown is not None:
            shown = np.where(readings.step < self._thaws_at, self._shown, shown)
        self._shown = shown
        kw, plugged = np.where(lost < faults["lost_readings"], np.nan, shown)
        return Readings(readings.step, kw[:homes], kw[homes:], plugged[homes:])


class FaultySignals:
    """A node that misses a signal follows the rest of its last one, and then the plain price."""

    def __init__(self, lost_share: float, nodes: int, seed: int) -> None:
        self._lost_share, self._random = lost_share, np.random.default_rng([seed, 3])
        self._last: Signal | None = None
        self.lost = np.zeros(nodes, bool)

    def as_received(self, signal: Signal) -> Signal:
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
