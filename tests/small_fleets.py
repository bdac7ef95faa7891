"""Devices and sessions written out by hand, for tests of the fleet and the controller."""

import numpy as np

from device_fleet.fleet import Fleet
from device_fleet.tariff import Tariff
from federates.kinds import fleet_classes

NAMEPLATE = {
    "ev": {"power_kw": 7.0, "efficiency": 0.9},
    "appliance": {"power_kw": 2.0, "efficiency": 1.0},
    "v2g": {
        **{"power_kw": 7.0, "efficiency": 0.9, "discharge_kw": 5.0, "battery_kwh": 40.0},
        **{"min_soc": 0.2, "target_soc": 0.8, "max_soc": 1.0},
    },
    "hvac": {
        **{"power_kw": 2.0, "efficiency": 2.5, "cooling_kw": 1.5, "cooling_cop": 4.0},
        **{"conductance_w_per_k": 120.0, "capacitance_j_per_k": 1.2e7, "window_m2": 1.3},
        **{"min_c": 19.0, "max_c": 23.0, "start_c": 20.0},
    },
}
NUMBERS = sorted({"threshold_per_mwh", *(key for plate in NAMEPLATE.values() for key in plate)})


def device_table(kinds, mode="economy", **columns):
    """One device a home and a node; keywords replace whole columns."""
    count = len(kinds)
    table = {
        "kind": np.array(kinds, str),
        "mode": np.resize(np.array(mode, str), count),
        "home": np.arange(count),
        "node": np.arange(count),
        **{key: np.array([NAMEPLATE[k].get(key, np.nan) for k in kinds]) for key in NUMBERS},
    }
    return table | {key: np.resize(np.array(value), count) for key, value in columns.items()}


def session_table(rows=()):
    """From (device, arrival, departure, energy_kwh)."""
    cells = np.array(sorted(rows, key=lambda row: row[1]), float).reshape(-1, 4)
    steps = dict(zip(("device", "arrival", "departure"), cells.T.astype(int), strict=False))
    return steps | {"energy_kwh": cells[:, 3]}


def steady_weather(outdoor_c=5.0, steps=2000):
    return {"outdoor_c": np.full(steps, outdoor_c), "irradiance_w_per_m2": np.zeros(steps)}


def make_fleet(devices, sessions=(), step_h=0.25, weather=None):
    return Fleet(
        devices, session_table(sessions), weather or steady_weather(), step_h, fleet_classes()
    )


def follow_prices(fleet, prices, steps, horizon):
    """(steps, devices) kW under one price series that every device sees."""
    same = np.zeros(fleet.count, int)
    tariffs = (Tariff(np.array([prices[t : t + horizon]], float), same) for t in range(steps))
    return np.array([fleet.step(t, tariff)[0] for t, tariff in enumerate(tariffs)])
