"""An agent's actions, turned into the adders that each price zone is sent."""

import numpy as np
from gymnasium.spaces import Box

from dso_controller.outlook import Adders
from dso_controller.price_list import SignalFormat, period_edges
from dso_controller.situation import Setup


class Actions:
    """Holds the adders in force. An action has a row a price zone, and a column a clock period.

    Column 0 is the period under way. Each row is shifted so that it sums to zero over the horizon,
    and scaled down if it then passes `max_adder_per_mwh`. Under a `signal`, an action counts only
    when a publication is due, adders are rounded, and a period that has begun keeps its adder.
    """

    def __init__(
        self,
        setup: Setup,
        steps: int,
        period_steps: int,
        max_adder_per_mwh: float,
        signal: SignalFormat | None,
    ) -> None:
        self._setup, self._max_per_mwh, self._signal = setup, max_adder_per_mwh, signal
        horizon = setup.horizon_steps
        edges = period_edges(setup.clock, 0, steps + horizon, period_steps)
        self._period_of_step = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        last_ahead = self._period_of_step[horizon - 1 :]
        self.periods = int((last_ahead - self._period_of_step[: len(last_ahead)]).max()) + 1
        self.space = Box(-1, 1, (setup.nodes, self.periods), np.float32)
        # The distinct rows in force, with zeros past their end. Devices plan once for each row.
        self._rows_per_mwh = np.zeros((1, 2 * self.periods))
        self._row_of_zone = np.zeros(setup.nodes, np.int64)
        self._first_period = 0  # that column 0 stands for

    def columns_ahead(self, step: int) -> np.ndarray:
        """Return the column of an action in which each step of the horizon lies."""
        periods = self._period_of_step[step : step + self._setup.horizon_steps]
        return periods - periods[0]

    def count_at(self, step: int) -> bool:
        """Tell whether the action of this step is published."""
        return self._signal is None or self._signal.publishes_at(self._setup.clock, step)

    def check(self, action: np.ndarray) -> None:
        """Raise `ValueError` unless an action has the right shape and is finite."""
        if np.shape(action) != self.space.shape:
            raise ValueError(f"an action has shape {self.space.shape}, not {np.shape(action)}")
        if not np.isfinite(action).all():
            raise ValueError("an action must hold finite numbers, and this one has NaN or infinity")

    def adders(self, step: int, action: np.ndarray) -> Adders:
        """Take a step's action, and return the adders over the horizon from that step."""
        if self.count_at(step):
            self._publish(step, action.clip(-1, 1))
        passed = self._period_of_step[step] - self._first_period
        by_step = self._rows_per_mwh.take(passed + self.columns_ahead(step), axis=1)
        return Adders(by_step, self._row_of_zone)

    def _publish(self, step: int, action: np.ndarray) -> None:
        period = self._period_of_step[step]
        steps_in = np.bincount(self.columns_ahead(step), minlength=self.periods)
        shares = (action - (action @ steps_in / steps_in.sum())[:, None]) * (steps_in > 0)
        per_mwh = self._max_per_mwh * shares / np.abs(shares).max(axis=1, keepdims=True).clip(1)
        if signal := self._signal:
            per_mwh = signal.rounded(per_mwh).clip(-self._max_per_mwh, self._max_per_mwh)
            if step > 0 and period == self._period_of_step[step - 1]:
                per_mwh[:, 0] = self._rows_per_mwh[self._row_of_zone, period - self._first_period]
        # As one item of bytes, a row sorts many times faster than with `axis=0`.
        rows = np.ascontiguousarray(per_mwh + 0.0).view(f"V{8 * self.periods}").ravel()
        _, first, self._row_of_zone = np.unique(rows, return_index=True, return_inverse=True)
        self._rows_per_mwh = np.hstack([per_mwh[first], np.zeros((len(first), self.periods))])
        self._first_period = period
