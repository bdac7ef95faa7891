"""What changes on a feeder from step to step, other than its homes' kW and its devices."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import sparse

from feeders.model.home_kvar import HomeKvar
from feeders.model.network import Homes
from feeders.model.storage import read_optional


@dataclass(frozen=True)
class FeederSchedule:
    """Time series for a feeder: the truth for the power flow, or a forecast for the linear model.

    The fields are those of `Shapes`, with columns of `series` in place of curves.
    """

    series: np.ndarray  # (steps, columns)
    clock_h: np.ndarray  # at each step's start, from the midnight before the first
    step_s: np.ndarray  # a scalar
    kvar_home: np.ndarray
    kvar_column: np.ndarray
    kvar_scale: np.ndarray
    kvar_replaces: np.ndarray
    term_port: np.ndarray
    term_column: np.ndarray
    term_kva: np.ndarray
    varying_ports: np.ndarray
    setup: np.ndarray
    shape_name: np.ndarray
    shape_columns: np.ndarray

    def rest_of(self, homes: Homes) -> Homes:
        """Return `homes` without the fixed powers and the kvar that this schedule replaces."""
        fixed_kva, shares = homes.fixed_kva.copy(), homes.kva_per_home_kw.copy()
        fixed_kva[self.varying_ports] = 0
        shares.imag[np.isin(homes.home, self.kvar_home[self.kvar_replaces])] = 0
        return replace(homes, fixed_kva=fixed_kva, kva_per_home_kw=shares)

    def kvar_alone(self, first_home: int, stop_home: int) -> HomeKvar:
        """Return only the kvar series of the homes from `first_home` up to `stop_home`."""
        mine = (first_home <= self.kvar_home) & (self.kvar_home < stop_home)
        used, column = np.unique(self.kvar_column[mine], return_inverse=True)
        home, scale = self.kvar_home[mine] - first_home, self.kvar_scale[mine]
        return HomeKvar(self.series[:, used], home, column, scale, self.kvar_replaces[mine])

    def port_map(self, homes: Homes) -> sparse.csr_array:
        """Return the matrix that maps a row of `series` to the complex power at each port."""
        entries = self.term_kva, (self.term_port, self.term_column)
        terms = sparse.csr_array(entries, (len(homes.fixed_kva), self.series.shape[1]))
        entries = self.kvar_scale, (self.kvar_home, self.kvar_column)
        kvar = sparse.csr_array(entries, (len(homes.nominal_kw), self.series.shape[1]))
        return terms + 1j * (homes.device_map @ kvar)


def read_schedule(folder: Path | str) -> FeederSchedule | None:
    """Return the schedule in a run's copy of a prepared feeder, or None for a plain snapshot."""
    return read_optional(folder, FeederSchedule)
