"""The limits that devices may break, and how much each device moves them.

A feeder has thousands of voltages and flows, most of them safe and many of them alike. Only those
that come near their limit are carried, and of those that move together, one stands for all.
Each is scaled to kW at the home that moves it most.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dso_controller.arrays import Floats, Ints, Mask, Names, sum_by
from dso_controller.nameplates import Nameplates
from dso_controller.network.model import Network, SolvableNetwork

PROBES = 24  # random patterns of load, whose effects tell which limits move together
ALIKE = 0.9  # the cosine between such limits' effects
NEAR = 1.5  # in units of the effect that all devices have when switched at random
LEAST_EFFECT = 0.05
LEAST_VOLTAGE_SWING_PU = 1e-3
# Of kVA, A and pu. A limit that no home moves by so much counts for that much less: it is a stiff
# bus, or a flow that is moved only through the voltage, by homes that are not behind it.
LEAST_PER_KW = {"transformer": 0.3, "line": 0.01, "voltage": 3e-4}
ENTRIES_A_DEVICE, FREE_ENTRIES = 48, 50_000  # beyond this, only transformers are taken up
ROWS_AT_ONCE = 64


class Couplings(NamedTuple):
    """Zones, then the limits that each moves (a *pair*), then its devices that do (an *entry*)."""

    first_pair: Ints
    limit: Ints
    first_entry: Ints
    device: Ints
    effect: Floats
    is_asset: (
        Mask  # of each limit: the total or a transformer. The others come in runs along a line
    )
    zone_kw: Floats  # the ratings of each zone's devices
    zones_by_neighbourhood: Ints  # those that move any limit; neighbours stand together


@dataclass(frozen=True)
class Protected:
    """What the controller protects."""

    total_kw: float | None
    network: SolvableNetwork | None
    kind: Names  # of each limit row, or "" for one that is not protected


class Exposure:
    """A *bound* is numbered `side * rows + row`, where side 0 is the upper and 1 the lower."""

    def __init__(
        self, devices: Nameplates, zones: int, homes: int, protected: Protected, seed: int
    ) -> None:
        self._devices, self._zones, self._homes = devices, zones, homes
        self.unmendable = np.zeros(len(protected.kind), bool)
        self._total_kw = protected.total_kw
        sides = [[1.0], [-1.0]] if protected.total_kw is not None else np.zeros((0, 1))
        self.effect = sparse.csr_array(sides * np.ones(homes))  # (limits, homes)
        self._totals = self.effect.shape[0]
        self._is_transformer = np.zeros(0, bool)
        self._network = protected.network if (protected.kind != "").any() and len(devices) else None
        if self._network is not None:
            self._probe(self._network, protected.kind, np.random.default_rng([seed, 5]))
        self._edges: Ints = np.zeros(1, np.int64)
        self._rest_kw = np.zeros((0, 1))  # what the effects leave unexplained
        self.couplings = self._couple()

    @property
    def is_modelled(self) -> Mask:
        """True of every limit but the total, which is a plain sum."""
        return np.arange(self.effect.shape[0]) >= self._totals

    def survey(self, edges: Ints, home_kw: Floats, device_kw: Floats, exact: bool = False) -> bool:
        """Put (homes, periods) loads through the whole model. Say if more limits were taken up.

        With `exact`, the periods in which a limit is near go through AC power flow as well.
        """
        if self._network is None:
            return False
        self._network.at_step(int(edges[0]), edges - edges[0])
        down, up = self._network.room(home_kw, device_kw)
        room, moved = np.concatenate([up, down]), self._network.respond(device_kw)
        excess = np.concatenate([moved, -moved]) - room
        if exact:
            near = (excess[self._movable] > -NEAR * self._size[self._movable, None]).any(axis=0)
            down, up = self._network.exact_room(home_kw, device_kw, near)
            room = np.concatenate([up, down])
            excess = np.concatenate([moved, -moved]) - room
        hopeless = (room.max(axis=1) < self._least) & (self._kind != "")
        self.unmendable[:] = False
        self.unmendable[self._row[hopeless]] = True
        nearness = excess.max(axis=1) / self._size
        wanted = (self._most > room.min(axis=1)) & (nearness > -NEAR) & self._movable & ~hopeless
        new = np.flatnonzero(wanted & (self._limit_of < 0))
        grew = self._take_up(new[np.lexsort((-nearness[new], self._kind[new] != "transformer"))])
        carried = np.flatnonzero((self._limit_of >= 0) & ~hopeless)
        worst = np.full((len(self._kw_per_size), excess.shape[1]), -1e9)
        np.maximum.at(worst, self._limit_of[carried], excess[carried] / self._size[carried, None])
        worst *= self._kw_per_size[:, None]
        self._edges, self._rest_kw = (
            edges,
            worst - self.effect[self._totals :] @ (home_kw + device_kw),
        )
        return grew

    def excess_kw(self, edges: Ints, home_kw: Floats) -> Floats:
        """(limits, periods): load less rating, without the devices that move the limit."""
        period = np.searchsorted(self._edges[1:-1], edges[:-1], "right")
        totals = np.full((self._totals, len(period)), -(self._total_kw or 0.0))
        return np.ascontiguousarray(
            np.concatenate([totals, self._rest_kw[:, period]]) + self.effect @ home_kw
        )

    def _probe(self, network: Network, kind: Names, random: np.random.Generator) -> None:
        devices = self._devices
        draws, sells = (
            sum_by(devices.home, kw, self._homes) for kw in (devices.peak_kw, devices.discharge_kw)
        )
        swing_kw = (draws + sells)[:, None] * random.normal(size=(self._homes, PROBES))
        moved = network.respond(np.column_stack([draws, -sells, swing_kw]))
        moved = np.concatenate([moved, -moved])
        self._row = np.tile(np.append(np.arange(len(kind)), network.extra_rows), 2)
        self._kind = kind[self._row]
        self._size = np.sqrt((moved[:, 2:] ** 2).mean(axis=1)) + 1e-30
        self._pattern = (moved[:, 2:] / self._size[:, None] / np.sqrt(PROBES)).astype(np.float32)
        # Homes on other phases move a voltage the other way, so all at once is not the worst.
        self._most = moved[:, :2].max(axis=1).clip(0) + self._size * (self._kind == "voltage")
        self._least = moved[:, :2].min(axis=1).clip(max=0)
        too_stiff = (self._kind == "voltage") & (self._most - self._least < LEAST_VOLTAGE_SWING_PU)
        self._movable = (self._kind != "") & ~too_stiff
        # Behind a regulator, load does not lower a high voltage. Its further row stands for it.
        self._movable[network.extra_rows[kind[network.extra_rows] == "voltage"]] = False
        self._limit_of = np.full(len(moved), -1)
        self._leaders: Ints = np.zeros(0, np.int64)  # the bound that stands for each limit
        self._kw_per_size: Floats = np.zeros(0)
        # Two transformers are two assets, however alike.
        kinds = np.unique(self._kind, return_inverse=True)[1]
        self._family = np.where(self._kind == "transformer", self._row, -1 - kinds)

    def _take_up(self, bounds: Ints) -> bool:
        effects, entries = [self.effect], self.effect.nnz
        for first in range(0, len(bounds), ROWS_AT_ONCE):
            full = entries > FREE_ENTRIES + ENTRIES_A_DEVICE * len(self._devices)
            leaders = self._sort_into_limits(bounds[first : first + ROWS_AT_ONCE], full)
            if len(leaders):
                effects.append(self._effects(leaders))
                entries += effects[-1].nnz
        if grew := len(effects) > 1:
            self.effect = sparse.vstack(effects, format="csr")
            self.couplings = self._couple()
        return grew

    def _sort_into_limits(self, bounds: Ints, full: bool) -> Ints:
        """Join each bound to a limit that is like it. Returns those that begin a new one."""
        known, others = len(self._leaders), np.append(self._leaders, bounds)
        cosine = self._pattern[bounds] @ self._pattern[others].T
        cosine *= self._family[bounds, None] == self._family[others]
        leads = np.arange(len(others)) < known
        for at, bound in enumerate(bounds):
            nearest = (cosine[at] * leads).argmax()
            if leads[nearest] and cosine[at, nearest] > ALIKE:
                self._limit_of[bound] = self._limit_of[others[nearest]]
            elif not full or self._kind[bound] == "transformer":
                self._limit_of[bound], leads[known + at] = leads.sum(), True
        self._leaders = others[leads]
        return self._leaders[known:]

    def _effects(self, bounds: Ints) -> sparse.csr_array:
        assert self._network is not None
        side, row = np.divmod(bounds, len(self._row) // 2)
        per_kw = sparse.coo_array(self._network.main_sensitivities(row))
        largest, kind = np.zeros(len(bounds)), self._kind[bounds]
        np.maximum.at(largest, per_kw.row, np.abs(per_kw.data))
        scale = np.maximum(largest, [LEAST_PER_KW[each] for each in kind]) + 1e-30
        self._kw_per_size = np.append(self._kw_per_size, self._size[bounds] / scale)
        self._is_transformer = np.append(self._is_transformer, kind == "transformer")
        effect = per_kw.data * (1 - 2 * side)[per_kw.row] / scale[per_kw.row]
        least = LEAST_EFFECT * np.where(kind == "voltage", largest / scale, 1)
        kept = np.abs(effect) >= least[per_kw.row]
        return sparse.csr_array((effect[kept], (per_kw.row[kept], per_kw.col[kept])), per_kw.shape)

    def _couple(self) -> Couplings:
        devices = self._devices
        entries = sparse.coo_array(self.effect[:, devices.home])
        zone, limit = devices.node[entries.col], entries.row.astype(np.int64)
        order = np.lexsort((limit, zone))
        zone, limit = zone[order], limit[order]
        begins = np.flatnonzero(np.diff(zone * self.effect.shape[0] + limit, prepend=-1))
        zone, limit = zone[begins], limit[begins]
        # A zone's neighbours are those that share the narrowest of its limits.
        narrowest = np.lexsort((np.bincount(limit)[limit], zone))
        zones, first = np.unique(zone[narrowest], return_index=True)
        return Couplings(
            first_pair=np.searchsorted(zone, np.arange(self._zones + 1)),
            limit=limit,
            first_entry=np.append(begins, len(order)),
            device=entries.col[order].astype(np.int64),
            effect=entries.data[order].astype(float),
            is_asset=np.append(np.ones(self._totals, bool), self._is_transformer),
            zone_kw=sum_by(devices.node, devices.peak_kw, self._zones),
            zones_by_neighbourhood=zones[np.argsort(limit[narrowest[first]], kind="stable")],
        )
