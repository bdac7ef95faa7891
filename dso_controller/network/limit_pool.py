"""The few limits of a feeder that the controller carries.

A limit is numbered `side * rows + row`, where side 0 is a row's upper bound and 1 its lower.
"""

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.nameplates import Nameplates
from dso_controller.network.model import Network

MOST_COEFFICIENTS = 40_000_000
LEAST_CAPACITY = 1024
REFRESHED_A_STEP = 32


class LimitPool:
    """The limits being carried, each with the effect of every device on it."""

    def __init__(self, network: Network, devices: Nameplates, rows: int) -> None:
        self._network, self._devices, self._rows = network, devices, rows
        self.capacity = max(MOST_COEFFICIENTS // max(len(devices), 1), LEAST_CAPACITY)
        self.limits: Ints = np.zeros(0, np.int64)
        # Set aside once, since copying it to grow would cost more than the new rows do.
        self._store: Floats = np.empty((min(self.capacity, 2 * rows), len(devices)), np.float32)
        self.scale: Floats = np.zeros(0)
        self.most_kw: Floats = np.zeros(0)
        self._revision: Ints = np.zeros(0, np.int64)
        self._unused: Ints = np.zeros(0, np.int64)

    @property
    def effect(self) -> Floats:
        return self._store[: len(self.limits)]

    @property
    def up_to_date(self) -> Ints:
        return self.limits[self._revision == self._network.revision]

    def take_up(self, limits: Ints) -> bool:
        """Carry these, renewing any that have gone stale. Say if anything changed."""
        renewed = self._renew(np.flatnonzero(np.isin(self.limits, limits)))
        new = np.setdiff1d(limits, self.limits)
        if not len(new):
            return renewed
        kept = np.sort(np.argsort(self._unused, kind="stable")[: self.capacity - len(new)])
        effect, scale, most_kw = self._linearise(new)
        if len(kept) < len(self.limits):
            self._store[: len(kept)] = self._store[kept]
        self._store[len(kept) : len(kept) + len(new)] = effect
        self.limits = np.concatenate([self.limits[kept], new])
        self.scale = np.concatenate([self.scale[kept], scale])
        self.most_kw = np.concatenate([self.most_kw[kept], most_kw])
        self._revision = np.append(self._revision[kept], np.full(len(new), self._network.revision))
        self._unused = np.append(self._unused[kept], np.zeros(len(new), np.int64))
        return True

    def note_use(self, used: Mask) -> None:
        self._unused = np.where(used, 0, self._unused + 1)

    def refresh(self) -> None:
        """Renew the stalest few. They drift by a few per cent, so only a broken one is urgent."""
        self._renew(np.argsort(self._revision, kind="stable")[:REFRESHED_A_STEP])

    def _renew(self, places: Ints) -> bool:
        stale = places[self._revision[places] != self._network.revision]
        if len(stale):
            renewed = self._linearise(self.limits[stale])
            self.effect[stale], self.scale[stale], self.most_kw[stale] = renewed
            self._revision[stale] = self._network.revision
        return len(stale) > 0

    def _linearise(self, limits: Ints) -> tuple[Floats, Floats, Floats]:
        side, row = np.divmod(limits, self._rows)
        per_kw = self._network.sensitivities(row)[:, self._devices.home] * (1 - 2 * side)[:, None]
        scale = (per_kw**2).sum(axis=1) / (np.abs(per_kw).sum(axis=1) + 1e-30) + 1e-30
        effect = (per_kw / scale[:, None]).astype(np.float32)
        return effect, scale, most_effect_kw(effect, self._devices)


def most_effect_kw(effect: Floats, devices: Nameplates) -> Floats:
    """How far devices can push each limit, each doing its worst."""
    pushing = np.maximum(effect, 0)
    return pushing @ devices.peak_kw + (pushing - effect) @ devices.discharge_kw
