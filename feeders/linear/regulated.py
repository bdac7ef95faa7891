"""The linear model with a second row for each voltage that a compensating regulator can raise."""

from pathlib import Path

import numpy as np

from feeders.linear.network import DEFAULT_FORM, LinearNetwork
from feeders.model.compensation import Relays
from feeders.model.operating_point import as_real, diagonal
from feeders.model.schedule import FeederSchedule
from feeders.model.storage import read_record

_LEAST_SHARE = 0.1  # of a relay's rise, for a voltage to count as behind its regulator


class RegulatedNetwork(LinearNetwork):
    """A linear model that also limits the voltages which line-drop compensation can raise.

    `extra_rows` ends with a further row for each limit in `boosted`. That row is the same voltage
    with every regulator at the top of its band, where a tap move may leave it. It has only an upper
    limit, and hardly depends on the present taps, so it needs no correction.
    """

    def __init__(
        self,
        folder: Path | str,
        form: str = DEFAULT_FORM,
        *,
        schedule: FeederSchedule | None = None,
    ) -> None:
        self._relays = relays = read_record(folder, Relays)
        share = np.abs(relays.pu_per_volt * relays.top_volts).max(axis=1, initial=0)
        self.boosted = np.flatnonzero(share > _LEAST_SHARE)
        self._pu_per_volt = relays.pu_per_volt[self.boosted]
        super().__init__(folder, form, schedule=schedule)
        self.extra_rows = np.append(self.extra_rows, self.boosted)

    def _room(
        self, inputs: np.ndarray, outputs: np.ndarray, device_kw: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        down, up = super()._room(inputs, outputs, device_kw)
        if not len(self.boosted):
            return down, up
        short_volts = self._short_volts[:, None] - self._volts_per_home_kw @ inputs
        boosted_pu = outputs[self.boosted] + self._pu_per_volt @ short_volts
        left = self.limits.upper[self.boosted, None] - boosted_pu
        return np.vstack([down, np.full_like(left, np.inf)]), np.vstack([up, left])

    def respond(self, device_kw: np.ndarray) -> np.ndarray:
        """Return the change in each signed value, and then in each boosted voltage."""
        change = super().respond(device_kw)
        if not len(self.boosted):
            return change
        made_up = self._pu_per_volt @ (self._volts_per_device_kw @ device_kw)
        return np.vstack([change, change[self.boosted] - made_up])

    def sensitivities(self, rows: np.ndarray) -> np.ndarray:
        """Return the (rows, homes) change per kW of device, for ordinary and boosted rows alike."""
        first = len(self._limit_row)
        second = rows >= first
        per_kw = super().sensitivities(np.append(np.arange(first), self.boosted)[rows])
        if second.any():
            per_kw[second] -= self._pu_per_volt[rows[second] - first] @ self._volts_per_device_kw
        return per_kw

    def _anchored(self, inputs: np.ndarray, device_kw: np.ndarray, relinearised: bool) -> None:
        if not len(self.boosted):
            return
        to_relays = self._relays.volts_map(self._network, self.state)
        volts = to_relays @ self._volts
        if relinearised:
            along = as_real(diagonal(np.abs(volts) / volts) @ to_relays[:, 1:])[::2]
            self._volts_per_home_kw, self._volts_per_device_kw = self._map.per_kw(along)
        moved = self._volts_per_home_kw @ inputs + self._volts_per_device_kw @ device_kw
        self._short_volts = self._relays.top_volts - (np.abs(volts) - moved)
