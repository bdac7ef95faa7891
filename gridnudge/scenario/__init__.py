"""A scenario: what to simulate, read from TOML and checked."""

from gridnudge.scenario.loading import builtin_scenarios, load_scenario, scenario_from_dict
from gridnudge.scenario.schema import SCHEMA_VERSION, Scenario

__all__ = ["SCHEMA_VERSION", "Scenario", "builtin_scenarios", "load_scenario", "scenario_from_dict"]
