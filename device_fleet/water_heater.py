"""Electric water heaters: a well-mixed tank that leaks to its room, and from which heat is drawn.

The element may run for part of a step. `economy` knows its household's draws over the horizon.
"""

from typing import ClassVar

import numpy as np

from device_fleet.hvac import TOLERANCE_K, reserve_level_c
from device_fleet.tariff import Floats, Mask, Table, Tariff

ROOM_C = 20.0
# When each of a day's draws is taken: the mean hour, and its standard deviation.
DRAW_HOURS = np.array([[7.0, 7.5, 12.5, 18.5, 20.0, 21.5], [1.0, 1.5, 2.5, 1.5, 1.5, 1.0]])
DRAW_SIZES = (0.25, 1.75)  # of the mean draw


class HotWaterDraws:
    """Random draws of hot water, which depend only on each tank's own seed and the date."""

    def __init__(self, devices: Table, wall_h: Floats, step_h: float) -> None:
        self._seeds = (devices["draw_seed"] * 2**52).astype(np.int64).tolist()
        self._mean_kwh = devices["hot_water_kwh"][:, None] / DRAW_HOURS.shape[1]
        self._step_h = step_h
        self._day, self._slot = (wall_h // 24).astype(int), (wall_h % 24 / step_h).astype(int)
        self._days: dict[int, Floats] = {}

    def kwh(self, first: int, steps: int) -> Floats:
        """Return the (steps, devices) heat that is drawn, from step `first` on."""
        day, slot = self._day[first : first + steps], self._slot[first : first + steps]
        self._days.pop(int(day[0]) - 1, None)
        for new in set(day.tolist()) - self._days.keys():
            self._days[new] = self._drawn_on(new)
        return np.array([self._days[d][s] for d, s in zip(day.tolist(), slot, strict=True)])

    def _drawn_on(self, day: int) -> Floats:
        randoms = [np.random.default_rng([seed, day % 2**32]) for seed in self._seeds]
        hours = np.array([random.normal(*DRAW_HOURS) for random in randoms]) % 24
        sizes = np.array([random.uniform(*DRAW_SIZES, hours.shape[1]) for random in randoms])
        kwh = np.zeros((round(24 / self._step_h), len(randoms)))
        cells = (hours / self._step_h).astype(int), np.arange(len(randoms))[:, None]
        np.add.at(kwh, cells, sizes * self._mean_kwh)
        return kwh


class WaterHeaters:
    """Electric water heaters, which follow prices or hold a thermostat's temperature."""

    plain_mode: ClassVar[str] = "thermostat"

    def __init__(self, devices: Table, sessions: Table, weather: Table, step_h: float) -> None:
        self._devices, self._step_h = devices, step_h
        self._k_per_kwh = 3.6e6 / devices["capacitance_j_per_k"]
        leak_kwh_per_k = devices["conductance_w_per_k"] / 1000 * step_h
        self._retention: Floats = 1 - leak_kwh_per_k * self._k_per_kwh
        self._gain_k: Floats = devices["power_kw"] * step_h * self._k_per_kwh
        self._band_c: Floats = np.stack([devices["min_c"], devices["max_c"]])
        self._economy = devices["mode"] == "economy"
        self.draws = HotWaterDraws(devices, weather["wall_h"], step_h)
        self.water_c: Floats = devices["thermostat_c"].copy()
        self.power_share: Floats = np.ones(len(self.water_c))  # that it plans on
        self.plugged = np.ones(len(self.water_c), bool)
        self.totals = {"discomfort_kh": np.zeros(len(self.water_c))}

    def decide(self, step: int, tariff: Tariff, command_kw: Floats | None) -> Floats:
        """Return each element's mean kW over this step."""
        drift_k, power_kw = self._drift_k(step, tariff.horizon_steps), self._devices["power_kw"]
        idle_c = self._retention * self.water_c + drift_k[0]
        lowest_c, highest_c = self._band_c
        if command_kw is None:
            prices = tariff.by_device().T
            cheaper = prices * self._retention ** np.arange(len(prices))[:, None] < prices[0]
            end_c = np.where(prices[0] < 0, highest_c, lowest_c)
            target_c = self._reserve_c(cheaper, drift_k, end_c)
        else:
            needed_c = self._needed_c(drift_k)
            target_c = np.clip(idle_c + command_kw / power_kw * self._gain_k, needed_c, highest_c)
        rise_k = np.where(self._economy, target_c, self._devices["thermostat_c"]) - idle_c
        return np.where(rise_k > TOLERANCE_K, np.minimum(rise_k / self._gain_k, 1) * power_kw, 0.0)

    def advance(self, step: int, kw: Floats) -> None:
        """Update the water temperatures, and count the kelvin-hours below `min_c`."""
        heated_k = kw * self._step_h * self._k_per_kwh
        water_c = self._retention * self.water_c + self._drift_k(step, 1)[0] + heated_k
        self.water_c = np.maximum(water_c, ROOM_C)  # a cold tank has no heat to give
        short_k = self._band_c[0] - self.water_c
        self.totals["discomfort_kh"] += np.where(short_k > TOLERANCE_K, short_k, 0) * self._step_h

    def true_needs(self) -> Table:
        """Return each tank's temperature and its band, in °C."""
        band = {"min_c": self._band_c[0], "max_c": self._band_c[1]}
        return {"active": self.plugged, "indoor_c": self.water_c, **band}

    def hot_water_kw(self, first: int, steps: int) -> Floats:
        """Return the (devices, steps) heat that is drawn off as hot water, in kW."""
        return self.draws.kwh(first, steps).T / self._step_h

    def cannot_wait(self, step: int, horizon_steps: int) -> Mask:
        """Return which tanks would fall below `min_c`, now or later, if they stood idle now."""
        drift_k = self._drift_k(step, horizon_steps)
        idle_c = self._retention * self.water_c + drift_k[0]
        return np.asarray(idle_c < self._needed_c(drift_k) - TOLERANCE_K)

    def _needed_c(self, drift_k: Floats) -> Floats:
        """Return the temperature needed after this step, even if the element runs in all later
        ones.
        """
        return self._reserve_c(np.ones((len(drift_k), 1), bool), drift_k, self._band_c[0])

    def _reserve_c(self, helps: Mask, drift_k: Floats, end_c: Floats) -> Floats:
        gain_k = self._gain_k * self.power_share
        return reserve_level_c(helps, drift_k, gain_k, self._retention, self._band_c, end_c)

    def _drift_k(self, step: int, steps: int) -> Floats:
        """Return the (steps, devices) kelvins that the room adds, less those that draws take."""
        drawn_k = self.draws.kwh(step, steps) * self._k_per_kwh
        return np.asarray((1 - self._retention) * ROOM_C - drawn_k)
