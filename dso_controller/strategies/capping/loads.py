"""Each home's latest load, split into household and devices as well as its meters allow."""

import numpy as np

from dso_controller.arrays import Floats, sum_by
from dso_controller.beliefs.demand_forecast import DemandForecast
from dso_controller.blocks import Blocks
from dso_controller.nameplates import Nameplates
from dso_controller.observation import MeterReadings

_ONE_STEP = Blocks(np.arange(2))


class Loads:
    """The latest estimates of each home's household kW (`home_kw`) and device kW (`device_kw`)."""

    def __init__(self, devices: Nameplates, homes: int, forecast: DemandForecast) -> None:
        self._home, self._homes, self._forecast = devices.home, homes, forecast
        self.most_kw, self.sells_kw = map(self.by_home, (devices.peak_kw, devices.discharge_kw))
        self.home_kw, self.device_kw = self.expected_kw(0), np.zeros(homes)

    def by_home(self, device_kw: Floats) -> Floats:
        """Return the sum over each home's devices."""
        return sum_by(self._home, device_kw, self._homes)

    def expected_kw(self, step: int) -> Floats:
        """Return each household's forecast demand in a step, without its devices."""
        return self._forecast.predict(step, _ONE_STEP)[:, 0]

    def take(self, readings: MeterReadings) -> None:
        """Update the estimates from new readings.

        Under whole-house meters, a home's devices are taken to draw whatever exceeds its forecast.
        """
        home_kw = readings.home_kw
        if readings.device_kw is None:
            above_kw = home_kw - self.expected_kw(readings.first_step)
            device_kw = above_kw.clip(-self.sells_kw, self.most_kw)
            home_kw = home_kw - device_kw
        else:
            device_kw = self.by_home(readings.device_kw)
        self.home_kw = np.where(np.isnan(home_kw), self.home_kw, home_kw)
        self.device_kw = np.where(np.isnan(device_kw), self.device_kw, device_kw)
        for step in range(readings.first_step, readings.stop_step):
            self._forecast.observe(step, self.home_kw)
