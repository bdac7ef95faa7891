"""The energy that devices yet to plug in will need, from the sessions of past days.

A plan that knows only the devices present leaves all of them to the cheapest hours, and then has
no room for those that come later.
"""

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.blocks import Blocks
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Arrivals
from dso_controller.observation import MeterHistory

SLOT_H = 0.5
SLOTS_A_DAY = 48
LONGEST_STAY_SLOTS = 96


class ArrivalForecast:
    """The mean energy that a day's arrivals draw, by the time of arrival and the time since."""

    def __init__(self, devices: Nameplates, history: MeterHistory, step_h: float) -> None:
        self._devices, self._step_h = devices, step_h
        # By least and most, time of day of the arrival, and time since.
        self._drawn_kwh = np.zeros((2, SLOTS_A_DAY, LONGEST_STAY_SLOTS + 1))
        recent = history.arrival * step_h >= -24 * tuning.ARRIVALS_MEMORY_DAYS
        self._record(*(column[recent] for column in vars(history).values()))
        self._days = min(-history.arrival.min(initial=0) * step_h / 24, tuning.ARRIVALS_MEMORY_DAYS)
        self._plugged = np.zeros(len(devices), bool)
        self._arrival = np.zeros(len(devices), np.int64)
        self._session_kwh = np.zeros(len(devices))

    def observe(self, step: int, device_kw: Floats, plugged: Mask) -> None:
        """Take a step's device readings, and record the sessions that have ended."""
        plugged = plugged & self._devices.has_sessions
        if len(left := np.flatnonzero(self._plugged & ~plugged)):
            self._record(
                left, self._arrival[left], np.full(len(left), step), self._session_kwh[left]
            )
        self._arrival[plugged & ~self._plugged] = step
        self._session_kwh = np.where(plugged, self._session_kwh + device_kw * self._step_h, 0)
        self._plugged = plugged
        self._days += self._step_h / 24
        if self._days > tuning.ARRIVALS_MEMORY_DAYS:
            self._drawn_kwh *= tuning.ARRIVALS_MEMORY_DAYS / self._days
            self._days = tuning.ARRIVALS_MEMORY_DAYS

    def predict(self, step: int, blocks: Blocks) -> Arrivals:
        """Return the least and the most that later arrivals will have drawn by each block's end."""
        now, ends = (np.array(at) * self._step_h / SLOT_H for at in (step, step + blocks.edges[1:]))
        slots = np.arange(int(now), np.ceil(ends[-1]), dtype=int)
        begins = np.maximum(slots, now)
        to_come = slots + 1 - begins
        since = np.round(ends[:, None] - (begins + to_come / 2)).clip(0, LONGEST_STAY_SLOTS)
        drawn_kwh = self._drawn_kwh[:, slots % SLOTS_A_DAY, since.astype(int)] @ to_come
        drawn_kwh[:, 0] = 0  # arrivals in the coming step are held, or have room kept for them
        return Arrivals(*drawn_kwh / max(self._days, 1.0))

    def _record(self, device: Ints, arrival: Ints, departure: Ints, drawn_kwh: Floats) -> None:
        slot = np.floor(arrival * self._step_h / SLOT_H).astype(int) % SLOTS_A_DAY
        since_h = np.arange(LONGEST_STAY_SLOTS + 1) * SLOT_H
        stay_h = (departure - arrival) * self._step_h
        for part in np.array_split(np.arange(len(device)), len(device) // 10_000 + 1):
            power_kw, need_kwh = self._devices.power_kw[device[part], None], drawn_kwh[part, None]
            most_kwh = np.minimum(power_kw * since_h, need_kwh.clip(0))
            least_kwh = need_kwh - power_kw * (stay_h[part, None] - since_h).clip(0)
            in_slot = (slot[part] == np.arange(SLOTS_A_DAY)[:, None]).astype(float)
            self._drawn_kwh += in_slot @ np.stack([least_kwh.clip(0, most_kwh), most_kwh])
