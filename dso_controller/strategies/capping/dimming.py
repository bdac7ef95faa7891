"""Dimming, after section 14a of Germany's EnWG: a cap on the devices behind a broken limit."""

from collections import deque

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Mask
from dso_controller.nameplates import Nameplates
from dso_controller.observation import Observation
from dso_controller.strategies.capping.bounds import Bounds, HomeCaps
from dso_controller.strategies.capping.loads import Loads

FLOOR_KW = 4.2


class Dimming:
    """Caps devices once readings show a limit broken, until full power would fit again."""

    def __init__(self, devices: Nameplates, loads: Loads, bounds: Bounds) -> None:
        self._loads, self._bounds = loads, bounds
        self._withheld_kw = loads.by_home((devices.peak_kw - FLOOR_KW).clip(0))
        self._dimmed: Mask = np.zeros(len(loads.most_kw), bool)
        self._sent: deque[tuple[int, Mask]] = deque()

    def caps(self, step: int) -> HomeCaps:
        """Return a cap of `FLOOR_KW` on each device of the homes that are being dimmed."""
        self._sent.append((step, self._dimmed))
        none = np.full(len(self._dimmed), np.nan)
        return HomeCaps(np.where(self._dimmed, FLOOR_KW, np.nan), none, none)

    def observe(self, observation: Observation) -> None:
        """Decide which homes to dim, from the latest readings and the linear model."""
        if (readings := observation.readings) is None:
            return
        loads, step = self._loads, readings.stop_step - 1
        loads.take(readings)
        if readings.first_step == observation.step:
            self._bounds.correct(step, loads.home_kw, loads.device_kw, observation)
        room = self._bounds.room(step, loads.home_kw, loads.device_kw)
        broken = np.flatnonzero(self._bounds.moved(self._undimmed_kw(step)[:, None])[:, 0] > room)
        self._dimmed = self._bounds.behind(broken).any(axis=0) & (self._withheld_kw > 0)

    def _undimmed_kw(self, step: int) -> Floats:
        """Estimate what each home's devices would have drawn in a step, had none been dimmed."""
        while self._sent[0][0] < step:
            self._sent.popleft()
        loads = self._loads
        held = self._sent[0][1] & (loads.device_kw > tuning.AT_THE_CAP * FLOOR_KW)
        return np.minimum(loads.device_kw + held * self._withheld_kw, loads.most_kw)
