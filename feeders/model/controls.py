"""The settings of regulator and capacitor controls, and what each does with what it senses.

A control senses three *lanes* of voltage and current; one with fewer phases repeats its last.
Sensed values are (controls, lanes, columns), and states (taps and capacitor steps, columns).
"""

from dataclasses import dataclass

import numpy as np

LANES = 3
MEAN, HIGHEST, LOWEST = -1, -2, -3  # in place of the lane that is sensed
CURRENT, VOLTAGE, KVAR, TIME, POWER_FACTOR = range(5)  # as OpenDSS numbers them
_TAPS_AT_ONCE = 0.7  # of those that are needed, as in OpenDSS's static mode
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Regulators:
    """The settings of regulator controls, for forward power flow.

    Voltages are those of the relay, on a base of about 120 V.
    """

    nodes: np.ndarray  # (regulators, lanes, 2): across the potential transformer
    slots: np.ndarray  # (regulators, lanes): where the current is sensed
    delay_s: np.ndarray
    state: np.ndarray  # the tap that it moves
    lane: np.ndarray
    pt_ratio: np.ndarray
    ohms: np.ndarray  # line-drop compensation, in relay volts for each primary ampere
    scalar_ohms: np.ndarray  # the same, on magnitudes
    target_volts: np.ndarray
    band_volts: np.ndarray
    tap_per_volt: np.ndarray  # below 0 if the tap is on another winding
    tap_step: np.ndarray
    tap_range: np.ndarray  # (regulators, 2)
    most_taps: np.ndarray  # in one move
    is_remote: np.ndarray  # it senses another bus

    def signal(self, volts: np.ndarray, amps: np.ndarray) -> np.ndarray:
        """Return each relay's voltage, after line-drop compensation."""
        relay = np.abs(volts / self.pt_ratio[:, None, None] + self.ohms[:, None, None] * amps)
        return _pick(relay - self.scalar_ohms[:, None, None] * np.abs(amps), self.lane)

    def moves(self, signal: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Return the change that each control would make to its tap, in pu."""
        short, tap, step = (
            self.target_volts[:, None] - signal,
            state[self.state],
            self.tap_step[:, None],
        )
        needed = np.round(short * self.tap_per_volt[:, None] / step)
        taps = np.clip(np.floor(_TAPS_AT_ONCE * np.abs(needed)), 1, self.most_taps[:, None])
        taps *= np.sign(needed) * (np.abs(short) > self.band_volts[:, None] / 2)
        move = np.clip(tap + taps * step, self.tap_range[:, :1], self.tap_range[:, 1:]) - tap
        return np.where((taps != 0) & (np.abs(move) > _ROUNDING), move, 0.0)

    def apply(self, moves: np.ndarray, state: np.ndarray) -> None:
        """Move the taps in `state`, in place."""
        state[self.state] += moves

    def at_rest(self, signal: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Return the nearest signal at which each control would leave its tap alone."""
        half, target = (0.5 - 1e-6) * self.band_volts[:, None], self.target_volts[:, None]
        return np.where(moves != 0, np.clip(signal, target - half, target + half), signal)


@dataclass(frozen=True)
class Capacitors:
    """The settings of capacitor controls, with one entry per control."""

    nodes: np.ndarray  # (capacitors, lanes, 2)
    slots: np.ndarray
    delay_s: np.ndarray
    state: np.ndarray  # its first step
    steps: np.ndarray
    kind: np.ndarray
    phases: np.ndarray
    volts_lane: np.ndarray
    amps_lane: np.ndarray
    between_phases: np.ndarray
    pt_ratio: np.ndarray
    ct_ratio: np.ndarray
    on: np.ndarray  # a power factor runs from 0 (lagging) through 1 to 2 (leading)
    off: np.ndarray
    least_kvar: np.ndarray  # below which a power-factor control does not close
    override_volts: np.ndarray  # (capacitors, 2): below it closes and above it opens, regardless

    def _relay_volts(self, volts: np.ndarray) -> np.ndarray:
        across = volts - self.between_phases[:, None, None] * volts[:, [1, 2, 0]]
        return _pick(np.abs(across), self.volts_lane) / self.pt_ratio[:, None]

    def signal(self, volts: np.ndarray, amps: np.ndarray, hour: np.ndarray) -> np.ndarray:
        """Return the quantity that each control compares with its on and off settings."""
        signal = np.empty((len(self.kind), volts.shape[2]))
        for kind in set(self.kind.tolist()):
            np.copyto(
                signal, self._sensed(kind, volts, amps, hour), where=self.kind[:, None] == kind
            )
        return signal

    def _sensed(
        self, kind: int, volts: np.ndarray, amps: np.ndarray, hour: np.ndarray
    ) -> np.ndarray:
        if kind == CURRENT:
            return _pick(np.abs(amps), self.amps_lane) / self.ct_ratio[:, None]
        if kind == VOLTAGE:
            return self._relay_volts(volts)
        if kind == TIME:
            return hour % 24
        kva = self._kva(volts, amps)
        factor = np.abs(kva.real) / np.maximum(np.abs(kva), _ROUNDING)
        return kva.imag if kind == KVAR else np.where(kva.imag < 0, 2 - factor, factor)

    def moves(
        self, signal: np.ndarray, state: np.ndarray, volts: np.ndarray, amps: np.ndarray
    ) -> np.ndarray:
        """Return 1 where a control would close a step, and -1 where it would open one.

        A timed control does nothing if the hour is NaN.
        """
        on, off, kind = self.on[:, None], self.off[:, None], self.kind[:, None]
        sign = np.where((kind == VOLTAGE) | (kind == POWER_FACTOR), -1, 1)
        closes, opens = sign * (signal - on) > 0, sign * (signal - off) < 0
        if TIME in kind:
            elapsed, period = (signal - on) % 24, (off - on) % 24
            closes = np.where(kind == TIME, elapsed < period, closes)
            opens = np.where(kind == TIME, elapsed >= period, opens)
        if POWER_FACTOR in kind:
            lagging = self._kva(volts, amps).imag > self.least_kvar[:, None]
            closes &= (kind != POWER_FACTOR) | lagging
        closed, relay_volts = self._closed(state), self._relay_volts(volts)
        closes |= (closed == 0) & (relay_volts < self.override_volts[:, :1])
        opens = (closed > 0) & (opens | (relay_volts > self.override_volts[:, 1:]))
        return np.where(opens, -1.0, closes & (closed < self.steps[:, None]))

    def apply(self, moves: np.ndarray, state: np.ndarray) -> None:
        """Switch the capacitor steps in `state`, in place."""
        closed = self._closed(state) + moves
        for row in np.flatnonzero(moves.any(axis=1)):
            step = np.arange(self.steps[row])
            state[self.state[row] + step] = step[:, None] < closed[row]

    def at_rest(self, signal: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Return the nearest signal at which each control would leave its capacitor alone."""
        middle = (self.on + self.off)[:, None] / 2
        edge = np.where(moves > 0, self.on[:, None], self.off[:, None])
        shifted = (moves != 0) & (self.kind != TIME)[:, None]
        return np.where(shifted, edge + 1e-6 * (middle - edge), signal)

    def _kva(self, volts: np.ndarray, amps: np.ndarray) -> np.ndarray:
        real = (np.arange(LANES) < self.phases[:, None])[:, :, None]
        return (volts * amps.conj() * real).sum(axis=1) / 1e3

    def _closed(self, state: np.ndarray) -> np.ndarray:
        so_far = (state == 1).cumsum(axis=0)
        return so_far[self.state + self.steps - 1] - so_far[self.state] + (state[self.state] == 1)


def _pick(by_lane: np.ndarray, lane: np.ndarray) -> np.ndarray:
    if (lane < 0).any():
        pooled = [by_lane.min(axis=1), by_lane.max(axis=1), by_lane.mean(axis=1)]
        by_lane = np.concatenate([by_lane, np.stack(pooled, axis=1)], axis=1)
    return by_lane[np.arange(len(lane)), lane]
