"""What dimming and envelopes share: the limits in the linear model, and the homes behind each."""

from typing import NamedTuple, Protocol

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.network.limit_set import Protected
from dso_controller.observation import Observation


class HomeCaps(NamedTuple):
    """The caps for one step, in kW. Each array has one entry per home, and NaN for no cap."""

    device_kw: Floats  # for each of its devices
    import_kw: Floats  # at its meter
    export_kw: Floats


class Capper(Protocol):
    """A strategy that limits power instead of pricing it."""

    def caps(self, step: int) -> HomeCaps:
        """Return the caps for the coming step."""

    def observe(self, observation: Observation) -> None:
        """Take in the readings and sensor values that arrive as a step ends."""


class Bounds:
    """The network's limits as one-sided bounds on a linear function of device power.

    The upper bounds of every row of the linear model and of the total come first, and then their
    lower bounds in the same order.
    """

    def __init__(self, protected: Protected, homes: int) -> None:
        self._network, self._total_kw, self._homes = protected.network, protected.total_kw, homes
        kind = protected.kind[:0]
        if self._network is not None:
            kind = np.append(protected.kind, protected.kind[self._network.extra_rows])
        self._rows = len(kind) + 1
        self._is_protected = np.tile(np.append(kind != "", self._total_kw is not None), 2)
        self._effect: dict[int, np.ndarray] = {}

    def room(self, step: int, home_kw: Floats, device_kw: Floats) -> Floats:
        """Return how far devices may move each bound, given the households' demand.

        `device_kw` is used only to predict where regulator taps will stand.
        """
        limit_kw, total_kw = self._total_kw or 0.0, home_kw.sum()
        down: Floats = np.zeros((0, 1))
        up = down
        if self._network is not None:
            self._network.at_step(step)
            down, up = self._network.room(home_kw[:, None], device_kw[:, None])
        room = np.concatenate([up[:, 0], [limit_kw - total_kw], down[:, 0], [limit_kw + total_kw]])
        return np.where(self._is_protected, room, np.inf)

    def moved(self, device_kw: Floats) -> Floats:
        """Return the (bounds, cases) movement towards each bound, for (homes, cases) device kW."""
        rows = [] if self._network is None else [self._network.respond(device_kw)]
        change = np.vstack([*rows, device_kw.sum(axis=0)])
        return np.concatenate([change, -change])

    def behind(self, bounds: Ints, sign: int = 1) -> Mask:
        """Return a (bounds, homes) mask of the homes whose load pushes each of these bounds.

        With a `sign` of -1, it marks the homes whose export does.
        """
        rows = bounds % self._rows
        if new := sorted(set(rows.tolist()).difference(self._effect)):
            self._learn(new)
        effect = np.array([self._effect[row] for row in rows]).reshape(len(rows), self._homes)
        return np.asarray(effect == np.where(bounds < self._rows, sign, -sign)[:, None])

    def correct(self, step: int, home_kw: Floats, device_kw: Floats, seen: Observation) -> None:
        """Correct the linear model with powers and sensor values from the same step."""
        if self._network is not None:
            self._network.at_step(step)
            self._network.observe(home_kw, device_kw, seen.values, seen.state)

    def _learn(self, rows: list[int]) -> None:
        if rows[-1] == self._rows - 1:
            self._effect[rows.pop()] = np.ones(self._homes, np.int8)
        if rows and self._network is not None:
            for row, per_kw in zip(rows, self._network.sensitivities(np.array(rows)), strict=True):
                counts = np.abs(per_kw) > tuning.BEHIND_A_LIMIT * np.abs(per_kw).max()
                self._effect[row] = (np.sign(per_kw) * counts).astype(np.int8)
