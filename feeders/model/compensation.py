"""Regulators with line-drop compensation, which raise the voltage as the load grows.

Such a regulator holds its *relay* voltage, its output less a replica of the drop along the line,
within a band. So more load can cause an overvoltage, which no model with the taps held shows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from feeders.model.controls import Regulators
from feeders.model.network import FeederNetwork, Gauges, across
from feeders.model.operating_point import diagonal, solve_volts

_TRIAL_TAP_PU = 0.005


@dataclass(frozen=True)
class Relays:
    """The voltage relays of regulators, one entry each. It is empty if no regulator compensates."""

    nodes: np.ndarray  # (relays, 2): across the potential transformer
    slot: np.ndarray  # where the current is sensed
    state: np.ndarray  # the tap that it moves
    pt_ratio: np.ndarray
    ohms: np.ndarray  # relay volts for each primary ampere
    top_volts: np.ndarray  # of the band
    pu_per_volt: np.ndarray  # (voltage rows, relays): from taps that raise one relay alone

    def volts_map(self, network: FeederNetwork, state: np.ndarray) -> sparse.csr_array:
        """Return the matrix that maps node voltages to relay voltages."""
        inflow = network.blocks[self.slot] @ network.slot_incidence(state)
        drop = diagonal(self.ohms * network.slot_scale(state)[self.slot]) @ inflow
        return diagonal(1 / self.pt_ratio) @ across(self.nodes, len(network.volts)) + drop


def find_relays(regulators: Regulators | None, network: FeederNetwork, gauges: Gauges) -> Relays:
    """Return the relays that sense one phase at their own terminals, if any of them compensates."""
    none = np.zeros(0, int)
    empty = Relays(
        none.reshape(0, 2), none, none, none, none, none, np.zeros((len(gauges.voltage_base), 0))
    )
    if regulators is None:
        return empty
    own = np.flatnonzero((regulators.lane >= 0) & ~regulators.is_remote)
    if not regulators.ohms[own].any():
        return empty
    relays = Relays(
        nodes=regulators.nodes[own, regulators.lane[own]],
        slot=regulators.slots[own, regulators.lane[own]],
        state=regulators.state[own],
        pt_ratio=regulators.pt_ratio[own],
        ohms=regulators.ohms[own],
        top_volts=(regulators.target_volts + regulators.band_volts / 2)[own],
        pu_per_volt=np.zeros(0),
    )
    pu_per_volt = _response(relays, network, gauges)
    return empty if pu_per_volt is None else replace(relays, pu_per_volt=pu_per_volt)


def _response(relays: Relays, network: FeederNetwork, gauges: Gauges) -> np.ndarray | None:
    """Return the change in each limited voltage per relay volt, by moving each tap in turn.

    Regulators in series undo each other's moves, which the inverse allows for.
    """
    rows, seen = across(gauges.voltage_nodes, len(network.volts)), []
    for tap in (-1, *relays.state):
        state = network.state + _TRIAL_TAP_PU * (np.arange(len(network.state)) == tap)
        if (volts := solve_volts(network, state, network.port_kva, network.volts)) is None:
            return None
        pu = np.abs(rows @ volts) / gauges.voltage_base
        seen.append(np.append(pu, np.abs(relays.volts_map(network, state) @ volts)))
    change = (np.array(seen[1:]) - seen[0]).T
    return change[: len(pu)] @ np.linalg.pinv(change[len(pu) :], rcond=1e-2)
