"""Every phasor that the linear model follows, and its derivative by the node voltages.

In order: the limit rows, the transformer coils that can bind before their unit's total does, then
the voltages and the currents that controls sense.
"""

import numpy as np
from scipy import sparse

from feeders.model.coils import Coils
from feeders.model.network import FeederNetwork, Gauges, across, slot_flows
from feeders.model.operating_point import as_real, diagonal


class Probes:
    """The phasors that the linear model follows, as functions of the node voltages."""

    def __init__(
        self,
        network: FeederNetwork,
        gauges: Gauges,
        coils: Coils | None,
        sensed_nodes: np.ndarray,
        sensed_slots: np.ndarray,
    ) -> None:
        self.network, self.gauges, self._sensed_slots = network, gauges, sensed_slots
        nodes, slots = len(network.volts), len(network.slot_node)
        self._voltage = diagonal(1 / gauges.voltage_base) @ across(gauges.voltage_nodes, nodes)
        self._sensed_volts = across(sensed_nodes, nodes)
        # A power is a sum of products, each of a voltage and a current made from the slots'.
        self._volts_map = self._amps_map = diagonal(np.ones(slots))[gauges.transformer_slot]
        self._sums = gauges.winding_sum
        self.voltages = len(gauges.voltage_base)
        first_transformer = self.voltages + len(gauges.line_slot)
        self.coil_rows = np.zeros(0, dtype=int)  # the limit row of each coil
        if coils and (kept := coils.can_bind).any():
            ends = across(coils.slots[kept], slots)
            places = (
                np.indices(coils.amps_slots[kept].shape)[0].ravel(),
                coils.amps_slots[kept].ravel(),
            )
            shares = sparse.csr_array((coils.amps_share[kept].ravel(), places), ends.shape)
            self._volts_map = sparse.vstack([self._volts_map, ends], format="csr")
            self._amps_map = sparse.vstack([self._amps_map, shares], format="csr")
            scales = diagonal(coils.unit_kva_per_va[kept])
            self._sums = sparse.block_diag([self._sums, scales], format="csr")
            self.coil_rows = first_transformer + coils.transformer[kept]
        self.limited = first_transformer + self._sums.shape[0]  # those before the sensors

    def phasors(self, volts: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Return every probe's complex value, at these node voltages, taps and capacitor steps."""
        return self.phasors_of(volts, *slot_flows(self.network, volts, state))

    def phasors_of(
        self, volts: np.ndarray, slot_volts: np.ndarray, slot_amps: np.ndarray
    ) -> np.ndarray:
        """Return the same from the node voltages and their `slot_flows`."""
        products = (self._volts_map @ slot_volts) * (self._amps_map @ slot_amps).conj()
        rows = self._voltage @ volts, slot_amps[self.gauges.line_slot], self._sums @ products
        return np.concatenate([*rows, self._sensed_volts @ volts, slot_amps[self._sensed_slots]])

    def derivative(self, volts: np.ndarray, state: np.ndarray) -> sparse.csr_array:
        """Return the Jacobian of the probes with respect to the node voltages, ground excluded.

        It is real: each complex value takes two adjacent rows or columns.
        """
        to_slots, blocks = self.network.slot_incidence(state)[:, 1:], self.network.blocks
        slot_volts, slot_amps = slot_flows(self.network, volts, state)
        amps, across_coils = self._amps_map @ slot_amps, self._volts_map @ slot_volts
        by_voltage = self._sums @ diagonal(amps.conj()) @ self._volts_map @ to_slots
        by_current = (
            self._sums @ diagonal(across_coils) @ (self._amps_map @ blocks @ to_slots).conj()
        )
        parts = [
            as_real(self._voltage[:, 1:]),
            as_real(blocks[self.gauges.line_slot] @ to_slots),
            as_real(by_voltage) + as_real(by_current, of_conjugate=True),
            as_real(self._sensed_volts[:, 1:]),
            as_real(blocks[self._sensed_slots] @ to_slots),
        ]
        return sparse.vstack(parts, format="csr")
