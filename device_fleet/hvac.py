"""Heating and cooling on the RC model (eq. 4), within a comfort band (eq. 5).

Cooling is heating with the temperature's sign turned, so arrays with a leading axis of two hold
heating first and cooling second, and one rule serves both.
"""

from typing import ClassVar

import numpy as np

from device_fleet.dwell import Dwell
from device_fleet.tariff import Floats, Mask, Table, Tariff

SIGN = np.array([[1.0], [-1.0]])
TOLERANCE_K = 1e-9


def reserve_level_c(
    helps: Mask, drift_k: Floats, gain_k: Floats, retention: Floats, band_c: Floats, end_c: Floats
) -> Floats:
    """Return the temperature needed after this step to stay in the band over the horizon.

    The device is taken to run only in the later steps that `helps` marks. `helps` and `drift_k`
    have the horizon as their first axis, and `band_c` is (lowest, highest).
    """
    level = end_c
    for rise_k in (drift_k + helps * gain_k)[:0:-1]:
        level = np.minimum(np.maximum((level - rise_k) / retention, band_c[0]), band_c[1])
    return level


class HeatPumps:
    """Single-speed heat pumps.

    In the mode `default`, a unit runs as late as comfort allows, which uses the least energy.
    """

    plain_mode: ClassVar[str] = "default"

    def __init__(self, devices: Table, sessions: Table, weather: Table, step_h: float) -> None:
        self.devices = devices
        self.step_h = step_h
        self._weather = weather
        kelvin_per_watt = 3600 * step_h / devices["capacitance_j_per_k"]
        self._retention = 1 - devices["conductance_w_per_k"] * kelvin_per_watt
        self._solar_k = devices["window_m2"] * kelvin_per_watt
        self._rating_kw = np.stack([devices["power_kw"], devices["cooling_kw"]])
        cop = np.stack([devices["efficiency"], devices["cooling_cop"]])
        self._gain_k = 1000 * self._rating_kw * cop * kelvin_per_watt
        lowest = np.stack([devices["min_c"], -devices["max_c"]])
        self._band_c = np.stack([lowest, -lowest[::-1]])
        self._economy = devices["mode"] == "economy"
        self.indoor_c: Floats = devices["start_c"].copy()
        self.running = np.zeros((2, len(self.indoor_c)))  # the share of a step
        self.power_share: Floats = np.ones(len(self.indoor_c))  # that it plans on
        self._modulates = devices.get("modulates", False) & self._economy
        self._dwell = Dwell(devices, step_h)
        self.plugged = np.ones(len(self.indoor_c), bool)
        self.totals = {"discomfort_kh": np.zeros(len(self.indoor_c))}

    def decide(self, step: int, tariff: Tariff, command_kw: Floats | None) -> Floats:
        """Return each unit's electric kW. A command is positive to heat and negative to cool."""
        drift_k, idle_c, needed = self._if_idle(step, tariff.horizon_steps)
        if command_kw is None:
            wanted = self._pays_to_run(tariff.by_device().T, drift_k, idle_c)
        else:
            wanted = SIGN * command_kw > 0
        fits = idle_c + self._gain_k <= self._band_c[1] + TOLERANCE_K
        outside = idle_c < self._band_c[0] - TOLERANCE_K
        claim = (4 * outside + fits * (2 * needed + (wanted & self._economy))) * (self._gain_k > 0)
        running = np.stack([claim[0] >= claim[1], claim[1] > claim[0]]) & (claim > 0)
        running = np.where(self._dwell.stays_on, self.running, running & ~self._dwell.stays_off)
        if command_kw is not None and self._modulates.any():
            least, most = (self._band_c - idle_c) / self._gain_k.clip(1e-12)
            asked = SIGN * command_kw / self._rating_kw.clip(1e-12)
            share = np.maximum(np.minimum(asked, most), least).clip(0, 1) * (self._gain_k > 0)
            running = np.where(self._modulates, share, running)
        self.running = running
        return np.asarray((self.running * self._rating_kw).sum(axis=0))

    def advance(self, step: int, kw: Floats) -> None:
        """Update the indoor temperatures, and count the kelvin-hours outside the comfort band."""
        self._dwell.advance(kw > 0)
        decided_kw = (self.running * self._rating_kw).sum(axis=0)
        allowed = np.divide(kw, decided_kw, out=np.ones(len(kw)), where=kw < decided_kw)
        moved_k = (SIGN * self.running * self._gain_k).sum(axis=0) * allowed
        self.indoor_c = self._retention * self.indoor_c + self._drift_k(step, 1)[0] + moved_k
        beyond_k = (self._band_c[0] - SIGN * self.indoor_c).max(axis=0)
        self.totals["discomfort_kh"] += np.where(beyond_k > TOLERANCE_K, beyond_k, 0) * self.step_h

    def true_needs(self) -> Table:
        """Return each home's indoor temperature and comfort band, in °C."""
        return {
            "active": self.plugged,
            "indoor_c": self.indoor_c,
            "min_c": self.devices["min_c"],
            "max_c": self.devices["max_c"],
        }

    def cannot_wait(self, step: int, horizon_steps: int) -> Mask:
        """Return which homes would leave their band, now or later, if they idled now."""
        return np.asarray(self._if_idle(step, horizon_steps)[2].any(axis=0))

    def _if_idle(self, step: int, horizon_steps: int) -> tuple[Floats, Floats, Mask]:
        """Return the drift ahead, the temperature after an idle step, and if that is too low."""
        drift_k = self._drift_k(step, horizon_steps)[:, None, :] * SIGN
        idle_c = SIGN * self._retention * self.indoor_c + drift_k[0]
        reserve_c = self._reserve_c(np.ones((len(drift_k), 1, 1), bool), drift_k, self._band_c[0])
        return drift_k, idle_c, idle_c < reserve_c - TOLERANCE_K

    def _pays_to_run(self, prices: Floats, drift_k: Floats, idle_c: Floats) -> Mask:
        """Run if the steps that are cheaper than now, after leakage (eq. 6), do not suffice."""
        leak = self._retention ** np.arange(len(prices))[:, None]
        cheaper = (prices * leak < prices[0])[:, None, :]
        # A negative price pays for running, but never for heating and cooling by turns.
        middle_c = self._band_c.mean(axis=0)
        in_season = drift_k.mean(axis=0) < (1 - self._retention) * middle_c
        paid = (prices[0] < 0) & in_season
        reserve_c = self._reserve_c(cheaper, drift_k, np.where(paid, *self._band_c[::-1]))
        return idle_c + paid * self._gain_k < reserve_c - TOLERANCE_K

    def _reserve_c(self, helps: Mask, drift_k: Floats, end_c: Floats) -> Floats:
        gain_k = self._gain_k * self.power_share
        return reserve_level_c(helps, drift_k, gain_k, self._retention, self._band_c, end_c)

    def _drift_k(self, step: int, steps: int) -> Floats:
        """Return the (steps, devices) kelvins that outdoor air and sunshine add in each step."""
        ahead = slice(step, step + steps)
        air_k = self._weather["outdoor_c"][ahead, None] * (1 - self._retention)
        return np.asarray(air_k + self._weather["irradiance_w_per_m2"][ahead, None] * self._solar_k)
