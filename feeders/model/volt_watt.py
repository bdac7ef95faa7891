"""Roofs whose inverters give less as their home's voltage rises."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_CLOSE_ENOUGH = 1e-3  # of the rating
_MOST_ROUNDS = 60
_LEAST_SHARE = 0.02  # of the way to the curve, in one round


@dataclass(frozen=True)
class VoltWatt:
    """The output is at most the rating up to `start_pu`, and `floor` of it from `end_pu` on."""

    rating_kw: float
    start_pu: float
    end_pu: float
    floor: float

    def curtailed_kw(self, available_kw: np.ndarray, voltage_pu: np.ndarray) -> np.ndarray:
        share = np.interp(voltage_pu, [self.start_pu, self.end_pu], [1.0, self.floor])
        return np.asarray((available_kw - share * self.rating_kw).clip(0))

    def settle(
        self,
        available_kw: np.ndarray,
        voltages_pu: Callable[[np.ndarray], np.ndarray],
        guess_kw: np.ndarray,
    ) -> tuple[np.ndarray, bool]:
        """What each roof holds back once all are on the curve, and whether they came to rest.

        `voltages_pu` solves the feeder with so much held back, or gives NaN. Going all the way to
        the curve overshoots on a weak feeder, so each round goes by the secant of the last.
        """
        most_kw = self.curtailed_kw(available_kw, np.array(self.end_pu))
        kw, share, before = np.minimum(guess_kw, most_kw), 0.5, None
        for _ in range(_MOST_ROUNDS * bool(most_kw.any())):
            wanted_kw = self.curtailed_kw(available_kw, voltages_pu(kw))
            gap_kw = np.where(np.isnan(wanted_kw), most_kw, wanted_kw) - kw
            if np.abs(gap_kw).max() < _CLOSE_ENOUGH * self.rating_kw:
                return kw * (wanted_kw != 0), True
            if before is not None:
                moved_kw, closed_kw = kw - before[0], before[1] - gap_kw
                share = (moved_kw @ closed_kw) / (closed_kw @ closed_kw + 1e-30)
            before, kw = (kw, gap_kw), kw + np.clip(share, _LEAST_SHARE, 1) * gap_kw
        return kw, not most_kw.any()
