"""The electrical network as plain arrays, and what follows from a set of node voltages.

Node 0 is ground. A *slot* is one conductor at one terminal of an element; the elements' primitive
admittances form one block-diagonal matrix over the slots. A *port* is a pair of nodes between
which power is drawn: a wye load has one a phase, a delta load one a pair of phases.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


@dataclass(frozen=True)
class FeederNetwork:
    """The network at the model's own solution, in volts, amperes, siemens and kVA."""

    node_name: np.ndarray
    volts: np.ndarray
    source_amps: np.ndarray  # Norton current into each node
    slot_node: np.ndarray
    slot_state: np.ndarray  # the tap or capacitor step that scales this slot, or -1
    slot_is_source: np.ndarray
    block_row: np.ndarray
    block_column: np.ndarray
    block_siemens: np.ndarray
    state: np.ndarray
    state_element: np.ndarray
    state_index: np.ndarray  # winding or step, from 1
    port_nodes: np.ndarray  # (ports, 2)
    port_kva: np.ndarray  # drawn; generation is negative
    port_load: np.ndarray  # its single-phase load in the stored model; empty for a generator

    @cached_property
    def blocks(self) -> sparse.csr_array:
        """The block-diagonal (slots, slots) matrix of the elements' primitive admittances."""
        shape = (len(self.slot_node),) * 2
        return sparse.csr_array((self.block_siemens, (self.block_row, self.block_column)), shape)

    @cached_property
    def state_is_tap(self) -> np.ndarray:
        """Whether each entry of a state is a tap, and not a capacitor step."""
        return np.char.startswith(self.state_element, "transformer.")

    @cached_property
    def port_incidence(self) -> sparse.csr_array:
        """The matrix that maps node voltages to port voltages."""
        return across(self.port_nodes, len(self.volts))

    @cached_property
    def scaled_slots(self) -> np.ndarray:
        """The few slots that belong to a tap or a capacitor step."""
        return np.flatnonzero(self.slot_state >= 0)

    def slot_scale(self, state: np.ndarray, slots: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return the factor on the voltage of each slot, or of these `slots`, in this state.

        A tap divides its winding's voltage, and a capacitor step is either in (1) or out (0).
        """
        scale = np.append(state, 1.0)
        taps = np.flatnonzero(self.state_is_tap)
        scale[taps] = self.state[taps] / state[taps]
        return scale[self.slot_state[slots]]

    def slot_incidence(self, state: np.ndarray) -> sparse.csr_array:
        """Return the matrix that maps node voltages to the slot voltages on which `blocks` acts."""
        slots = np.arange(len(self.slot_node))
        shape = (len(slots), len(self.volts))
        return sparse.csr_array((self.slot_scale(state), (slots, self.slot_node)), shape)

    def admittance(self, state: np.ndarray) -> sparse.csr_array:
        """Return the nodal admittance matrix, without loads and without ground's row and column."""
        incidence = self.slot_incidence(state)[:, 1:]
        matrix = incidence.T @ self.blocks @ incidence
        # Tying down what no source reaches keeps the matrix regular.
        adrift = ~self.fed[1:] | (matrix.diagonal() == 0)
        return sparse.csr_array(matrix + sparse.diags_array(1e-6 * adrift))

    @cached_property
    def fed(self) -> np.ndarray:
        """Whether a chain of elements leads from a source to each node."""
        one, other = self.slot_node[self.block_row], self.slot_node[self.block_column]
        joined = (one > 0) & (other > 0)
        shape = (len(self.volts),) * 2
        graph = sparse.coo_array((np.ones(joined.sum()), (one[joined], other[joined])), shape)
        island = connected_components(graph, directed=False)[1]
        sources = self.slot_node[self.slot_is_source]
        return np.isin(island, island[sources[sources > 0]])


@dataclass(frozen=True)
class Homes:
    """How each home's power is spread over ports, with one entry per pair of home and port."""

    home: np.ndarray
    port: np.ndarray
    kva_per_home_kw: np.ndarray
    kw_per_device_kw: np.ndarray
    nominal_kw: np.ndarray  # a home
    fixed_kva: np.ndarray  # a port: generators, and loads without homes

    @cached_property
    def household_map(self) -> sparse.csr_array:
        """The (ports, homes) complex kVA per kW of household demand."""
        return self._map(self.kva_per_home_kw)

    @cached_property
    def device_map(self) -> sparse.csr_array:
        """The (ports, homes) kW per kW of devices, which run at unity power factor."""
        return self._map(self.kw_per_device_kw)

    def port_kva(self, home_kw: np.ndarray, device_kw: np.ndarray) -> np.ndarray:
        """Return the complex power at each port. A household that exports draws no kvar."""
        kva = self.fixed_kva + self.household_map @ home_kw + self.device_map @ device_kw
        if home_kw.min() < 0:
            kva.imag -= (self.household_map @ np.minimum(home_kw, 0)).imag
        return kva

    def _map(self, shares: np.ndarray) -> sparse.csr_array:
        shape = (len(self.fixed_kva), len(self.nominal_kw))
        return sparse.csr_array((shares, (self.port, self.home)), shape)


@dataclass(frozen=True)
class Gauges:
    """Where the limit rows are measured: voltages first, then lines, then transformers."""

    voltage_nodes: np.ndarray  # (rows, 2)
    voltage_base: np.ndarray
    line_slot: np.ndarray
    transformer_slot: np.ndarray  # every conductor of each first winding
    transformer_row: np.ndarray  # which transformer, for each of those

    @cached_property
    def winding_sum(self) -> sparse.csr_array:
        """The matrix that sums each first winding's conductors, from VA to kVA per transformer."""
        count = len(self.transformer_row)
        shape = (self.transformer_row.max(initial=-1) + 1, count)
        entries = (np.full(count, 1e-3), (self.transformer_row, np.arange(count)))
        return sparse.csr_array(entries, shape)

    def phasors(
        self, volts: np.ndarray, slot_volts: np.ndarray, slot_amps: np.ndarray
    ) -> np.ndarray:
        """Return each limit row's value as a complex number, in pu, A or kVA."""
        one, other = self.voltage_nodes.T
        winding_va = slot_volts[self.transformer_slot] * slot_amps[self.transformer_slot].conj()
        voltage_pu = (volts[one] - volts[other]) / self.voltage_base
        return np.concatenate(
            [voltage_pu, slot_amps[self.line_slot], self.winding_sum @ winding_va]
        )


def slot_flows(
    network: FeederNetwork, volts: np.ndarray, state: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the voltage and the inflowing current at every slot, referred to the stored taps."""
    slot_volts, scaled = volts.take(network.slot_node), network.scaled_slots
    slot_volts[scaled] *= network.slot_scale(state, scaled)
    return slot_volts, network.blocks @ slot_volts


def across(node_pairs: np.ndarray, nodes: int) -> sparse.csr_array:
    """Return the matrix that maps node voltages to the voltage across each pair of nodes."""
    count = len(node_pairs)
    entries = (np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), node_pairs.ravel()))
    return sparse.csr_array(entries, (count, nodes))
