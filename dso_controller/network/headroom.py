"""The room that households leave for devices under each limit (eq. 10a-c).

A feeder has thousands of limits and few that matter, so only those that some schedule has come
up against are carried.
"""

from dataclasses import dataclass, field

import numpy as np

from dso_controller.arrays import Floats, Ints, Names, sum_by
from dso_controller.nameplates import Nameplates
from dso_controller.network.limit_pool import LimitPool
from dso_controller.network.model import Network

SIGNIFICANT_EFFECT = 0.05  # a device that counts less is far from the limit
MARGIN_SIGMAS = 2.0
MARGIN_MOST_SHARE = 0.6
ERROR_MEMORY_H = 6.0
BUCKETS = 256  # neighbouring limits bind together, so one of each run is taken up at a time


@dataclass(frozen=True)
class Constraints:
    """`effect @ device_kw <= room_kw`, scaled so that a typical device behind a limit counts 1."""

    effect: Floats  # (limits, devices)
    room_kw: Floats  # (limits, blocks); below 0 where households alone break the limit
    kind: Names = field(default_factory=lambda: np.array([], str))  # total, or a row's kind

    def __len__(self) -> int:
        return len(self.effect)


class Margin:
    """A safety margin from the errors seen lately."""

    def __init__(self, size: int, step_h: float) -> None:
        self._mean_square = np.zeros(size)
        self._seen = 0.0
        self._memory = max(ERROR_MEMORY_H / step_h, 1.0)

    def observe(self, error: Floats) -> None:
        self._seen = min(self._seen + 1, self._memory)
        change = (error**2 - self._mean_square) / self._seen
        self._mean_square += np.where(np.isnan(change), 0.0, change)

    def taken_from(self, room: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """From (sides, rows, blocks). Some room is left, or devices would wait until forced."""
        width = MARGIN_SIGMAS * np.sqrt(self._mean_square)[rows, None]
        return room - np.minimum(width, MARGIN_MOST_SHARE * np.maximum(room, 0))


class Headroom:
    def __init__(
        self,
        devices: Nameplates,
        homes: int,
        step_h: float,
        total_kw: float | None,
        network: Network | None,
        enforced_kind: Names,
    ) -> None:
        """`enforced_kind` has each row's kind, or "" for a row that is not protected."""
        self._measured = len(enforced_kind)
        extra = np.zeros(0, np.int64) if network is None else network.extra_rows
        # A transformer's phases share its margin. They come before the other further rows.
        phases = extra[enforced_kind[extra] == "transformer"]
        self._limit_of_row = np.append(np.arange(self._measured), phases)
        enforced_kind = np.append(enforced_kind, enforced_kind[extra])
        self._kind, enforced = np.tile(enforced_kind, 2), enforced_kind != ""
        self._devices, self._homes = devices, homes
        self._total_kw = total_kw
        self._network = network if enforced.any() else None
        self._enforced = enforced
        self.total_margin = Margin(1, step_h)
        self.network_margin = Margin(self._measured, step_h)
        self.unmendable_steps = np.zeros(self._measured, np.int64)
        self._pool = LimitPool(network, devices, len(enforced)) if network else None
        self._room: Floats = np.zeros((0, 0))
        self._base_kw: Floats = np.zeros(0)
        self._constraints: Constraints | None = None

    def update(self, home_kw: Floats, regulated: bool = False) -> None:
        """Begin a step from the (homes, blocks) forecast of household demand."""
        self._base_kw, self._constraints = home_kw.sum(axis=0), None
        if self._network is None or self._pool is None:
            return
        down, up = self._network.room(home_kw)
        self._room = np.concatenate([up, down])
        self._room[~np.tile(self._enforced, 2)] = np.inf
        self._pool.refresh()
        extremes_kw = np.column_stack([self._devices.peak_kw, -self._devices.discharge_kw])
        moved = self._moved(extremes_kw)
        # Devices add the same to a limit that is broken all day whenever they run: let them be.
        hopeless = self._room.max(axis=1) < np.minimum(moved.min(axis=1), 0)
        limit = self._limit_of_row
        self.unmendable_steps[limit[hopeless.reshape(2, -1)[:, : len(limit)].any(axis=0)]] += 1
        self._room[hopeless] = np.inf
        by_side = self._room.reshape(2, -1, self._room.shape[1])
        measured = by_side[:, : len(limit)]
        if regulated:
            self._leave_to_regulators(by_side)
        measured[:] = self.network_margin.taken_from(measured, limit)
        excess = moved.max(axis=1) - np.maximum(self._room.min(axis=1), 0)
        worst = worst_of_each_run(excess / self._size(moved))
        # One arrival can overload a small transformer, so it cannot wait for a plan to break it.
        exposed = np.flatnonzero((excess > 0) & (self._kind == "transformer"))
        if len(exposed) <= self._pool.capacity // 2:
            worst = np.union1d(worst, exposed)
        self._pool.take_up(np.setdiff1d(worst, self._pool.limits))

    def admit(self, device_kw: Floats) -> bool:
        """Take up limits that a schedule of the first blocks would break. Say if there were any."""
        if self._network is None or self._pool is None:
            return False
        moved = self._moved(device_kw)
        excess = np.zeros(len(moved))
        beyond = moved - np.maximum(self._room[:, : moved.shape[1]], 0)
        broken = np.unique(np.flatnonzero(beyond > 0) // moved.shape[1])
        excess[broken] = beyond[broken].max(axis=1) / self._size(moved[broken])
        excess[self._pool.up_to_date] = 0
        grew = self._pool.take_up(worst_of_each_run(excess))
        if grew:
            self._constraints = None
        return grew

    @property
    def constraints(self) -> Constraints:
        """The limits carried that devices could break within the horizon."""
        if self._constraints is None:
            parts = [self._total_constraints()]
            if self._network is not None and self._pool is not None:
                room_kw = self._room[self._pool.limits] / self._pool.scale[:, None]
                binding = self._pool.most_kw > room_kw.min(axis=1)
                self._pool.note_use(binding)
                kind = self._kind[self._pool.limits[binding]]
                parts.append(Constraints(self._pool.effect[binding], room_kw[binding], kind))
            self._constraints = _stacked(parts)
        return self._constraints

    def _leave_to_regulators(self, by_side: Floats) -> None:
        """Taps follow the devices too, so none of those need prop up a voltage."""
        least = np.zeros((*by_side.shape[:2], 1))
        least[0, : self._measured] = by_side[0, : self._measured, :1].clip(0)
        np.maximum(by_side, least, out=by_side, where=self._kind.reshape(2, -1, 1) == "voltage")

    def _total_constraints(self) -> Constraints:
        """Eq. 10a, for import and for export."""
        sign = np.array([[1.0], [-1.0]], np.float32)
        limit_kw = np.inf if self._total_kw is None else self._total_kw
        room_kw = self.total_margin.taken_from(limit_kw - sign * self._base_kw)
        most_kw = np.array([self._devices.peak_kw.sum(), self._devices.discharge_kw.sum()])
        binding = (most_kw > room_kw.min(axis=1)) & (room_kw.max(axis=1) >= -most_kw[::-1])
        effect = sign[binding].repeat(len(self._devices), axis=1)
        return Constraints(effect, room_kw[binding], np.full(len(effect), "total"))

    def _moved(self, device_kw: Floats) -> Floats:
        assert self._network is not None
        home = self._devices.home
        by_home_kw = np.column_stack([sum_by(home, kw, self._homes) for kw in device_kw.T])
        change = self._network.respond(by_home_kw)
        return np.concatenate([change, -change])

    @staticmethod
    def _size(moved: Floats) -> Floats:
        """Makes volts, amperes and kVA comparable."""
        return np.abs(moved).max(axis=1) + 1e-12


def _stacked(parts: list[Constraints]) -> Constraints:
    if not len(parts[0]):
        return parts[-1]  # no copy of what may be a hundred megabytes
    return Constraints(
        np.concatenate([part.effect for part in parts]),
        np.concatenate([part.room_kw for part in parts]),
        np.concatenate([part.kind for part in parts]),
    )


def worst_of_each_run(excess: Floats) -> Ints:
    """The index of the largest entry in each run of neighbours, if it is above 0."""
    width = -(-len(excess) // (2 * BUCKETS))
    runs = np.pad(excess, (0, -len(excess) % width)).reshape(-1, width)
    worst = np.arange(len(runs)) * width + runs.argmax(axis=1)
    return worst[runs.max(axis=1) > 1e-6]
