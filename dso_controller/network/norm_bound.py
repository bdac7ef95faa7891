"""One bound on an aggregator's power, under which every way of sharing it out is safe.

Ross and Mathieu (2020) find the smallest norm of nodal deviations that breaks a limit. For the
1-norm on a linear model that is the least, over limits, of the room divided by the largest effect
of any one home. Deviations are taken from all devices being off.
"""

import numpy as np
from scipy import sparse

from dso_controller.arrays import Floats, Ints, Names
from dso_controller.network.model import Network

ROWS_AT_ONCE = 256


class NormBound:
    """A `Network` whose first protected row is the one bound, in kW. No other row can bind."""

    def __init__(self, network: Network, kind: Names, home_of_device: Ints, homes: int) -> None:
        self._network, self._homes = network, homes
        self.revision, self.extra_rows = 0, np.zeros(0, np.int64)
        rows = np.flatnonzero(np.append(kind, kind[network.extra_rows]) != "")
        self._rows, self._limits, self._first = rows, len(kind), int((kind != "").argmax())
        self._per_kw = np.zeros((2, len(rows), 1))  # the most that a home raises, and lowers
        for first in range(0, len(rows), ROWS_AT_ONCE):
            per_kw = network.sensitivities(rows[first : first + ROWS_AT_ONCE])[:, home_of_device]
            most = per_kw.max(axis=1, initial=0), -per_kw.min(axis=1, initial=0)
            self._per_kw[:, first : first + ROWS_AT_ONCE, 0] = most

    def at_step(self, step: int, edges: Ints | None = None) -> None:
        """Set the clock of the model underneath."""
        self._network.at_step(step, edges)

    def predict(self, home_kw: Floats, device_kw: Floats) -> Floats:
        """Return NaN, so that no error in volts or amperes is taken for a margin on the bound."""
        return np.full(self._limits, np.nan)

    def observe(
        self, home_kw: Floats, device_kw: Floats, values: Floats, state: Floats | None
    ) -> None:
        """Correct the model underneath with a measured step."""
        self._network.observe(home_kw, device_kw, values, state)

    def room(self, home_kw: Floats, device_kw: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the bound on selling and on drawing.

        A limit that households break by themselves is left out, or the bound would be 0.
        """
        down, up = self._network.room(home_kw, device_kw)
        room = np.stack([up[self._rows], down[self._rows]])
        room[room < 0] = np.inf
        sides = np.full((2, self._limits, home_kw.shape[1]), np.inf)
        for side, per_kw in enumerate((self._per_kw[::-1], self._per_kw)):
            sides[side, self._first] = (room / per_kw.clip(1e-12)).min(axis=(0, 1))
        return sides[0], sides[1]

    def respond(self, device_kw: Floats) -> Floats:
        """Return the devices' total power, in the bound's row."""
        moved = np.zeros((self._limits, device_kw.shape[1]))
        moved[self._first] = device_kw.sum(axis=0)
        return moved

    def sensitivities(self, rows: Ints) -> Floats:
        """Return 1 for every home in the bound's row, and 0 in the others."""
        return np.outer(np.asarray(rows) == self._first, np.ones(self._homes))

    def main_sensitivities(self, rows: Ints) -> sparse.csr_array:
        """Return `sensitivities` as a sparse matrix."""
        return sparse.csr_array(self.sensitivities(rows))
