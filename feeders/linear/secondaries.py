"""Sensitivities inside the secondary networks of a large feeder, all found at once.

One solve for each row grows with the square of the feeder. But what lies behind a service
transformer hardly feels other homes, so with the primary's voltages held, one solve serves the
first home of every secondary, the next solve the second, and so on.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from feeders.model.factors import Factors
from feeders.model.network import FeederNetwork

MOST_HOMES = 128  # in a secondary


def secondary_of_node(network: FeederNetwork, transformer_slots: np.ndarray) -> np.ndarray:
    """Return a label for each node that is fed by one service transformer alone, and else -1."""
    element = _groups(network.block_row, network.block_column, len(network.slot_node))
    is_transformer = np.isin(element, element[transformer_slots])
    kept = ~is_transformer[network.block_row]
    one, other = (
        np.append(network.slot_node[slots[kept]], ports)
        for slots, ports in zip(
            (network.block_row, network.block_column), network.port_nodes.T, strict=True
        )
    )
    joined = (one > 0) & (other > 0)
    part = _groups(one[joined], other[joined], len(network.volts))
    touched = part[network.slot_node[is_transformer]], element[is_transformer]
    parts, transformers = np.unique(touched, axis=1)
    secondary = np.full(part.max() + 1, -1)
    secondary[parts] = np.where(np.bincount(parts)[parts] == 1, transformers, -1)
    secondary[part[np.append(0, network.slot_node[network.slot_is_source])]] = -1
    return secondary[part]


def local_sensitivities(
    secondary: np.ndarray,
    jacobian: sparse.csr_array,
    injection: sparse.csr_array,
    outputs: sparse.csr_array,
) -> sparse.csr_array:
    """Return the (outputs, homes) sensitivities within each secondary network.

    The row of an output that lies in no secondary is empty.
    """
    own = secondary[1:].repeat(2)  # of each real unknown
    of_home = _highest(injection.T, own)
    crowded = np.flatnonzero(np.bincount(of_home + 1)[1:] > MOST_HOMES)
    own[np.isin(own, crowded)], of_home[np.isin(of_home, crowded)] = -1, -1
    of_output, inside = _highest(outputs, own), np.flatnonzero(own >= 0)
    homes = np.argsort(of_home, kind="stable")[(of_home < 0).sum() :]
    if not len(homes):
        return sparse.csr_array((outputs.shape[0], len(of_home)))
    place = np.arange(len(homes)) - np.searchsorted(of_home[homes], of_home[homes])
    factors = Factors(jacobian[inside][:, inside])
    injection, outputs, entries = injection[inside], outputs[:, inside], []
    for turn in range(place.max() + 1):
        drawing, kw = homes[place == turn], np.zeros(len(of_home))
        kw[drawing] = 1
        home_in = np.full(secondary.max() + 2, -1)
        home_in[of_home[drawing]] = drawing
        rows = np.flatnonzero(home_in[of_output] >= 0)
        moved = outputs @ factors.solve(injection @ kw)
        entries.append((moved[rows].astype(np.float32), rows, home_in[of_output[rows]]))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, (rows, columns)), (outputs.shape[0], len(of_home)))


def _groups(one: np.ndarray, other: np.ndarray, count: int) -> np.ndarray:
    graph = sparse.coo_array((np.ones(len(one)), (one, other)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def _highest(matrix: sparse.sparray, label: np.ndarray) -> np.ndarray:
    """For each row, the highest label among the columns of its entries."""
    entries, highest = sparse.coo_array(matrix), np.full(matrix.shape[0], -1)
    np.maximum.at(highest, entries.row, label[entries.col])
    return highest
