"""Predicts where taps and capacitors will come to rest, by their own rules on the linear model."""

from pathlib import Path

import numpy as np

from feeders.model.controls import LANES, Capacitors, Regulators
from feeders.model.network import FeederNetwork
from feeders.model.storage import read_optional

_MOST_ROUNDS = 50


class Foresight:
    """The regulator and capacitor controls, simulated on the linear model.

    The methods take `sensed`, a complex array with one column per case. Its rows are the voltage of
    each sensed phase, followed by the current of each.
    """

    def __init__(self, folder: Path | str, network: FeederNetwork, hold: bool) -> None:
        self._regulators = None if hold else read_optional(folder, Regulators)
        self._capacitors = None if hold else read_optional(folder, Capacitors)
        self._groups = [group for group in (self._regulators, self._capacitors) if group]
        self.nodes = np.vstack(
            [np.zeros((0, 2), int), *(g.nodes.reshape(-1, 2) for g in self._groups)]
        )
        self.slots = np.hstack([np.zeros(0, int), *(group.slots.ravel() for group in self._groups)])
        self._split = len(self._regulators.state) if self._regulators else 0
        taps = np.flatnonzero(network.state_is_tap)
        self._tapped = np.flatnonzero(np.isin(network.slot_state[self.slots], taps))
        self._tap = network.slot_state[self.slots[self._tapped]]
        self._stored_tap = network.state[self._tap, None]
        self._bias = np.zeros((len(self.slots) // LANES, 1))
        self.along = np.ones((len(self.slots), 1), dtype=complex)  # each voltage, as linearised

    @property
    def compensates(self) -> bool:
        """Whether any regulator has line-drop compensation."""
        regulators = self._regulators
        return bool(regulators and (regulators.ohms.any() or regulators.scalar_ohms.any()))

    @property
    def is_biased(self) -> bool:
        """Whether `learn` last had to correct any sensed value."""
        return bool(self._bias.any())

    def settle(
        self, sensed: np.ndarray, per_state: np.ndarray, state: np.ndarray, hour: np.ndarray
    ) -> np.ndarray:
        """Return the (states, cases) at which the controls come to rest.

        `sensed` holds at `state`, and `per_state` is its change per unit of each tap or capacitor
        step. Of the controls that would act, those with the shortest delay go first, as in OpenDSS.
        """
        start, states = state[:, None], np.tile(state[:, None], sensed.shape[1])
        for _ in range(_MOST_ROUNDS if self._groups else 0):
            moves = self._sample(sensed + per_state @ (states - start), states, hour)[1]
            if not moves.any():
                break
            delay_s = np.where(moves != 0, self._delays_s(moves), np.inf)
            moves *= delay_s == delay_s.min(axis=0)
            for group, own in zip(self._groups, self._by_group(moves), strict=True):
                group.apply(own, states)
        return states

    def learn(self, sensed: np.ndarray, state: np.ndarray, hour: np.ndarray) -> None:
        """Correct the sensed values from a state at which the real controls were seen to rest.

        Any control that the model would move there gets a bias that just keeps it still.
        """
        if self._groups:
            self._bias[:] = 0
            signal, moves = self._sample(sensed, state[:, None], hour)
            parts = zip(self._groups, self._by_group(signal), self._by_group(moves), strict=True)
            resting = np.vstack([group.at_rest(seen, moved) for group, seen, moved in parts])
            self._bias = np.nan_to_num(resting - signal)

    def _sample(
        self, sensed: np.ndarray, states: np.ndarray, hour: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        volts, amps = sensed[: len(self.slots)], sensed[len(self.slots) :].copy()
        # A voltage's size is its part along the linearised one, as for the limit rows.
        volts = volts * (volts * self.along.conj()).real / np.maximum(np.abs(volts), 1e-9)
        amps[self._tapped] *= self._stored_tap / states[self._tap]
        volts, amps = (lanes.reshape(-1, LANES, lanes.shape[1]) for lanes in (volts, amps))
        signals, moves, split = [], [], self._split
        if regulators := self._regulators:
            signals.append(regulators.signal(volts[:split], amps[:split]) + self._bias[:split])
            moves.append(regulators.moves(signals[-1], states))
        if capacitors := self._capacitors:
            signals.append(
                capacitors.signal(volts[split:], amps[split:], hour) + self._bias[split:]
            )
            moves.append(capacitors.moves(signals[-1], states, volts[split:], amps[split:]))
        return np.vstack(signals), np.vstack(moves)

    def _delays_s(self, moves: np.ndarray) -> np.ndarray:
        delay_s = np.empty_like(moves)
        if self._regulators:
            delay_s[: self._split] = self._regulators.delay_s[:, None]
        if self._capacitors:
            on_s, off_s = self._capacitors.delay_s.T[:, :, None]
            delay_s[self._split :] = np.where(moves[self._split :] > 0, on_s, off_s)
        return delay_s

    def _by_group(self, rows: np.ndarray) -> list[np.ndarray]:
        return [part for part in (rows[: self._split], rows[self._split :]) if len(part)]
