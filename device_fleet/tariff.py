"""The price vectors that devices see: few distinct ones, shared by many devices."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Table = dict[str, np.ndarray]


@dataclass(frozen=True)
class Tariff:
    """Device j sees `prices_per_mwh[vector[j]]`, whose first entry is the price now."""

    prices_per_mwh: Floats  # (vectors, horizon)
    vector: Ints

    @property
    def horizon_steps(self) -> int:
        """The number of steps for which devices see prices."""
        return int(self.prices_per_mwh.shape[1])

    @property
    def now_per_mwh(self) -> Floats:
        """Each device's price in the present step."""
        return self.prices_per_mwh[self.vector, 0]

    def of(self, devices: Ints | Mask) -> "Tariff":
        """Return the tariff of some of the devices."""
        return Tariff(self.prices_per_mwh, self.vector[devices])

    def by_device(self) -> Floats:
        """Return the prices as a (devices, horizon) array."""
        return self.prices_per_mwh[self.vector]


def select_rows(table: Table, rows: Ints | Mask) -> Table:
    """Return some rows of a table of columns."""
    return {name: column[rows] for name, column in table.items()}
