"""Where a feeder's buses lie, for a map."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from feeders.model.storage import read_record


@dataclass(frozen=True)
class Geometry:
    """Buses in depth-first order from the source, and the branches between them."""

    bus: np.ndarray
    x: np.ndarray
    y: np.ndarray
    schematic: np.ndarray  # a scalar: true where the model has no coordinates and a tree is drawn
    edges: np.ndarray  # (edges, 2) indices into bus
    row_bus: np.ndarray  # a limit row's bus; for a flow, that of its second terminal
    row_edge: np.ndarray  # a limit row's edge; -1 for a voltage
    home_bus: np.ndarray


def read_geometry(folder: Path | str) -> Geometry:
    """Return the bus coordinates and branches of a prepared feeder."""
    return read_record(folder, Geometry)


def walk(source: str, edges: list[tuple[str, str]]) -> dict[str, str]:
    """Return the buses that `source` reaches, in depth-first order, each with its upstream bus."""
    neighbours: dict[str, list[str]] = {}
    for one, other in edges:
        neighbours.setdefault(one, []).append(other)
        neighbours.setdefault(other, []).append(one)
    parent: dict[str, str] = {}
    stack = [(source, source)]
    while stack:
        bus, before = stack.pop()
        if bus not in parent:
            parent[bus] = before
            stack += [(after, bus) for after in reversed(neighbours.get(bus, []))]
    return parent


def draw(
    parent: dict[str, str],
    known: dict[str, tuple[float, float]],
    edges: list[tuple[str, str]],
    row_buses: list[tuple[str, str]],
    home_buses: list[str],
) -> Geometry:
    """Lay the feeder out for a map.

    A bus without coordinates is put on its upstream bus. If too few have any, a tree is drawn.
    """
    index = {bus: row for row, bus in enumerate(parent)}
    before = [index[bus] for bus in parent.values()]
    placed = [known[bus] for bus in parent if bus in known]
    schematic = len(set(placed)) < max(2, len(index) / 10)
    if schematic:
        points = _tree_layout(before)
    else:
        points = np.tile(placed[0], (len(index), 1))
        for row, bus in enumerate(parent):
            points[row] = known.get(bus, points[before[row]])
    drawn = {pair: row for row, pair in enumerate(dict.fromkeys(e for e in edges if e[0] != e[1]))}
    return Geometry(
        bus=np.array(list(index)),
        x=points[:, 0],
        y=points[:, 1],
        schematic=np.array(schematic),
        edges=np.array([(index[a], index[b]) for a, b in drawn], dtype=int).reshape(-1, 2),
        row_bus=np.array([index[other] for _, other in row_buses]),
        row_edge=np.array([drawn.get(pair, -1) for pair in row_buses]),
        home_bus=np.array([index[bus] for bus in home_buses]),
    )


def _tree_layout(before: list[int]) -> np.ndarray:
    """Depth runs to the right; each branch after a bus's first starts a new line."""
    points = np.zeros((len(before), 2))
    for row in range(1, len(before)):
        points[row] = points[before[row], 0] + 1, points[row - 1, 1] - (before[row] != row - 1)
    return points
