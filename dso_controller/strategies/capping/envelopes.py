"""Operating envelopes: limits at each meter, under which the network holds if all use theirs.

The homes behind a limit are lowered alike until it holds, and each keeps the lowest level of any
limit that it is behind. So one small transformer does not set the level for a whole feeder.
"""

from collections.abc import Callable

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats
from dso_controller.observation import Observation
from dso_controller.strategies.capping.bounds import Bounds, HomeCaps
from dso_controller.strategies.capping.loads import Loads

LEVELS = 24


class Envelopes:
    """Gives each home an import and an export limit at every step.

    `seen_export_kw` is the most that each household has been seen to export.
    """

    def __init__(self, loads: Loads, bounds: Bounds, seen_export_kw: Floats) -> None:
        self._loads, self._bounds, self._export_kw = loads, bounds, seen_export_kw

    def caps(self, step: int) -> HomeCaps:
        """Return the highest limits at which the linear model passes with every home at its own."""
        loads, home_kw = self._loads, self._loads.expected_kw(step)[:, None]
        room = self._bounds.room(step, home_kw[:, 0], loads.device_kw)
        room = np.minimum(room, (1 - tuning.ENVELOPE_KEPT_BACK) * room)
        draws_kw, sells_kw = loads.most_kw[:, None], loads.sells_kw[:, None]
        lowest_kw = np.where(self._export_kw[:, None] > 0, -self._export_kw[:, None], home_kw)
        lowest_kw = np.minimum(lowest_kw, home_kw) - sells_kw

        def importing(level_kw: Floats) -> Floats:
            return (level_kw - home_kw).clip(0, draws_kw)

        def exporting(level_kw: Floats) -> Floats:
            return np.maximum(-level_kw, lowest_kw) - home_kw

        import_kw = self._levels(room, importing, (home_kw + draws_kw) * (draws_kw > 0), 1)
        export_kw = self._levels(room, exporting, -lowest_kw, -1)
        return HomeCaps(np.full(len(home_kw), np.nan), import_kw, export_kw)

    def observe(self, observation: Observation) -> None:
        """Update the demand forecast, the largest exports seen and the linear model."""
        if (readings := observation.readings) is None:
            return
        loads = self._loads
        loads.take(readings)
        self._export_kw = np.maximum(self._export_kw, -loads.home_kw)
        if readings.first_step == observation.step:
            self._bounds.correct(observation.step, loads.home_kw, loads.device_kw, observation)

    def _levels(
        self, room: Floats, change_kw: Callable[[Floats], Floats], most_kw: Floats, sign: int
    ) -> Floats:
        """Return each home's limit in kW, or NaN where no bound needs one.

        `change_kw` gives each home's departure from its forecast when it uses a limit in full.
        """
        if most_kw.max() <= 0:
            return np.full(len(most_kw), np.nan)
        levels_kw = most_kw.max() * np.linspace(0, 1, LEVELS) ** 2
        excess = self._bounds.moved(change_kw(levels_kw[None])) - room[:, None]
        binding = np.flatnonzero((excess[:, -1] > 0) & (excess[:, -1] > excess[:, 0]))
        level_kw = [np.interp(0, np.maximum.accumulate(excess[b]), levels_kw) for b in binding]
        behind = self._bounds.behind(binding, sign) & (most_kw[:, 0] > 0)
        each_kw = np.where(behind, np.array(level_kw)[:, None], np.nan)
        return np.asarray(np.fmin.reduce(each_kw, axis=0, initial=np.nan))
