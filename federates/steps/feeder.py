"""The feeder's step: AC power flow at the metered powers."""

import numpy as np

from federates.folder import Folder
from federates.messages import Measurements, Powers
from federates.shards import Shards
from federates.steps.logbook import Stopwatch
from feeders.power_flow import PowerFlow


class FeederStep:
    def __init__(self, folder: Folder) -> None:
        self._folder, settings = folder, folder.settings
        self._home_of_device = folder.read_table("devices")["home"]
        self.shards = Shards(self._home_of_device, settings.homes, settings.fleet_shards)
        self._power_flow = PowerFlow(folder.network)
        self._stopwatch = Stopwatch()

    def step(self, powers: Powers) -> Measurements:
        with self._stopwatch:
            homes = len(powers.home_kw)
            device_kw = np.bincount(self._home_of_device, powers.device_kw, homes).astype(float)
            solved = self._power_flow.solve(powers.home_kw, device_kw)
            return Measurements(
                powers.step,
                solved.converged,
                solved.values,
                solved.state,
                solved.head_kw,
                solved.loss_kw,
            )

    def close(self) -> None:
        self._folder.log.write_json("done", {"seconds": self._stopwatch.seconds})
