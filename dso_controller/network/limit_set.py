"""The one set of limits that devices can break, and how much each home moves them (eq. 10a-10c).

A feeder has thousands of voltages and flows. Most are safe, and many move together, as the voltages
along one lateral do. So a *bound*, which is one side of one row of the linear model, is carried
only once it comes near its limit, and bounds that move together are merged into one *limit*. Each
limit is scaled to kW at the home that moves it most:

    excess_kw[limit, period] = effect[limit] @ home_kw[:, period] + offset_kw[limit, period]

A survey puts a schedule through the whole linear model, and sets the offsets so that each limit has
the excess of its worst bound at that schedule.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask, Names, sum_by
from dso_controller.nameplates import Nameplates
from dso_controller.network.model import Network

ROWS_AT_ONCE = 64
FAR_KW = 1e9  # the room of a limit whose bounds no device can mend


@dataclass(frozen=True)
class Protected:
    """What the controller protects."""

    total_kw: float | None  # the limit on the sum of all meters
    network: Network | None
    kind: Names  # of each row of the linear model, or "" for a row that is not protected


class LimitSet:
    """The limits that are carried: the total's two sides, and then those of the network.

    A bound is numbered `side * rows + row`, where side 0 is a row's upper and 1 its lower.

    Attributes:
        effect: (limits, homes), per kW.
        kind: Of each limit: total, transformer, line or voltage.
        unmendable: The rows that households alone broke throughout the last survey.
        near_periods: The periods of the last survey in which any bound was near its limit.
    """

    def __init__(
        self,
        devices: Nameplates,
        homes: int,
        protected: Protected,
        seed: int,
        alike: float = tuning.ALIKE_LIMITS,
    ) -> None:
        """Bounds merge where the cosine between their effects is above `alike`."""
        self._alike = alike
        self._devices, self._homes, self._total_kw = devices, homes, protected.total_kw
        sides = np.zeros((0, 1)) if protected.total_kw is None else np.array([[1.0], [-1.0]])
        self.effect = sparse.csr_array(sides * np.ones(homes))
        self.kind: Names = np.full(len(sides), "total")
        self.unmendable = np.zeros(len(protected.kind), bool)
        self.near_periods: Mask = np.zeros(0, bool)
        self._totals = len(sides)
        self._network = protected.network if (protected.kind != "").any() and len(devices) else None
        if self._network is not None:
            self._probe(self._network, protected.kind, np.random.default_rng([seed, 5]))
        self._edges: Ints = np.zeros(1, np.int64)
        self._offset_kw: Floats = np.zeros((0, 1))

    @property
    def watches_network(self) -> bool:
        """Whether any voltage, line or transformer is protected."""
        return self._network is not None

    def room(self, edges: Ints, home_kw: Floats, device_kw: Floats | None = None) -> Floats:
        """Return the (bounds, periods) room that households leave, in each row's own unit.

        Taps are where `device_kw` will put them, or else where the last measured devices would.
        """
        assert self._network is not None
        self._network.at_step(int(edges[0]), edges - edges[0])
        down, up = self._network.room(home_kw, device_kw)
        return np.concatenate([up, down])

    def survey(
        self, edges: Ints, home_kw: Floats, device_kw: Floats, room: Floats | None = None
    ) -> bool:
        """Put (homes, periods) loads through the whole model, and say if limits were added.

        `room` takes the place of what `room()` would give.
        """
        if self._network is None:
            return False
        room = self.room(edges, home_kw, device_kw) if room is None else room
        hopeless = (room.max(axis=1) < self._least) & (self._bound_kind != "")
        self.unmendable[:] = False
        self.unmendable[self._row[hopeless]] = True
        self._breakable = (self._most > room.min(axis=1)) & self._movable & ~hopeless
        self._mendable, self._edges = ~hopeless, edges
        self._offset_kw = np.full((len(self._leaders), len(edges) - 1), -FAR_KW)
        return self.resurvey(room, home_kw, device_kw)

    def resurvey(self, room: Floats, home_kw: Floats, device_kw: Floats) -> bool:
        """Survey another schedule for the first periods of the last survey, with the same room."""
        assert self._network is not None
        periods, moved = device_kw.shape[1], self._network.respond(device_kw)
        excess = np.negative(room[:, :periods])  # changed in place, since it can be a gigabyte
        excess[: len(moved)] += moved
        excess[len(moved) :] -= moved
        excess /= self._size[:, None]
        is_near = excess > -tuning.NEAR_LIMIT
        self.near_periods = is_near[self._movable].any(axis=0)
        new = np.flatnonzero(self._breakable & is_near.any(axis=1) & (self._limit_of < 0))
        is_other = self._bound_kind[new] != "transformer"
        grew = self._take_up(new[np.lexsort((-excess[new].max(axis=1), is_other))])
        if grew and periods < room.shape[1]:  # the new limits need offsets in later periods too
            households = self._offsets_kw(-room / self._size[:, None], home_kw)
            self._offset_kw = np.concatenate([self._offset_kw, households[len(self._offset_kw) :]])
        offset_kw = self._offsets_kw(excess, home_kw[:, :periods] + device_kw)
        if periods == room.shape[1]:
            self._offset_kw = offset_kw
        else:  # only ever tighter, or a planner could go round between two schedules
            self._offset_kw[:, :periods] = np.maximum(self._offset_kw[:, :periods], offset_kw)
        return grew

    def excess_kw(self, edges: Ints, home_kw: Floats) -> Floats:
        """Return each limit's load less its rating, as (limits, periods), for homes' total kW."""
        period = np.searchsorted(self._edges[1:-1], edges[:-1], "right")
        totals = np.full((self._totals, len(period)), -(self._total_kw or 0.0))
        offset_kw = np.concatenate([totals, self._offset_kw[:, period]])
        return np.ascontiguousarray(offset_kw + self.effect @ home_kw)

    def _offsets_kw(self, excess: Floats, home_kw: Floats) -> Floats:
        """Return what `effect` leaves unexplained of the excess of each limit's worst bound."""
        carried = np.flatnonzero((self._limit_of >= 0) & self._mendable)
        carried = carried[np.argsort(self._limit_of[carried], kind="stable")]
        limits, first = np.unique(self._limit_of[carried], return_index=True)
        worst_kw = np.full((len(self._leaders), excess.shape[1]), -FAR_KW)
        if len(carried):
            worst = np.maximum.reduceat(excess[carried], first)
            worst_kw[limits] = np.maximum(worst * self._kw_per_size[limits, None], -FAR_KW)
        return np.asarray(worst_kw - (self.effect @ home_kw)[self._totals :])

    def _probe(self, network: Network, kind: Names, random: np.random.Generator) -> None:
        """Switch the devices in random patterns, to see how far and how alike the bounds move."""
        devices, probes = self._devices, tuning.LIMIT_PROBES
        draws, sells = (
            sum_by(devices.home, kw, self._homes) for kw in (devices.peak_kw, devices.discharge_kw)
        )
        swing_kw = (draws + sells)[:, None] * random.normal(size=(self._homes, probes))
        moved = network.respond(np.column_stack([draws, -sells, swing_kw]))
        moved = np.concatenate([moved, -moved])
        self._row = np.tile(np.append(np.arange(len(kind)), network.extra_rows), 2)
        self._bound_kind = kind[self._row]
        is_voltage = self._bound_kind == "voltage"
        self._size = np.sqrt((moved[:, 2:] ** 2).mean(axis=1)) + 1e-30
        self._pattern = (moved[:, 2:] / self._size[:, None] / np.sqrt(probes)).astype(np.float32)
        # Homes on other phases move a voltage the other way, so all at once is not the worst case.
        self._most = moved[:, :2].max(axis=1).clip(0) + self._size * is_voltage
        self._least = moved[:, :2].min(axis=1).clip(max=0)
        too_stiff = is_voltage & (self._most - self._least < tuning.LEAST_VOLTAGE_SWING_PU)
        self._movable = (self._bound_kind != "") & ~too_stiff
        # Behind a regulator, load does not lower a high voltage. Its further row stands for it.
        self._movable[network.extra_rows[kind[network.extra_rows] == "voltage"]] = False
        # Where n like devices load a line, all at once move it sqrt(n) times as far as at random.
        has_few = np.abs(moved[:, :2]).max(axis=1) < np.sqrt(tuning.LOCAL_DEVICES) * self._size
        self._is_local = (self._bound_kind == "transformer") | (~is_voltage & has_few)
        self._limit_of = np.full(len(moved), -1)
        self._leaders: Ints = np.zeros(0, np.int64)  # the bound whose effects each limit has
        self._kw_per_size: Floats = np.zeros(0)
        # Only bounds of one family merge. Two transformers are two assets, however alike.
        kinds = np.unique(self._bound_kind, return_inverse=True)[1]
        self._family = np.where(self._bound_kind == "transformer", self._row, -1 - kinds)
        self._limits_of: defaultdict[int, list[int]] = defaultdict(list)  # by family

    def _take_up(self, bounds: Ints) -> bool:
        """Carry these bounds, and say whether any of them needed a new limit."""
        effects, entries = [self.effect], self.effect.nnz
        most_entries = tuning.FREE_EFFECTS + tuning.EFFECTS_A_DEVICE * len(self._devices)
        for first in range(0, len(bounds), ROWS_AT_ONCE):
            leaders = self._merge(bounds[first : first + ROWS_AT_ONCE], entries > most_entries)
            if len(leaders):
                effects.append(self._effects(leaders))
                entries += effects[-1].nnz
        if grew := len(effects) > 1:
            self.effect = sparse.vstack(effects, format="csr")
        return grew

    def _merge(self, bounds: Ints, local_only: bool) -> Ints:
        """Join each bound to a limit that moves like it. Return those that begin a new limit."""
        # Only leaders of these bounds' families can take them. Most transformers have none.
        families = np.unique(self._family[bounds]).tolist()
        known = np.array(sorted(n for each in families for n in self._limits_of[each]), np.int64)
        others, count = np.append(self._leaders[known], bounds), len(self._leaders)
        cosine = self._pattern[bounds] @ self._pattern[others].T
        cosine *= self._family[bounds, None] == self._family[others]
        leads = np.arange(len(others)) < len(known)
        for at, bound in enumerate(bounds):
            nearest = (cosine[at] * leads).argmax()
            if leads[nearest] and cosine[at, nearest] > self._alike:
                self._limit_of[bound] = self._limit_of[others[nearest]]
            elif not local_only or self._is_local[bound]:
                self._limits_of[int(self._family[bound])].append(count)
                self._limit_of[bound], leads[len(known) + at], count = count, True, count + 1
        new = bounds[leads[len(known) :]]
        self._leaders = np.append(self._leaders, new)
        return new

    def _effects(self, bounds: Ints) -> sparse.csr_array:
        """Return the rows of `effect` for new limits, and note their kinds and scales."""
        assert self._network is not None
        side, row = np.divmod(bounds, len(self._row) // 2)
        per_kw = sparse.coo_array(self._network.main_sensitivities(row))
        largest, kind = np.zeros(len(bounds)), self._bound_kind[bounds]
        np.maximum.at(largest, per_kw.row, np.abs(per_kw.data))
        scale = np.maximum(largest, [tuning.LEAST_SENSITIVITY[each] for each in kind]) + 1e-30
        self._kw_per_size = np.append(self._kw_per_size, self._size[bounds] / scale)
        self.kind = np.append(self.kind, kind)
        effect = per_kw.data * (1 - 2 * side)[per_kw.row] / scale[per_kw.row]
        least = tuning.LEAST_EFFECT * np.where(kind == "voltage", largest / scale, 1)
        kept = np.abs(effect) >= least[per_kw.row]
        return sparse.csr_array((effect[kept], (per_kw.row[kept], per_kw.col[kept])), per_kw.shape)
