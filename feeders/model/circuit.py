"""A solved circuit as plain records, element by element."""

from collections import defaultdict, deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feeders.model.geometry import walk

_SAME_LEVEL = 0.15  # windings this near in voltage are a regulator's


@dataclass(frozen=True)
class Winding:
    """One winding of a transformer."""

    kva: float
    coil_volts: float  # rated, across one phase of it
    tap: float
    delta: bool


@dataclass(frozen=True)
class Branch:
    """A line, transformer, capacitor, reactor or source impedance."""

    name: str
    nodes: np.ndarray  # (terminals, conductors)
    buses: tuple[str, ...]
    siemens: np.ndarray
    open_conductors: tuple[tuple[int, int], ...]
    phases: int
    windings: tuple[Winding, ...] = ()

    @property
    def changes_level(self) -> bool:
        """Whether this is a transformer between voltage levels, and not just a regulator."""
        volts = [
            w.coil_volts * (1 if w.delta or self.phases == 1 else 3**0.5) for w in self.windings
        ]
        return bool(volts) and max(volts) > (1 + _SAME_LEVEL) * min(volts)


@dataclass(frozen=True)
class Customer:
    """A load or generator, port by port."""

    name: str
    bus: str
    nodes: np.ndarray  # (ports, 2)
    kva: np.ndarray
    rated_volts: float  # across one port
    stated_kw: float  # 0 where a control or a shape decides it
    load_model: str  # how its power follows its voltage
    shape: str  # the load shape that it follows, if any

    @property
    def is_load(self) -> bool:
        """Whether this is an OpenDSS load, and not a generator, a PV system or storage."""
        return self.name.startswith("load.")


@dataclass(frozen=True)
class Circuit:
    """A solved circuit: its node voltages, branches, loads and generators."""

    node_name: np.ndarray  # ground first
    volts: np.ndarray
    source_amps: np.ndarray
    base_volts: dict[str, float]  # line to neutral, by bus
    branches: list[Branch]
    customers: list[Customer]  # loads first

    @cached_property
    def conductors(self) -> dict[int, list[tuple[int, Branch]]]:
        """For each node, the nodes one closed conductor away at the same voltage level."""
        joined = defaultdict(list)
        for branch in self.branches:
            if len(set(branch.buses)) < 2 or branch.changes_level:
                continue
            opened = {conductor - 1 for _, conductor in branch.open_conductors}
            ends = branch.nodes[:2, : branch.phases if branch.windings else None].T.tolist()
            for conductor, (one, other) in enumerate(ends):
                if one and other and conductor not in opened:
                    joined[one].append((other, branch))
                    joined[other].append((one, branch))
        return joined

    @cached_property
    def on_centre_tap(self) -> np.ndarray:
        """Whether each node is on one leg of a centre-tapped winding, such as 120/240 V."""
        bus = np.array([name.rpartition(".")[0] for name in self.node_name.tolist()])
        order = np.argsort(bus, kind="stable")
        legs = np.zeros(len(bus), dtype=bool)
        for gap in (1, 2, 3):
            one, other = order[:-gap], order[gap:]
            live = np.abs(self.volts[one]) > 50
            opposed = np.abs(self.volts[one] + self.volts[other]) < 0.25 * np.abs(self.volts[one])
            pair = (bus[one] == bus[other]) & live & opposed
            legs[one[pair]] = legs[other[pair]] = True
        legs[list(self.spread(np.flatnonzero(legs).tolist()))] = True
        return legs

    def spread(self, nodes: list[int]) -> set[int]:
        """Return these nodes and all that conductors connect to them at the same voltage level."""
        found, waiting = set(nodes), list(nodes)
        while waiting:
            fresh = {node for node, _ in self.conductors.get(waiting.pop(), ())} - found
            found |= fresh
            waiting += fresh
        return found


def conductor_path(circuit: Circuit, start: int, end: int) -> list[str]:
    """Return the fewest lines that join two nodes through no transformer, or an empty list."""
    came_by: dict[int, tuple[int, str]] = {start: (start, "")}
    waiting = deque([start])
    while waiting and end not in came_by:
        here = waiting.popleft()
        for node, branch in circuit.conductors.get(here, ()):
            if node not in came_by and not branch.windings:
                came_by[node] = here, branch.name
                waiting.append(node)
    path = []
    while end in came_by and end != start:
        end, name = came_by[end]
        path.append(name)
    return path


def supplying_transformers(circuit: Circuit, bus_rank: dict[str, int]) -> dict[int, str]:
    """Return, by node, the nearest upstream transformer that is not just a regulator."""
    found: dict[int, str] = {}
    for branch in circuit.branches:
        if branch.changes_level and all(bus in bus_rank for bus in branch.buses):
            upstream = min(branch.buses, key=bus_rank.__getitem__)
            below = np.array(branch.buses) != upstream
            fresh = [node for node in branch.nodes[below].ravel().tolist() if node not in found]
            found |= dict.fromkeys(circuit.spread([node for node in fresh if node]), branch.name)
    return found


def closed_edges(circuit: Circuit) -> list[tuple[str, str]]:
    """Return the pairs of buses that a closed branch joins."""
    return [
        (branch.buses[0], other)
        for branch in circuit.branches
        if not any(
            sum(terminal == end for terminal, _ in branch.open_conductors) == branch.nodes.shape[1]
            for end in (1, 2)
        )
        for other in branch.buses[1:]
    ]


def source_buses(circuit: Circuit) -> list[str]:
    """Return the bus of each voltage source."""
    return [branch.buses[0] for branch in circuit.branches if branch.name.startswith("vsource.")]


def reached_buses(circuit: Circuit) -> dict[str, str]:
    """Return the energised buses in depth-first order, each mapped to its upstream bus."""
    if not (sources := source_buses(circuit)):
        return {}
    return walk(sources[0], closed_edges(circuit) + [(sources[0], bus) for bus in sources[1:]])
