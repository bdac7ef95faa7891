"""The state in which a run finds the fleet, after it has followed the plain price."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from device_fleet.tariff import Table, select_rows
from device_fleet.warm_up import PlayedSessions, play_sessions
from federates.kinds import fleet_classes
from gridnudge.inputs.aligned import Inputs


def sessions_as_found(inputs: Inputs, devices: Table, on_tariff: bool) -> Table:
    """Return the run's sessions, led by those that are plugged in when it starts.

    Args:
        inputs: The run's inputs.
        devices: The table of devices, in the modes that the strategy gives them.
        on_tariff: Whether devices have been following the retail tariff, not the wholesale price.
    """
    found = _play(inputs, devices, _as_table(inputs.under_way), on_tariff).under_way
    later = _as_table(inputs.sessions.assign(started=False))
    return {name: np.concatenate([found[name], later[name]]) for name in later}


def past_sessions(inputs: Inputs) -> Table:
    """Return every session that began before the run."""
    return _as_table(pd.concat([inputs.history, inputs.under_way]))


def past_draws(inputs: Inputs, devices: Table, first_step: int) -> Table:
    """Return the `device`, `step` and `kw` of what sessions drew from `first_step` to the start.

    `devices` are in their owners' modes, and follow the plain price.
    """
    if first_step not in inputs.played:
        sessions = past_sessions(inputs)
        recent = select_rows(sessions, sessions["departure"] > first_step)
        inputs.played[first_step] = _play(inputs, devices, recent, inputs.on_tariff).draws
    return inputs.played[first_step]


def _play(inputs: Inputs, devices: Table, sessions: Table, on_tariff: bool) -> PlayedSessions:
    seen_per_mwh = _prices_seen(inputs, -sessions["arrival"].min(initial=-1), on_tariff)
    weather, step_h = vars(inputs.weather), inputs.clock.step_h
    return play_sessions(devices, sessions, seen_per_mwh, weather, step_h, fleet_classes())


def _prices_seen(inputs: Inputs, steps: int, on_tariff: bool) -> NDArray[np.float64]:
    """Return the (steps, horizon) prices that lay ahead at each of the last steps of the past."""
    past, prices, horizon = inputs.past_prices, inputs.prices, inputs.clock.horizon_steps

    def ahead(before: NDArray[np.float64], after: NDArray[np.float64]) -> NDArray[np.float64]:
        return sliding_window_view(np.append(before[-steps:], after[: horizon - 1]), horizon)

    if on_tariff and inputs.tariff_per_mwh is not None and past.tariff_per_mwh is not None:
        return ahead(past.tariff_per_mwh, inputs.tariff_per_mwh)
    actual = ahead(past.actual_per_mwh, prices.actual_per_mwh)
    is_known = np.arange(horizon) < past.known_steps[-steps:, None]
    if is_known.all():
        return actual
    return np.where(is_known, actual, ahead(past.forecast_per_mwh, prices.forecast_per_mwh))


def _as_table(sessions: pd.DataFrame) -> Table:
    return {name: sessions[name].to_numpy() for name in sessions}
