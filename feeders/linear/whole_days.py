"""The linear model over all the steps of a day at once, for the many days that might come."""

from collections.abc import Sequence

import numpy as np

from feeders.linear.network import LinearNetwork

SOLVED_A_DAY = 16

Day = tuple[np.ndarray, np.ndarray]  # households' and devices' kW, as (homes, steps) from step 0


class DayNetwork(LinearNetwork):
    """Losses grow with the square of a load, and near its limit that decides whether it is passed.

    So each row has a parabola, fitted to the model's error against AC power flow in some steps.
    """

    def fit(self, days: Sequence[Day], random: np.random.Generator) -> None:
        """Make the model ready for days like these."""
        mean_kw = (np.mean([day[part].mean(axis=1) for day in days], axis=0) for part in (0, 1))
        self.observe(next(mean_kw), next(mean_kw), np.full(self._rows, np.nan))
        pairs = [pair for day in days for pair in self._linear_and_exact(day, random)]
        linear, exact = np.array(pairs or np.zeros((1, 2, self._rows))).transpose(1, 2, 0)
        self._seen = linear.min(axis=1, keepdims=True), linear.max(axis=1, keepdims=True)
        powers = self._scaled(linear)[:, :, None] ** np.arange(3)
        normal = np.einsum("rsi,rsj->rij", powers, powers) + 1e-3 * np.eye(3)
        moments = np.einsum("rsi,rs->ri", powers, exact - linear)
        self._parabola = np.linalg.solve(normal, moments[:, :, None])

    def predict_day(self, day: Day) -> np.ndarray:
        """(rows, steps): every limit's value, once `fit` has been called."""
        linear = self._magnitudes(self._settled(day)[0])
        scaled, (constant, slope, bend) = self._scaled(linear), self._parabola.transpose(1, 0, 2)
        return np.asarray(linear + constant + scaled * (slope + bend * scaled))

    def _settled(self, day: Day) -> tuple[np.ndarray, np.ndarray]:
        """The outputs, and the taps and capacitors that they come with."""
        steps = day[0].shape[1]
        self.at_step(0, np.arange(steps + 1))
        outputs = self._outputs(np.vstack([day[0], self._ahead(steps)[0]]), day[1])
        states = self._foresee(outputs)
        return self._at(outputs, states), states

    def _linear_and_exact(self, day: Day, random: np.random.Generator) -> list[np.ndarray]:
        """At some steps, and sooner at those in which devices are busy."""
        (outputs, states), (home_kw, device_kw) = self._settled(day), day
        series, busy = self._ahead(home_kw.shape[1])[0], np.abs(device_kw).sum(axis=0)
        busy += busy.mean() / 4 + 1e-9
        count, pairs = min(SOLVED_A_DAY, len(busy)), []
        for at in np.sort(random.choice(len(busy), count, replace=False, p=busy / busy.sum())):
            kva = self._port_kva(home_kw[:, at], device_kw[:, at], series[:, at])
            if (volts := self._equations.solve(states[:, at], kva, self._volts)) is not None:
                exact = self._map.split(self._probes.phasors(volts, states[:, at]))
                pairs.append(self._magnitudes(np.column_stack([outputs[:, at], exact])).T)
        return pairs

    def _magnitudes(self, outputs: np.ndarray) -> np.ndarray:
        signed, other = self._map.parts(outputs)
        values = np.vstack([signed[: self._voltages], np.hypot(signed[self._voltages :], other)])
        np.maximum.at(values, self._probes.coil_rows, values[self._rows :].copy())
        return values[: self._rows] + self._offset[:, None]

    def _scaled(self, linear: np.ndarray) -> np.ndarray:
        """From -1 to 1 over what was solved. Beyond that the error is held."""
        lowest, highest = self._seen
        return np.asarray((2 * (linear - lowest) / (highest - lowest + 1e-9) - 1).clip(-1, 1))
