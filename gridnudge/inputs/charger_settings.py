"""What a charger's settings mean for each of its sessions, in the run's steps."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.inputs.aligned import StepClock
from gridnudge.synthetic.draws import Draws

TIMER_WINDOW_H = 6  # a car that arrives this soon after its timer's time starts at once


def with_settings(
    sessions: pd.DataFrame, devices: pd.DataFrame, clock: StepClock, seed: int
) -> pd.DataFrame:
    """Return the sessions with the columns that `device_fleet.ev` describes.

    A column is added only if some device has the setting from which it follows.
    """
    device, arrival = sessions["device"].to_numpy(), sessions["arrival"].to_numpy()
    own = {name: devices[name].to_numpy()[device] for name in devices.select_dtypes(float)}
    columns: dict[str, np.ndarray] = {}
    if "ready_by_h" in own:
        ready = np.floor(_next_time(own["ready_by_h"], arrival, clock))
        columns["ready"] = np.fmin(ready, sessions["departure"].to_numpy()).astype(np.int64)
    if "timer_h" in own:
        earliest = arrival - TIMER_WINDOW_H / clock.step_h
        start = np.ceil(_next_time(own["timer_h"], earliest, clock))
        columns["timer_start"] = np.fmax(start, arrival).astype(np.int64)
    if "override_share" in own:
        moment_s = int(clock.start.timestamp()) + arrival * clock.step_s
        chance = Draws(seed, "fleet").uniform("override", device, moment_s)
        columns["overridden"] = chance < own["override_share"]
    if "taper" in own:
        columns["taper_kwh"] = np.nan_to_num(own["taper"]) * sessions["energy_kwh"].to_numpy()
    return sessions.assign(**columns)


def _next_time(
    hour: NDArray[np.float64], after: np.ndarray, clock: StepClock
) -> NDArray[np.float64]:
    """Return when the wall clock next shows each `hour`, in steps, strictly after step `after`.

    It is NaN where `hour` is. A time that the clocks skip or repeat counts when it is first passed.
    """
    moment = clock.start + pd.to_timedelta(after * clock.step_s, unit="s")
    wall = moment.tz_localize(None)
    today = wall.normalize() + pd.to_timedelta(np.round(hour * 3600), unit="s")
    due = today.where(today > wall, today + pd.Timedelta(days=1)).tz_localize(
        clock.start.tz, ambiguous=np.ones(len(hour), bool), nonexistent="shift_forward"
    )
    return np.asarray((due - clock.start).total_seconds() / clock.step_s)
