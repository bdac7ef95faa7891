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
        return int(self.prices_per_mwh.shape[1])

    @property
    def now_per_mwh(self) -> Floats:
        return self.prices_per_mwh[self.vector, 0]

    def of(self, devices: Ints | Mask) -> "Tariff":
        return Tariff(self.prices_per_mwh, self.vector[devices])

    def by_device(self) -> Floats:
        """(devices, horizon): for the controllers that need more than the prices' order."""
        return self.prices_per_mwh[self.vector]


def select_rows(table: Table, rows: Ints | Mask) -> Table:
    return {name: column[rows] for name, column in table.items()}
