"""How every limit row moves with power at every home: M for voltages, F for flows (eq. 10b-c).

The map is a product of sparse matrices and one sparse factorisation. Each row is a phasor, split
into a *signed* part and, for flows, the part at right angles to it. A voltage's signed part lies
along the voltage itself; a flow's lies the way that more consumption moves it.
"""

import numpy as np
from scipy import sparse

from feeders.model.network import Gauges, Homes, Network, across, slot_flows
from feeders.model.operating_point import as_real, diagonal, factorise, injection, jacobian

_DENSE_ENTRIES = 100_000
_COLUMNS_AT_ONCE = 8  # keeps a solve's working set in the processor's cache


class Sensitivity:
    """Linearised at `volts`; the loads `kva` draw more current as their voltage sags.

    Outputs have the signed part of every row, then the other part of every flow.
    """

    def __init__(
        self,
        network: Network,
        gauges: Gauges,
        homes: Homes,
        state: np.ndarray,
        volts: np.ndarray,
        kva: np.ndarray,
    ) -> None:
        self._factors = factorise(jacobian(network, network.admittance(state), volts, kva))
        self._household = injection(network, volts, homes.household_map)
        self._device = injection(network, volts, homes.device_map)
        phasor_map = _phasor_map(network, gauges, state, volts)
        self._voltages = len(gauges.voltage_base)
        everywhere = self._factors.solve(self._device @ np.ones(len(homes.nominal_kw)))
        along = (phasor_map @ everywhere).view(complex)
        one, other = gauges.voltage_nodes.T
        along[: self._voltages] = volts[one] - volts[other]
        self._turn = np.exp(-1j * np.angle(along))
        turned = as_real(diagonal(self._turn)) @ phasor_map
        self._signed = turned[::2]
        self._output = sparse.vstack([self._signed, turned[1::2][self._voltages :]], format="csr")
        self._dense: tuple[np.ndarray, np.ndarray] | None = None
        if max(self._output.shape) * len(homes.nominal_kw) <= _DENSE_ENTRIES:
            self._dense = (
                self._through(self._output, self._household.toarray()),
                self._through(self._output, self._device.toarray()),
            )

    def split(self, phasors: np.ndarray) -> np.ndarray:
        """Phasors in the layout of this map's outputs."""
        turned = phasors * self._turn
        return np.concatenate(
            [
                np.abs(phasors[: self._voltages]),
                turned.real[self._voltages :],
                turned.imag[self._voltages :],
            ]
        )

    def change(self, home_kw: np.ndarray, device_kw: np.ndarray) -> np.ndarray:
        """All outputs for each column of `home_kw`; `device_kw` may be a single column."""
        if self._dense:
            return self._dense[0] @ home_kw + self._dense[1] @ device_kw
        return self._through(self._output, self._household @ home_kw + self._device @ device_kw)

    def signed_change(self, device_kw: np.ndarray) -> np.ndarray:
        if self._dense:
            return self._dense[1][: len(self._turn)] @ device_kw
        return self._through(self._signed, self._device @ device_kw)

    def signed_rows(self, rows: np.ndarray) -> np.ndarray:
        """Rows of the signed map, by solves with the transpose."""
        if self._dense:
            return self._dense[1][rows]
        result = np.empty((len(rows), self._device.shape[1]))
        for start in range(0, len(rows), _COLUMNS_AT_ONCE):
            part = slice(start, start + _COLUMNS_AT_ONCE)
            adjoint = self._factors.solve(self._signed[rows[part]].toarray().T, trans="T")
            result[part] = (self._device.T @ adjoint).T
        return result

    def per_kw(self, output: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """How a few other functions of the node voltages move with households, and with devices."""
        adjoint = self._factors.solve(output.toarray().T, trans="T")
        return (self._household.T @ adjoint).T, (self._device.T @ adjoint).T

    def _through(self, output: sparse.csr_array, amps: np.ndarray) -> np.ndarray:
        result = np.zeros((output.shape[0], amps.shape[1]))
        used = np.flatnonzero(amps.any(axis=0))
        for start in range(0, len(used), _COLUMNS_AT_ONCE):
            part = used[start : start + _COLUMNS_AT_ONCE]
            result[:, part] = output @ self._factors.solve(amps[:, part])
        return result


def _phasor_map(
    network: Network, gauges: Gauges, state: np.ndarray, volts: np.ndarray
) -> sparse.csr_array:
    """The derivative of Gauges.phasors with respect to the node voltages."""
    to_slots = network.slot_incidence(state)[:, 1:]
    slot_volts, slot_amps = slot_flows(network, volts, state)
    winding = gauges.transformer_slot
    voltage = diagonal(1 / gauges.voltage_base) @ across(gauges.voltage_nodes, len(volts))[:, 1:]
    current = network.blocks[gauges.line_slot] @ to_slots
    by_voltage = gauges.winding_sum @ diagonal(slot_amps[winding].conj()) @ to_slots[winding]
    winding_amps = network.blocks[winding] @ to_slots
    by_current = gauges.winding_sum @ diagonal(slot_volts[winding]) @ winding_amps.conj()
    power = as_real(by_voltage) + as_real(by_current, of_conjugate=True)
    return sparse.vstack([as_real(voltage), as_real(current), power], format="csr")
