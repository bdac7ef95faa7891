"""Keep a distribution feeder within its limits with zero-sum price perturbations.

Start with `compare`, which takes a scenario and returns a DataFrame. `Run` opens its tables.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridnudge.errors import FailedRunsWarning, InputError, InputWarning, RunError

if TYPE_CHECKING:
    from gridnudge.api import compare, run, write_federation
    from gridnudge.environment.making import make_env
    from gridnudge.report import write_report
    from gridnudge.results.replay import export
    from gridnudge.results.run_folder import Run
    from gridnudge.scenario import Scenario, load_scenario
    from gridnudge.studies.capacity.capacity import capacity
    from gridnudge.studies.plan.plan import plan
    from gridnudge.studies.prices.prices import prices
    from gridnudge.studies.reproduction.reproduce import reproduce
    from gridnudge.studies.sensitivities import sensitivities
    from gridnudge.studies.settlement.settle import settle
    from gridnudge.studies.sweep.sweep import sweep
    from gridnudge.studies.validate import validate

__all__ = [
    "FailedRunsWarning",
    "InputError",
    "InputWarning",
    "Run",
    "RunError",
    "Scenario",
    "capacity",
    "compare",
    "export",
    "load_scenario",
    "make_env",
    "plan",
    "prices",
    "reproduce",
    "run",
    "sensitivities",
    "settle",
    "sweep",
    "validate",
    "write_federation",
    "write_report",
]

# Loaded on first use, so that `gridnudge --help` does not wait for pandas.
_MODULE_OF = {
    "run": "gridnudge.api",
    "compare": "gridnudge.api",
    "write_federation": "gridnudge.api",
    "make_env": "gridnudge.environment.making",
    "sweep": "gridnudge.studies.sweep.sweep",
    "capacity": "gridnudge.studies.capacity.capacity",
    "plan": "gridnudge.studies.plan.plan",
    "prices": "gridnudge.studies.prices.prices",
    "settle": "gridnudge.studies.settlement.settle",
    "reproduce": "gridnudge.studies.reproduction.reproduce",
    "validate": "gridnudge.studies.validate",
    "sensitivities": "gridnudge.studies.sensitivities",
    "export": "gridnudge.results.replay",
    "write_report": "gridnudge.report",
    "Run": "gridnudge.results.run_folder",
    "Scenario": "gridnudge.scenario",
    "load_scenario": "gridnudge.scenario",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'gridnudge' has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
