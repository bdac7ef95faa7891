"""Roofs whose inverters give less as their home's voltage rises."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_CLOSE_ENOUGH = 1e-3  # of the rating
_MOST_ROUNDS = 60
_LEAST_SHARE = 0.02  # of the way to the curve, in one round


@dataclass(frozen=True)
class VoltWatt:
    """A volt-watt curve.

    The output may reach the rating up to `start_pu`, and falls in a straight line to `floor` times
    the rating at `end_pu`.
    """

    rating_kw: float
    start_pu: float
    end_pu: float
    floor: float

    def curtailed_kw(self, available_kw: np.ndarray, voltage_pu: np.ndarray) -> np.ndarray:
        """Return the kW that each inverter holds back at its voltage."""
        share = np.interp(voltage_pu, [self.start_pu, self.end_pu], [1.0, self.floor])
        return np.asarray((available_kw - share * self.rating_kw).clip(0))

    def settle(
        self,
        available_kw: np.ndarray,
        voltages_pu: Callable[[np.ndarray], np.ndarray],
        guess_kw: np.ndarray,
    ) -> tuple[np.ndarray, bool]:
        """Return the kW that each roof holds back once all are on the curve, and whether they
        settled.

        `voltages_pu` solves the feeder with a given curtailment, or returns NaN. A full step to the
        curve overshoots on a weak feeder, so each step is scaled by the secant method.
        """
        most_kw = self.curtailed_kw(available_kw, np.array(self.end_pu))
        kw, share, before = np.minimum(guess_kw, most_kw), 0.5, None
        if not most_kw.any():
            return kw, True
        for _ in range(_MOST_ROUNDS):
            wanted_kw = self.curtailed_kw(available_kw, voltages_pu(kw))
            gap_kw = np.where(np.isnan(wanted_kw), most_kw, wanted_kw) - kw
            if np.abs(gap_kw).max() < _CLOSE_ENOUGH * self.rating_kw:
                return kw * (wanted_kw != 0), True
            if before is not None:
                moved_kw, closed_kw = kw - before[0], before[1] - gap_kw
                share = (moved_kw @ closed_kw) / (closed_kw @ closed_kw + 1e-30)
            before, kw = (kw, gap_kw), kw + np.clip(share, _LEAST_SHARE, 1) * gap_kw
        return kw, False
