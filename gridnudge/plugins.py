"""All that a plug-in strategy or estimator imports. docs/plug-ins.md has an example."""

from dso_controller.blocks import Blocks
from dso_controller.clock import Clock
from dso_controller.devices.catalogue import device_columns
from dso_controller.devices.columns import Columns
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Arrivals, Needs
from dso_controller.network.headroom import Constraints, Headroom
from dso_controller.observation import MeterHistory, Response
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
    "Estimator",
    "Headroom",
    "MeterHistory",
    "Nameplates",
    "Needs",
    "Outlook",
    "Response",
    "Schedule",
    "Setup",
    "Situation",
    "SolverError",
    "Strategy",
    "device_columns",
    "forced_kw",
    "solve_schedule",
]
