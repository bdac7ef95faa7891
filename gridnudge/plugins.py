"""All that a plug-in strategy, estimator or device imports. docs/plug-ins.md has examples."""

from device_fleet.fleet import Devices
from device_fleet.sessions import SessionDevices
from device_fleet.tariff import Tariff
from dso_controller.beliefs.past import MeteredPast
from dso_controller.blocks import Blocks
from dso_controller.clock import Clock
from dso_controller.devices.catalogue import device_columns
from dso_controller.devices.columns import Columns
from dso_controller.devices.model import DeviceModel
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Arrivals, Needs
from dso_controller.network.headroom import Constraints, Headroom
from dso_controller.observation import MeterHistory, MeterReadings, Observation, Response
from dso_controller.outlook import Adders, Outlook
from dso_controller.schedule.planner import forced_kw
from dso_controller.schedule.programme import Schedule, solve_schedule
from dso_controller.situation import Estimator, Setup, Situation, SolverError, Strategy

__all__ = [
    "Adders",
    "Arrivals",
    "Blocks",
    "Clock",
    "Columns",
    "Constraints",
    "DeviceModel",
    "Devices",
    "Estimator",
    "Headroom",
    "MeterHistory",
    "MeterReadings",
    "MeteredPast",
    "Nameplates",
    "Needs",
    "Observation",
    "Outlook",
    "Response",
    "Schedule",
    "SessionDevices",
    "Setup",
    "Situation",
    "SolverError",
    "Strategy",
    "Tariff",
    "device_columns",
    "forced_kw",
    "solve_schedule",
]
