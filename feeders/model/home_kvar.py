"""The kvar of homes whose power factor changes. A fleet can import this without SciPy."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class HomeKvar:
    """The part of a schedule that some homes' own meters would show."""

    series: np.ndarray
    home: np.ndarray
    column: np.ndarray
    scale: np.ndarray
    replaces: np.ndarray

    def at(self, step: int, by_power_factor_kvar: np.ndarray) -> np.ndarray:
        """Return each home's kvar in a step, given what its fixed power factor alone would draw."""
        kvar = by_power_factor_kvar.copy()
        kvar[self.home[self.replaces]] = 0
        np.add.at(kvar, self.home, self.scale * self.series[step, self.column])
        return kvar
