"""The rules that turn stays in seconds into sessions on the run's steps."""

from collections import Counter

import numpy as np
import pandas as pd

from device_fleet.taper import full_power_kwh, real_power_kw
from gridnudge.inputs.aligned import StepClock

_TOLERANCE_KWH = 1e-9
FULL_DRAIN_H = 12  # after a drain this long, every session has had ample time to finish


def fit_to_steps(
    stays: pd.DataFrame, devices: pd.DataFrame, clock: StepClock, history_s: int
) -> tuple[pd.DataFrame, pd.DataFrame, Counter[str]]:
    """Return the run's sessions, those that began before it, and the repairs that were needed.

    An arrival rounds up to a step and a departure rounds down. After a full drain, stays end with
    the run, so that every strategy delivers the same energy. After a shorter one they go on, since
    cutting them would force cars to charge early and make a false peak.

    `stays` has `device`, `start_s` and `end_s` from the run's start, and `energy_kwh`. It is
    sorted by device and then by start.
    """
    device, start_s, stated_end_s, stated_kwh = (
        stays[name].to_numpy() for name in ("device", "start_s", "end_s", "energy_kwh")
    )
    next_s = np.where(np.roll(device, -1) == device, np.roll(start_s, -1), np.inf)
    next_s[-1:] = np.inf
    end_s = np.minimum(stated_end_s, next_s)
    arrival = np.maximum(np.ceil(start_s / clock.step_s).astype(np.int64), -clock.past_steps)
    departure = np.floor(end_s / clock.step_s).astype(np.int64)
    if (clock.steps - clock.arrival_steps) * clock.step_h >= FULL_DRAIN_H:
        departure = np.minimum(departure, clock.steps)

    step_kwh = _mean_stored_kw(devices)[device] * clock.step_h
    room_kwh = devices["battery_kwh"] * (devices["target_soc"] - devices["min_soc"])
    storable_kwh = np.fmin(stated_kwh, room_kwh.to_numpy()[device])
    energy_kwh = np.minimum(storable_kwh, step_kwh * (departure - arrival))

    in_run = (arrival >= 0) & (arrival < clock.arrival_steps)
    usable = (stated_kwh > 0) & (departure > arrival)
    kept = in_run & usable
    marked = {
        "sessions with no energy, dropped": in_run & (stated_kwh <= 0),
        "sessions with no whole step, dropped": in_run & (stated_kwh > 0) & ~usable,
        "overlapped sessions, ended when the next began": kept & (end_s < stated_end_s),
        "needs cut to what the battery holds": kept & (storable_kwh < stated_kwh - _TOLERANCE_KWH),
        "needs cut to what fits the stay": kept & (energy_kwh < storable_kwh - _TOLERANCE_KWH),
    }
    columns = {"arrival": arrival, "departure": departure, "energy_kwh": energy_kwh}
    sessions = pd.DataFrame({"device": device.astype(np.int64), **columns})
    past = usable & (arrival < 0) & ((start_s >= -history_s) | (departure > 0))
    repairs = Counter({what: int(rows.sum()) for what, rows in marked.items()})
    lost_kwh = stated_kwh[in_run].clip(min=0).sum() - energy_kwh[kept].sum()
    repairs["kWh taken from sessions by these repairs, and not counted as unmet"] = round(lost_kwh)
    return sessions[kept], sessions[past], +repairs


def _mean_stored_kw(devices: pd.DataFrame) -> np.ndarray:
    """Return the mean power that each device stores over an unbroken charge, taper included."""
    table = {name: devices[name].to_numpy() for name in devices}
    taper = np.nan_to_num(table.get("taper", np.zeros(len(devices))))
    return real_power_kw(table) * table["efficiency"] / full_power_kwh(np.ones(len(taper)), taper)
