"""A planner's view of the limits: the room that households leave for devices (eq. 10a-10c)."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Names, summing_by
from dso_controller.nameplates import Nameplates
from dso_controller.network.limit_set import LimitSet, Protected

TOLERANCE_KW = 0.05  # a limit that tightens by less is no reason to plan again


@dataclass(frozen=True)
class Constraints:
    """Limits as `effect @ device_kw <= room_kw`. The device that moves a limit most counts 1."""

    effect: Floats  # (limits, devices)
    room_kw: Floats  # (limits, blocks); below 0 where households alone break the limit
    kind: Names = field(default_factory=lambda: np.array([], str))  # total, or a row's kind

    def __len__(self) -> int:
        return len(self.effect)


@dataclass(frozen=True)
class SparseConstraints:
    """`Constraints` for a whole feeder, where each device moves only a few of many limits."""

    effect: sparse.csr_array
    room_kw: Floats
    kind: Names

    @cached_property
    def by_device(self) -> sparse.csc_array:
        """The same effects, stored by column."""
        return sparse.csc_array(self.effect)

    @cached_property
    def dense(self) -> Constraints:
        """The same constraints, in memory that grows with the limits times the devices."""
        return Constraints(self.effect.toarray(), self.room_kw, self.kind)

    def of_group(self, devices: Ints) -> tuple[Ints, Floats]:
        """Return the limits that some devices move, and their (those limits, devices) effects."""
        entries = self.by_device[:, devices].tocoo()
        limits, row = np.unique(entries.row, return_inverse=True)
        effect = np.zeros((len(limits), len(devices)), entries.dtype)
        effect[row, entries.col] = entries.data
        return limits, effect


class Margin:
    """A safety margin for each of some quantities, from their recent forecast errors."""

    def __init__(self, size: int, step_h: float) -> None:
        self._mean_square = np.zeros(size)
        self._seen = 0.0
        self._memory = max(tuning.MARGIN_MEMORY_H / step_h, 1.0)

    def observe(self, error: Floats) -> None:
        """Take one step's errors, of which NaN is one that was not measured."""
        self._seen = min(self._seen + 1, self._memory)
        change = (error**2 - self._mean_square) / self._seen
        self._mean_square += np.where(np.isnan(change), 0.0, change)

    def taken_from(self, room: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """Return (..., rows, blocks) room less the margin.

        Some room is always left, or devices would wait until they all had to start.
        """
        width = tuning.MARGIN_SIGMAS * np.sqrt(self._mean_square)[rows, None]
        return room - np.minimum(width, tuning.MARGIN_MOST_SHARE * np.maximum(room, 0))


class Headroom:
    """The limit set with safety margins, as rows by device, for one step's blocks.

    Attributes:
        home_kw: The (homes, blocks) forecast of household demand that the room is left by.
        unmendable_steps: For each row of the model, the steps at which households alone broke it
            throughout the horizon.
    """

    def __init__(
        self, devices: Nameplates, homes: int, step_h: float, protected: Protected, seed: int = 0
    ) -> None:
        self._devices = devices
        self._limits = LimitSet(devices, homes, protected, seed, tuning.ALIKE_LIMITS_IN_PLANS)
        self._to_homes, kind = summing_by(devices.home, homes), protected.kind
        extra = np.zeros(0, np.int64) if protected.network is None else protected.network.extra_rows
        # A transformer's phases share its margin. They come before the other further rows.
        self._margin_of_row = np.append(np.arange(len(kind)), extra[kind[extra] == "transformer"])
        self._is_voltage = np.append(kind, kind[extra]) == "voltage"
        self.total_margin, self.network_margin = Margin(1, step_h), Margin(len(kind), step_h)
        self.unmendable_steps = np.zeros(len(kind), np.int64)
        self.home_kw: Floats = np.zeros((homes, 1))
        self._edges: Ints = np.arange(2)
        self._planned_kw: Floats = np.zeros((homes, 1))  # the last whole schedule, by home
        self._constraints: SparseConstraints | None = None
        self._spread_over_devices()

    def update(self, edges: Ints, home_kw: Floats, regulated: bool = False) -> None:
        """Begin a step, from the (homes, blocks) forecast of household demand between `edges`."""
        block = np.searchsorted(self._edges[1:-1], edges[:-1], "right")
        self._planned_kw = self._planned_kw[:, block]
        self._edges, self.home_kw, self._constraints = edges, home_kw, None
        if not self._limits.watches_network:
            return
        self._room = self._limits.room(edges, home_kw)
        by_side = self._room.reshape(2, -1, len(block))
        if regulated:
            self._leave_to_regulators(by_side)
        measured = by_side[:, : len(self._margin_of_row)]
        measured[:] = self.network_margin.taken_from(measured, self._margin_of_row)
        if self._limits.survey(edges, home_kw, self._planned_kw, self._room):
            self._spread_over_devices()
        self.unmendable_steps += self._limits.unmendable

    def admit(self, device_kw: Floats) -> bool:
        """Check a (devices, blocks) schedule of the first blocks against the whole model.

        Returns true if it breaks a limit that `constraints` did not show. They now do.
        """
        if not self._limits.watches_network:
            return False
        by_home_kw, blocks = self._to_homes @ device_kw, device_kw.shape[1]
        if blocks == self.home_kw.shape[1]:
            self._planned_kw = by_home_kw
        edges, load_kw = self._edges[: blocks + 1], self.home_kw[:, :blocks] + by_home_kw
        shown_kw = self._limits.excess_kw(edges, load_kw).clip(0)
        if self._limits.resurvey(self._room, self.home_kw, by_home_kw):
            self._spread_over_devices()
        hidden_kw = self._limits.excess_kw(edges, load_kw)
        hidden_kw[: len(shown_kw)] -= shown_kw
        self._constraints = None
        return bool((hidden_kw > TOLERANCE_KW).any())

    @property
    def constraints(self) -> Constraints:
        """The limits that devices could break within the horizon."""
        return self.sparse_constraints.dense

    @property
    def sparse_constraints(self) -> SparseConstraints:
        """The same, in a form whose size grows only with the feeder's."""
        if self._constraints is None:
            kind, room_kw = self._limits.kind, -self._limits.excess_kw(self._edges, self.home_kw)
            is_total = kind == "total"
            room_kw[is_total] = self.total_margin.taken_from(room_kw[is_total])
            # Devices add the same to a limit that is broken all day whenever they run.
            mendable = room_kw.max(axis=1) >= self._least_kw
            binding = (self._most_kw > room_kw.min(axis=1)) & (mendable | ~is_total)
            effect = self._effect if binding.all() else self._effect[binding]
            self._constraints = SparseConstraints(effect, room_kw[binding], kind[binding])
        return self._constraints

    def _spread_over_devices(self) -> None:
        self._effect = self._limits.effect[:, self._devices.home].astype(np.float32)
        self._most_kw = most_effect_kw(self._effect, self._devices)
        self._least_kw = -most_effect_kw(-self._effect, self._devices)

    def _leave_to_regulators(self, by_side: Floats) -> None:
        """Taps follow the devices too, so no device needs to run to prop up a voltage."""
        rows, least = len(self.unmendable_steps), np.zeros((*by_side.shape[:2], 1))
        least[0, :rows] = by_side[0, :rows, :1].clip(0)
        np.maximum(by_side, least, out=by_side, where=self._is_voltage[:, None])


def most_effect_kw(effect: Floats | sparse.csr_array, devices: Nameplates) -> Floats:
    """Return how far the devices can push each limit, with each one doing its worst."""
    middle_kw = (devices.peak_kw - devices.discharge_kw) / 2
    return np.asarray(effect @ middle_kw + abs(effect) @ (devices.peak_kw - middle_kw))
