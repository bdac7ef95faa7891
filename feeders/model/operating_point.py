"""The network's equations, Y v = i_source - Aᵀ conj(s / A v), and their linearisation.

A is the incidence of ports on nodes, which covers wye and delta loads alike (Bernstein et al.,
IEEE Trans. Power Systems 33(6), 2018). Conjugation is not complex-linear, so the linear systems
are real, with each complex entry as a pair of neighbours.
"""

import numpy as np
from scipy import sparse

from feeders.model.factors import Factors
from feeders.model.network import FeederNetwork

_SETTLED_PU = 1e-7
_NEAR_PU = 1e-4  # a last move this small leaves an error of a few millionths
_MAX_ITERATIONS = 40


def no_load_volts(network: FeederNetwork, state: np.ndarray) -> np.ndarray:
    """Return the node voltages, ground first, when no load or generator is connected."""
    return np.append(0, Factors(network.admittance(state)).solve(network.source_amps[1:]))


def solve_volts(
    network: FeederNetwork, state: np.ndarray, kva: np.ndarray, start: np.ndarray
) -> np.ndarray | None:
    """Return the AC node voltages for these port powers, or None if there is no solution."""
    return Equations(network, few_solves=True).solve(state, kva, start)


class Equations:
    """The AC power flow equations, which reuse their last factorisation while the taps stay put."""

    def __init__(self, network: FeederNetwork, few_solves: bool = False) -> None:
        self._few_solves = few_solves
        self._network, self._state = network, np.full(len(network.state) + 1, np.nan)
        self._to_nodes = sparse.csr_array(network.port_incidence.T)
        self._size = np.abs(network.port_incidence @ network.volts)
        self._factors: Factors | None = None

    def solve(
        self, state: np.ndarray, kva: np.ndarray, start: np.ndarray, precisely: bool = False
    ) -> np.ndarray | None:
        """Return the node voltages by Newton's method from `start`, or None if it fails.

        The Jacobian is factorised again only when a tap or capacitor moves, or convergence slows.
        The error is a few millionths of a pu, or a few hundred-millionths if `precisely` is set.
        """
        if not np.array_equal(state, self._state):
            self._state, self._admittance = state.copy(), self._network.admittance(state)
        elif self._factors:
            volts = self._iterate(kva, start, _SETTLED_PU if precisely else _NEAR_PU)
            if volts is not None:
                return volts
        self._factors = None
        return self._iterate(kva, start, _SETTLED_PU)

    def factorise(self, volts: np.ndarray, kva: np.ndarray) -> Factors:
        """Return the Jacobian's factors in the last solution's state, and keep them for reuse."""
        matrix = jacobian(self._network, self._admittance, volts, kva)
        self._factors = Factors(matrix, self._few_solves)
        return self._factors

    def _iterate(self, kva: np.ndarray, start: np.ndarray, enough_pu: float) -> np.ndarray | None:
        network, admittance, ports = self._network, self._admittance, self._network.port_incidence
        volts, last_move = start.copy(), np.inf
        for _ in range(_MAX_ITERATIONS):
            try:
                factors = self._factors or self.factorise(volts, kva)
            except RuntimeError:
                return None
            drawn = self._to_nodes @ (1e3 * kva / (ports @ volts)).conj()
            mismatch = (network.source_amps - drawn)[1:] - admittance @ volts[1:]
            step = np.append(0, factors.solve(mismatch.view(float)).view(complex))
            volts += step
            move = np.max(np.abs(ports @ step) / self._size)
            # Rounding at near-ideal switches can stall the last digits.
            if move < enough_pu or last_move <= move < 100 * _SETTLED_PU:
                return volts
            if not move < 1 or move > 2 * last_move > 1e-2:
                return None
            if move > 0.4 * last_move:
                self._factors = None
            last_move = move
        return None


def jacobian(
    network: FeederNetwork, admittance: sparse.csr_array, volts: np.ndarray, kva: np.ndarray
) -> sparse.csr_array:
    """Return the real Jacobian of the current balance at `volts`.

    It is the admittance matrix plus the further current that constant-power loads `kva` draw as
    their voltage sags.
    """
    ports = network.port_incidence[:, 1:]
    slope = -(1e3 * kva / (ports @ volts[1:]) ** 2).conj()
    return as_real(admittance) + as_real(ports.T @ diagonal(slope) @ ports, of_conjugate=True)


def injection(
    network: FeederNetwork, volts: np.ndarray, kva_per_kw: sparse.csr_array
) -> sparse.csr_array:
    """Return the current into the nodes per kW at each home, with port voltages held."""
    ports = network.port_incidence
    amps = -ports[:, 1:].T @ diagonal(1e3 / (ports @ volts).conj()) @ kva_per_kw.conj()
    return as_real(amps)[:, ::2]


def as_real(matrix: sparse.sparray, of_conjugate: bool = False) -> sparse.csr_array:
    """Return the real matrix of the map z -> M z, or of z -> M conj(z)."""
    rows = sparse.csr_array(matrix)
    real, imaginary, sign = rows.data.real, rows.data.imag, -1 if of_conjugate else 1
    blocks = np.column_stack([real, -sign * imaginary, imaginary, sign * real]).reshape(-1, 2, 2)
    shape = 2 * matrix.shape[0], 2 * matrix.shape[1]
    return sparse.csr_array(sparse.bsr_array((blocks, rows.indices, rows.indptr), shape))


def diagonal(entries: np.ndarray) -> sparse.csr_array:
    """Return a sparse matrix with these entries on its diagonal."""
    index = np.arange(len(entries) + 1, dtype=np.int32)
    return sparse.csr_array((entries, index[:-1], index), (len(entries),) * 2, copy=True)
