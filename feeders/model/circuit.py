"""A solved circuit as plain records, element by element."""

from dataclasses import dataclass

import numpy as np

from feeders.model.geometry import walk


@dataclass(frozen=True)
class Branch:
    """A line, transformer, capacitor, reactor or source impedance."""

    name: str
    nodes: np.ndarray  # (terminals, conductors)
    buses: tuple[str, ...]
    siemens: np.ndarray
    open_conductors: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Customer:
    """A load or generator, port by port."""

    name: str
    bus: str
    nodes: np.ndarray  # (ports, 2)
    kva: np.ndarray
    rated_volts: float  # across one port


@dataclass(frozen=True)
class Circuit:
    node_name: np.ndarray  # ground first
    volts: np.ndarray
    source_amps: np.ndarray
    base_volts: dict[str, float]  # line to neutral, by bus
    branches: list[Branch]
    customers: list[Customer]  # loads first


def closed_edges(circuit: Circuit) -> list[tuple[str, str]]:
    """The pairs of buses that a closed branch joins."""
    return [
        (branch.buses[0], other)
        for branch in circuit.branches
        if not any(
            sum(terminal == end for terminal, _ in branch.open_conductors) == branch.nodes.shape[1]
            for end in (1, 2)
        )
        for other in branch.buses[1:]
    ]


def reached_buses(circuit: Circuit) -> dict[str, str]:
    """Buses in depth-first order from the sources, each with the bus before it."""
    sources = [branch.buses[0] for branch in circuit.branches if branch.name.startswith("vsource.")]
    if not sources:
        return {}
    return walk(sources[0], closed_edges(circuit) + [(sources[0], bus) for bus in sources[1:]])
