"""The rules that turn stays in seconds into sessions on the run's steps."""

from collections import Counter

import numpy as np
import pandas as pd

from gridnudge.inputs.aligned import Clock

NEEDS_CUT_BY_THE_END = "needs cut because the run ends first; a longer time.drain avoids that"
STAYS_CUT_BY_THE_END = (
    "stays more than halved by the run's end, which can force a false peak there; "
    "a longer time.drain avoids that"
)
_TOLERANCE_KWH = 1e-9


def fit_to_steps(
    stays: pd.DataFrame, devices: pd.DataFrame, clock: Clock, history_s: int
) -> tuple[pd.DataFrame, pd.DataFrame, Counter[str]]:
    """The run's sessions, those of its history, and the repairs that the run's needed.

    `stays` has `device`, `start_s` and `end_s` from the run's start, and `energy_kwh`. It is
    sorted by device and then by start.
    """
    device, start_s, stated_end_s, stated_kwh = (
        stays[name].to_numpy() for name in ("device", "start_s", "end_s", "energy_kwh")
    )
    next_s = np.where(np.roll(device, -1) == device, np.roll(start_s, -1), np.inf)
    next_s[-1:] = np.inf
    end_s = np.minimum(stated_end_s, next_s)
    arrival = np.ceil(start_s / clock.step_s).astype(np.int64)
    unplugged = np.floor(end_s / clock.step_s).astype(np.int64)
    departure = np.minimum(unplugged, clock.steps)

    step_kwh = (devices["power_kw"] * devices["efficiency"]).to_numpy()[device] * clock.step_h
    room_kwh = devices["battery_kwh"] * (devices["target_soc"] - devices["min_soc"])
    storable_kwh = np.fmin(stated_kwh, room_kwh.to_numpy()[device])
    in_stay_kwh = np.minimum(storable_kwh, step_kwh * (unplugged - arrival))
    energy_kwh = np.minimum(in_stay_kwh, step_kwh * (departure - arrival))

    in_run = (start_s >= 0) & (arrival < clock.arrival_steps)
    usable = (stated_kwh > 0) & (departure > arrival)
    kept = in_run & usable
    marked = {
        "sessions with no energy, dropped": in_run & (stated_kwh <= 0),
        "sessions with no whole step, dropped": in_run & (stated_kwh > 0) & ~usable,
        "sessions under way at the start, left out": (start_s < 0) & (end_s > 0),
        "overlapped sessions, ended when the next began": kept & (end_s < stated_end_s),
        "needs cut to what the battery holds": kept & (storable_kwh < stated_kwh - _TOLERANCE_KWH),
        "needs cut to what fits the stay": kept & (in_stay_kwh < storable_kwh - _TOLERANCE_KWH),
        NEEDS_CUT_BY_THE_END: kept & (energy_kwh < in_stay_kwh - _TOLERANCE_KWH),
        STAYS_CUT_BY_THE_END: kept & (2 * (departure - arrival) < unplugged - arrival),
    }
    columns = {"arrival": arrival, "departure": departure, "energy_kwh": energy_kwh}
    sessions = pd.DataFrame({"device": device.astype(np.int64), **columns})
    past = usable & (start_s >= -history_s) & (end_s <= 0)
    repairs = Counter({what: int(rows.sum()) for what, rows in marked.items()})
    lost_kwh = stated_kwh[in_run].clip(min=0).sum() - energy_kwh[kept].sum()
    repairs["kWh taken from sessions by these repairs, and not counted as unmet"] = round(lost_kwh)
    return sessions[kept], sessions[past], +repairs
