"""Keep a distribution feeder within its limits with zero-sum price perturbations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridnudge.errors import FailedRunsWarning, InputError, RunError

if TYPE_CHECKING:
    from gridnudge.api import compare, run
    from gridnudge.federation.writing import write_federation
    from gridnudge.report import write_report
    from gridnudge.reproduction.reproduce import reproduce
    from gridnudge.results.replay import export
    from gridnudge.results.run_folder import Run
    from gridnudge.scenario import Scenario, load_scenario
    from gridnudge.studies.capacity import capacity
    from gridnudge.studies.sweep import sweep
    from gridnudge.validation import validate

__all__ = [
    "FailedRunsWarning",
    "InputError",
    "Run",
    "RunError",
    "Scenario",
    "capacity",
    "compare",
    "export",
    "load_scenario",
    "reproduce",
    "run",
    "sweep",
    "validate",
    "write_federation",
    "write_report",
]

# Loaded on first use, so that `gridnudge --help` does not wait for pandas.
_MODULE_OF = {
    "run": "gridnudge.api",
    "compare": "gridnudge.api",
    "write_federation": "gridnudge.federation.writing",
    "sweep": "gridnudge.studies.sweep",
    "capacity": "gridnudge.studies.capacity",
    "reproduce": "gridnudge.reproduction.reproduce",
    "validate": "gridnudge.validation",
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
