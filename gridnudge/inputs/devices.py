"""The table of devices, from the scenario's groups."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from device_fleet.tariff import Table
from gridnudge.scenario import Scenario
from gridnudge.scenario.fleet import FleetGroup
from gridnudge.scenario.schema import Feeder
from gridnudge.synthetic.draws import Draws

_TYPES = {"kind": str, "home": np.int64, "node": np.int64, "mode": str}
# Every table has these; a kind may add more.
NUMBER_COLUMNS = (
    *("power_kw", "efficiency", "threshold_per_mwh"),
    *("discharge_kw", "battery_kwh", "min_soc", "target_soc", "max_soc"),
    *("cooling_kw", "cooling_cop", "conductance_w_per_k", "capacitance_j_per_k", "window_m2"),
    *("min_c", "max_c", "start_c"),
)


def price_zones_of_homes(
    feeder: Feeder, homes: int, transformer: Sequence[str]
) -> NDArray[np.int64]:
    """Return each home's price zone. Homes with no upstream transformer count as sharing one."""
    if feeder.price_zones == "transformers":
        return pd.factorize(np.array(transformer or [""] * homes))[0].astype(np.int64)
    return np.arange(homes) // feeder.homes_per_node


def device_table(
    scenario: Scenario, placed: Sequence[NDArray[np.int64]], price_zone_of_home: NDArray[np.int64]
) -> pd.DataFrame:
    """Return one row per device, as `Inputs.devices` describes. `placed` has each group's homes."""
    groups = [
        _group_table(group, homes, Draws(scenario.seed, f"fleet.{index}"))
        for index, (group, homes) in enumerate(zip(scenario.fleet, placed, strict=True))
    ]
    devices = pd.concat(groups, ignore_index=True) if groups else pd.DataFrame({"home": []})
    devices["node"] = price_zone_of_home[devices["home"].to_numpy(dtype=np.int64)]
    if scenario.prices.export is not None:
        devices["export_per_mwh"] = scenario.prices.export
    numbers = [*NUMBER_COLUMNS, *(name for name in devices if name not in _TYPES)]
    types = _TYPES | dict.fromkeys(numbers, float)
    return devices.reindex(columns=list(types)).astype(types)


def _group_table(group: FleetGroup, homes: NDArray[np.int64], draws: Draws) -> pd.DataFrame:
    dealt = {name: np.resize(values, len(homes)) for name, values in group.lists().items()}
    dealt = group.completed(dealt, draws.uniform("start", np.arange(len(homes))))
    return pd.DataFrame({"kind": group.kind, "home": homes, **dealt})


def as_arrays(devices: pd.DataFrame) -> Table:
    """Return the table of devices as the fleet takes it: a NumPy array for each column."""
    return {
        "device": np.arange(len(devices)),
        **{name: np.array(devices[name].tolist(), str) for name in ("kind", "mode")},
        **{name: devices[name].to_numpy(np.int64) for name in ("home", "node")},
        **{name: devices[name].to_numpy(float) for name in devices.select_dtypes(float)},
    }
