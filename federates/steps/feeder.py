"""The feeder's step: AC power flow at the metered powers."""

import numpy as np

from federates.folder import Folder
from federates.journal import Journal
from federates.messages import Measurements, Powers
from federates.shards import Shards
from federates.steps.logbook import Stopwatch
from federates.steps.roofs import RoofInverters
from feeders.model.schedule import read_schedule
from feeders.opendss.pv_systems import PvSystems
from feeders.power_flow import PowerFlow, Solution


class FeederStep:
    """The feeder, which solves an AC power flow in OpenDSS at every step."""

    def __init__(self, folder: Folder) -> None:
        self._folder, settings = folder, folder.settings
        self._home_of_device = folder.read_table("devices")["home"]
        self.shards = Shards(self._home_of_device, settings.homes, settings.fleet_shards)
        self._power_flow = PowerFlow(folder.network, schedule=read_schedule(folder.network))
        self._roofs = RoofInverters(folder, self._power_flow) if settings.curtailing_homes else None
        self._pv_systems, self._step_h = PvSystems(self._power_flow.engine), settings.step_h
        self._pv_curtailed_kwh = 0.0  # by the model's own inverters
        self.transformer_kva = np.zeros(0)  # each unit's total, in the last step
        self._journal = Journal(folder.log.path / "transformers")
        self._unsettled_steps: list[int] = []
        self._stopwatch = Stopwatch()

    @property
    def volts(self) -> np.ndarray:
        """The complex node voltages of the last step that converged."""
        return self._power_flow.volts

    def step(self, powers: Powers) -> Measurements:
        """Solve the power flow, with any volt-watt inverters settled, and return the solution."""
        with self._stopwatch:
            homes = len(powers.home_kw)
            device_kw = np.bincount(self._home_of_device, powers.device_kw, homes).astype(float)
            home_kw, curtailed_kw, at_rest = powers.home_kw, np.zeros(0), True
            if self._roofs:
                curtailed_kw, at_rest = self._roofs.curtailed_kw(home_kw, device_kw, powers.step)
                home_kw = home_kw + curtailed_kw
            solved = self._power_flow.solve(home_kw, device_kw, powers.step)
            self._log(powers.step, solved)
            if not (solved.settled and at_rest):
                self._unsettled_steps.append(powers.step)
            return Measurements(
                powers.step,
                solved.converged,
                solved.values,
                solved.state,
                solved.head_kw,
                solved.loss_kw,
                curtailed_kw,
            )

    def close(self) -> None:
        """Write the feeder's log."""
        self._journal.close()
        outcome = {"seconds": self._stopwatch.seconds, "unsettled_steps": self._unsettled_steps}
        self._folder.log.write_json("done", outcome | {"pv_curtailed_kwh": self._pv_curtailed_kwh})

    def _log(self, step: int, solved: Solution) -> None:
        """Log the transformer loads and curtailed solar power, which only the results need."""
        self.transformer_kva = kva = solved.transformer_kva
        columns = {"kva": kva[None], "current_pu": solved.transformer_current_pu[None]}
        self._journal.append(step, {name: row.astype(np.float32) for name, row in columns.items()})
        if solved.converged:
            curtailed_kw = self._pv_systems.curtailed_kw(self._power_flow.engine)
            self._pv_curtailed_kwh += curtailed_kw * self._step_h
