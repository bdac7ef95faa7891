"""The feeder's step: AC power flow at the metered powers."""

import numpy as np

from federates.folder import Folder
from federates.journal import Journal
from federates.messages import Measurements, Powers
from federates.shards import Shards
from federates.steps.logbook import Stopwatch
from feeders.model.schedule import read_schedule
from feeders.power_flow import PowerFlow, Solution


class FeederStep:
    def __init__(self, folder: Folder) -> None:
        self._folder, settings = folder, folder.settings
        self._home_of_device = folder.read_table("devices")["home"]
        self.shards = Shards(self._home_of_device, settings.homes, settings.fleet_shards)
        self._power_flow = PowerFlow(folder.network, schedule=read_schedule(folder.network))
        self.transformer_kva = np.zeros(0)  # each unit's total, in the last step
        self._journal: Journal | None = None
        self._unsettled_steps: list[int] = []
        self._stopwatch = Stopwatch()

    def step(self, powers: Powers) -> Measurements:
        with self._stopwatch:
            homes = len(powers.home_kw)
            device_kw = np.bincount(self._home_of_device, powers.device_kw, homes).astype(float)
            solved = self._power_flow.solve(powers.home_kw, device_kw, powers.step)
            self._log(powers.step, solved)
            return Measurements(
                powers.step,
                solved.converged,
                solved.values,
                solved.state,
                solved.head_kw,
                solved.loss_kw,
            )

    def close(self) -> None:
        if self._journal:
            self._journal.close()
        outcome = {"seconds": self._stopwatch.seconds, "unsettled_steps": self._unsettled_steps}
        self._folder.log.write_json("done", outcome)

    def _log(self, step: int, solved: Solution) -> None:
        """What the results need, and the DSO is not sent."""
        self.transformer_kva = kva = solved.transformer_kva
        columns = {"kva": kva[None], "current_pu": solved.transformer_current_pu[None]}
        if self._journal is None:
            layout = [(name, "<f4", kva.shape) for name in columns]
            self._journal = Journal(self._folder.log.path / "transformers", layout)
        self._journal.append(step, 1, columns)
        self._unsettled_steps += [step] * (not solved.settled)
