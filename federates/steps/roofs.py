"""The inverters of `[solar]` roofs, which answer the voltage within the feeder's step."""

import numpy as np

from federates.folder import Folder
from feeders.model.limits import read_limits
from feeders.model.volt_watt import VoltWatt
from feeders.power_flow import PowerFlow


class RoofInverters:
    """The rooftop inverters, which curtail their output by a volt-watt curve."""

    def __init__(self, folder: Folder, power_flow: PowerFlow) -> None:
        roofs, self._demand = folder.read_table("roofs"), folder.read_table("demand")
        self._homes, self._yield_kw, self._curve = (
            roofs["homes"],
            roofs["kw"],
            VoltWatt(*roofs["curve"]),
        )
        self._rows = read_limits(folder.network).home_voltage_row[self._homes]
        self._power_flow, self._last_kw = power_flow, np.zeros(len(self._homes))

    def curtailed_kw(
        self, home_kw: np.ndarray, device_kw: np.ndarray, step: int
    ) -> tuple[np.ndarray, bool]:
        """Return the power that each home's inverter curtails, and whether they all settled."""
        demand = self._demand
        net_kw = demand["profiles_kw"][step][demand["profile"]] * demand["scale"]
        capped_kw = (home_kw - net_kw)[self._homes]  # already, by an export limit

        def by_home(kw: np.ndarray) -> np.ndarray:
            return np.bincount(self._homes, kw, len(home_kw))

        def voltages_pu(kw: np.ndarray) -> np.ndarray:
            return self._power_flow.try_voltages(home_kw + by_home(kw), device_kw, step)[self._rows]

        available_kw = self._yield_kw[step] - capped_kw
        self._last_kw, settled = self._curve.settle(available_kw, voltages_pu, self._last_kw)
        return by_home(self._last_kw), settled
