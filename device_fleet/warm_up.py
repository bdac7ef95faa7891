"""Play the sessions that began before a run, to find what they drew and what they still need.

Under a price that they cannot influence, sessions do not affect each other. Each one is therefore
given a device of its own and all are stepped together, which takes as many steps as the longest
stay, not as the whole history.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from device_fleet.fleet import Devices, Fleet
from device_fleet.sessions import ENERGY_TOLERANCE_KWH
from device_fleet.tariff import Floats, Ints, Table, Tariff, select_rows

SESSIONS_AT_ONCE = 4096
_STEP_COLUMNS = ("arrival", "departure", "ready", "timer_start")


@dataclass(frozen=True)
class PlayedSessions:
    """The outcome of playing sessions up to step 0.

    Attributes:
        draws: `device`, `step` (below 0) and `kw`, with a row wherever the power was not zero.
        under_way: The sessions that are still plugged in at step 0. Each has an `arrival` of 0,
            the `energy_kwh` that it still needs, and whether it has `started` to draw.
    """

    draws: Table
    under_way: Table


def play_sessions(
    devices: Table,
    sessions: Table,
    seen_per_mwh: Floats,
    weather: Table,
    step_h: float,
    classes: Mapping[str, type[Devices]],
) -> PlayedSessions:
    """Let each device follow its own rule through sessions that arrived before step 0.

    Args:
        devices: The fleet's table of devices.
        sessions: Sessions with an `arrival` below 0.
        seen_per_mwh: (past steps, horizon). The prices that devices saw ahead of them at each
            past step. The last row is that of step -1.
        weather: The fleet's weather table.
        step_h: The length of a step.
        classes: The class that models each kind of device.
    """
    played_steps = np.minimum(sessions["departure"], 0) - sessions["arrival"]
    need_kwh, started = sessions["energy_kwh"].astype(float), np.zeros(len(played_steps), bool)
    draws = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
    by_length = np.argsort(played_steps, kind="stable")
    for first in range(0, len(by_length), SESSIONS_AT_ONCE):
        rows = by_length[first : first + SESSIONS_AT_ONCE]
        batch = select_rows(sessions, rows)
        own_devices = select_rows(devices, batch["device"])
        fleet = Fleet(own_devices, _from_arrival(batch), weather, step_h, classes)
        for elapsed in range(played_steps[rows].max()):
            step = batch["arrival"] + elapsed
            kw, _ = fleet.step(elapsed, Tariff(seen_per_mwh, np.minimum(step, -1)))
            drawing = (kw != 0) & (step < 0)
            draws.append((batch["device"][drawing], step[drawing], kw[drawing]))
            started[rows[drawing]] = True
            efficiency = own_devices["efficiency"][drawing] ** np.sign(kw[drawing])
            need_kwh[rows[drawing]] -= kw[drawing] * efficiency * step_h
            if not (fleet.true_needs()["active"] & (step < -1)).any():
                break
    need_kwh[np.abs(need_kwh) < ENERGY_TOLERANCE_KWH] = 0
    columns = map(np.concatenate, zip(*draws, strict=True))
    state = {"arrival": np.zeros_like(played_steps), "energy_kwh": need_kwh, "started": started}
    return PlayedSessions(
        draws=dict(zip(("device", "step", "kw"), columns, strict=True)),
        under_way=select_rows(sessions | state, sessions["departure"] > 0),
    )


def _from_arrival(sessions: Table) -> Table:
    """Give each session a device of its own, and count its steps from its arrival."""
    arrival: Ints = sessions["arrival"]
    steps = {name: sessions[name] - arrival for name in _STEP_COLUMNS if name in sessions}
    return sessions | steps | {"device": np.arange(len(arrival))}
