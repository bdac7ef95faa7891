"""How every limit row moves with power at every home: M for voltages, F for flows (eq. 10b-c).

The map is a product of sparse matrices and one sparse factorisation. Each row is a phasor, split
into a *signed* part and, for flows, the part at right angles to it. A voltage's signed part lies
along the voltage itself; a flow's lies the way that more consumption moves it.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from feeders.linear.probes import Probes
from feeders.linear.secondaries import local_sensitivities, secondary_of_node
from feeders.model.factors import Factors
from feeders.model.operating_point import as_real, diagonal, injection, jacobian

_NUDGE = 1e-5  # of a tap or a capacitor step
_OTHERS_SHARE = 0.5  # all other homes, switched at random, beside the home that moves a row most
_DENSE_ENTRIES = 100_000
_COLUMNS_AT_ONCE = 48  # enough to vectorise a solve, and few enough to bound its memory
_RANDOM_PATTERNS = 8


class Sensitivity:
    """The network's linearisation at the node voltages `volts`.

    The loads `kva` draw more current as their voltage sags, and `factors` are those of the Jacobian
    with them. `households` and `devices` map each input to the complex power at the ports. The
    outputs are the signed part of every probe, followed by the perpendicular part of every probe
    that is not a limited voltage.
    """

    def __init__(
        self,
        probes: Probes,
        households: sparse.csr_array,
        devices: sparse.csr_array,
        state: np.ndarray,
        volts: np.ndarray,
        kva: np.ndarray,
        factors: Factors,
    ) -> None:
        network, self._voltages, self._limited = probes.network, probes.voltages, probes.limited
        self._factors = factors
        self._probes, self._point = probes, (state.copy(), volts, kva)
        self._household = injection(network, volts, households)
        self._device = injection(network, volts, devices)
        phasor_map = probes.derivative(volts, state)
        everywhere = self._factors.solve(self._device @ np.ones(devices.shape[1]))
        along = (phasor_map @ everywhere).view(complex)
        along[: self._voltages] = probes.phasors(volts, state)[: self._voltages]
        along[self._limited :] = 1
        self._turn = np.exp(-1j * np.angle(along))
        turned = as_real(diagonal(self._turn)) @ phasor_map
        self._output = sparse.vstack([turned[::2], turned[1::2][self._voltages :]], format="csr")
        self._signed = self._output[: self._limited]
        self.per_state = self._per_state(probes, state, volts)
        self._last: tuple[bytes, np.ndarray] = b"", np.zeros(0)
        self._dense: tuple[np.ndarray, np.ndarray] | None = None
        if max(self._output.shape) * households.shape[1] <= _DENSE_ENTRIES:
            self._dense = (
                self._through(self._output, self._household.toarray()),
                self._through(self._output, self._device.toarray()),
            )

    def _per_state(self, probes: Probes, state: np.ndarray, volts: np.ndarray) -> np.ndarray:
        """Return the (outputs, states) change per pu of each tap, and per capacitor step."""
        network, scale = probes.network, probes.network.slot_scale(state)
        slot_volts, to_nodes = volts[network.slot_node], network.slot_incidence(state)[:, 1:].T
        slot_amps, columns = network.blocks @ (slot_volts * scale), []
        for index, is_tap in enumerate(network.state_is_tap):
            mine = network.slot_state == index
            if is_tap:
                slope = mine / -state[index]
                amps = to_nodes @ (
                    slope * slot_amps + network.blocks @ (slope * scale * slot_volts)
                )
            else:
                amps = np.zeros(len(volts), dtype=complex)
                np.add.at(
                    amps, network.slot_node[mine], (network.blocks @ (mine * slot_volts))[mine]
                )
                amps = amps[1:]
            shift = _NUDGE * np.append(0, self._factors.solve(-amps.view(float)).view(complex))
            nudge = _NUDGE * is_tap * (np.arange(len(state)) == index)
            up, down = (probes.phasors(volts + s * shift, state + s * nudge) for s in (1, -1))
            columns.append((self.split(up) - self.split(down)) / (2 * _NUDGE))
        return np.array(columns).reshape(len(state), self._output.shape[0]).T

    def sensed(self, outputs: np.ndarray) -> np.ndarray:
        """Return the complex values that the controls sense, picked from these outputs."""
        probes, sensors = len(self._turn), len(self._turn) - self._limited
        return outputs[self._limited : probes] + 1j * outputs[len(outputs) - sensors :]

    def parts(self, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the signed part of every row and coil, and the perpendicular part of flows."""
        other = outputs[len(self._turn) :][: self._limited - self._voltages]
        return outputs[: self._limited], other

    def split(self, phasors: np.ndarray) -> np.ndarray:
        """Return complex probe values in the real layout of the outputs."""
        turned = phasors * self._turn
        return np.concatenate(
            [
                np.abs(phasors[: self._voltages]),
                turned.real[self._voltages :],
                turned.imag[self._voltages :],
            ]
        )

    def change(self, home_kw: np.ndarray, device_kw: np.ndarray) -> np.ndarray:
        """Return the change in all outputs for each column of `home_kw`.

        `device_kw` has as many columns, or a single one.
        """
        if self._dense:
            return self._dense[0] @ home_kw + self._dense[1] @ device_kw
        if home_kw.shape[1] > 1:
            return self._outputs(home_kw, device_kw)
        # A step's powers are predicted, observed and anchored at, which takes one solve for all.
        if (powers := home_kw.tobytes() + device_kw.tobytes()) != self._last[0]:
            self._last = powers, self._outputs(home_kw, device_kw)
        return self._last[1].copy()

    def _outputs(self, home_kw: np.ndarray, device_kw: np.ndarray) -> np.ndarray:
        amps = [self._household @ home_kw, self._device @ device_kw]
        narrow, wide = sorted(amps, key=np.size)
        if narrow.any():
            wide += narrow
        return self._through(self._output, wide)

    def signed_change(self, device_kw: np.ndarray) -> np.ndarray:
        """Return the change in each row's signed part, for (homes, columns) device kW."""
        if self._dense:
            return self._dense[1][: self._limited] @ device_kw
        no_homes = np.zeros(self._household.shape[1])
        if self._last[0] == no_homes.tobytes() + device_kw.tobytes():  # solved for the room left
            return self._last[1][: self._limited].copy()
        return self._through(self._signed, self._device @ device_kw)

    def signed_rows(self, rows: np.ndarray) -> np.ndarray:
        """Return the (rows, homes) sensitivities to device kW, by solving the transposed system."""
        if self._dense:
            return self._dense[1][rows]
        result = np.empty((len(rows), self._device.shape[1]))
        for start in range(0, len(rows), _COLUMNS_AT_ONCE):
            part = slice(start, start + _COLUMNS_AT_ONCE)
            adjoint = self._factors.solve_transposed(self._signed[rows[part]].toarray().T)
            result[part] = (self._device.T @ adjoint).T
        return result

    @cached_property
    def local_rows(self) -> sparse.csr_array:
        """The sensitivities to device kW within each secondary network, as a sparse matrix.

        A row is empty if it lies in no secondary, or if other homes move it too, as on a weak
        primary.
        """
        network, (state, volts, kva) = self._probes.network, self._point
        secondary = secondary_of_node(network, self._probes.gauges.transformer_slot)
        matrix = jacobian(network, network.admittance(state), volts, kva)
        local = local_sensitivities(secondary, matrix, self._device, self._signed)
        kw = np.random.default_rng(0).choice([-1.0, 1.0], (local.shape[1], _RANDOM_PATTERNS))
        others = np.sqrt(np.mean((self.signed_change(kw) - local @ kw) ** 2, axis=1))
        is_local = others < _OTHERS_SHARE * abs(local).max(axis=1).toarray().ravel()
        local = diagonal(is_local.astype(np.float32)) @ local
        local.eliminate_zeros()
        return local

    def per_kw(self, output: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """Return how further linear functions of the node voltages move with household and device
        kW.
        """
        adjoint = self._factors.solve_transposed(output.toarray().T)
        return (self._household.T @ adjoint).T, (self._device.T @ adjoint).T

    def _through(self, output: sparse.csr_array, amps: np.ndarray) -> np.ndarray:
        if amps.shape[1] <= _COLUMNS_AT_ONCE:
            return output @ self._factors.solve(amps)
        parts = np.array_split(amps, -(-amps.shape[1] // _COLUMNS_AT_ONCE), axis=1)
        return np.hstack([output @ self._factors.solve(part) for part in parts])
