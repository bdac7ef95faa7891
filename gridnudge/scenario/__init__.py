"""A scenario: what to simulate, read from TOML and checked."""

from gridnudge.scenario.loading import (
    ScenarioSource,
    builtin_scenarios,
    load_scenario,
    resolve,
    scenario_files,
    scenario_from_dict,
)
from gridnudge.scenario.overrides import Overrides
from gridnudge.scenario.schema import SCHEMA_VERSION, Scenario

__all__ = [
    "SCHEMA_VERSION",
    "Overrides",
    "Scenario",
    "ScenarioSource",
    "builtin_scenarios",
    "load_scenario",
    "resolve",
    "scenario_files",
    "scenario_from_dict",
]
