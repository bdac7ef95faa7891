"""The linear model over all steps of a day at once, for evaluating many possible days."""

from collections.abc import Sequence

import numpy as np

from feeders.linear.network import LinearNetwork

Day = tuple[np.ndarray, np.ndarray]  # households' and devices' kW, as (homes, steps) from step 0

_ROUNDS = 3  # of fitting each part of the error to what the other leaves


class DayNetwork(LinearNetwork):
    """A linear model of whole days, corrected by a fit to a few days of AC power flow.

    Near a limit, the model's own error decides whether the limit is passed. Each row therefore gets
    a quadratic correction in its value, since losses grow with the square of the load, and an
    offset for each hour, for whatever follows the clock, such as the source or solar inverters.
    """

    def fit(self, days: Sequence[Day], solved: np.ndarray, hour_edges: np.ndarray) -> None:
        """Fit the corrections to `solved`, the (rows, days, steps) AC values, with NaN for
        failures.
        """
        home_kw, device_kw = np.mean([[kw.mean(axis=1) for kw in day] for day in days], axis=0)
        self.observe(home_kw, device_kw, np.full(self._rows, np.nan))
        linear = np.stack([self._linear(day) for day in days], axis=1)
        error, lengths = np.nan_to_num(solved - linear), np.diff(hour_edges)
        self._seen = linear.min(axis=(1, 2))[:, None], linear.max(axis=(1, 2))[:, None]
        scaled = self._scaled(linear.reshape(self._rows, -1))
        powers = np.stack([np.ones_like(scaled), scaled, scaled**2], axis=1)
        normal = powers @ powers.transpose(0, 2, 1) + 1e-3 * np.eye(3)
        self._by_step = np.zeros_like(linear[:, 0])
        for _ in range(_ROUNDS):
            left = (error - self._by_step[:, None]).reshape(self._rows, -1, 1)
            self._parabola = np.linalg.solve(normal, powers @ left)
            left = error - (self._parabola * powers).sum(axis=1).reshape(error.shape)
            by_hour = np.add.reduceat(left.mean(axis=1), hour_edges[:-1], axis=1) / lengths
            self._by_step = by_hour.repeat(lengths, axis=1)

    def predict_day(self, day: Day) -> np.ndarray:
        """Return the (rows, steps) value of every limit. Call `fit` first."""
        linear = self._linear(day)
        scaled, (constant, slope, bend) = self._scaled(linear), self._parabola.transpose(1, 0, 2)
        return np.asarray(linear + self._by_step + constant + scaled * (slope + bend * scaled))

    def _linear(self, day: Day) -> np.ndarray:
        steps = day[0].shape[1]
        self.at_step(0, np.arange(steps + 1))
        outputs = self._outputs(np.vstack([day[0], self._ahead(steps)[0]]), day[1])
        signed, other = self._map.parts(self._at(outputs, self._foresee(outputs)))
        values = np.vstack([signed[: self._voltages], np.hypot(signed[self._voltages :], other)])
        np.maximum.at(values, self._probes.coil_rows, values[self._rows :].copy())
        return values[: self._rows]

    def _scaled(self, linear: np.ndarray) -> np.ndarray:
        """Map values to -1 to 1 over the range that was fitted. Beyond it the correction is
        constant.
        """
        lowest, highest = self._seen
        return np.asarray((2 * (linear - lowest) / (highest - lowest + 1e-9) - 1).clip(-1, 1))
