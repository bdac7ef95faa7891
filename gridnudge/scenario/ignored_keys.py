"""Keys that were set, and that the scenario's other choices leave without effect.

A new case is one entry in `RULES`, or in `GROUP_RULES` for a [[fleet]] group's keys.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from pydantic import BaseModel

from feeders.spec import GENERATED
from gridnudge.scenario.data_files import DemandFiles, PriceFiles, SessionFiles
from gridnudge.scenario.schema import Scenario


@dataclass(frozen=True)
class Rule:
    """Keys that have no effect when a condition applies, and the reason to give the user."""

    keys: str  # dotted, with spaces between them, and * for any text
    applies: Callable[[Any], object]  # to the scenario, or to the group
    because: str


# fmt: off
RULES = [
    Rule("dso.noise dso.energy_bias dso.deadline_bias",
         lambda s: s.dso.estimator != "noisy-truth",
         'only dso.estimator = "noisy-truth" uses it'),
    Rule("dso.milp_solver dso.milp_time_limit",
         lambda s: s.dso.solver != "milp",
         'only dso.solver = "milp" uses it'),
    Rule("dso.estimator", lambda s: s.dso.solver == "risk",
         '"risk" keeps beliefs of its own; only a plug-in strategy would use it'),
    Rule("faults.late_by", lambda s: not s.faults.late_readings, "no readings are late"),
    Rule("faults.frozen_for", lambda s: not s.faults.frozen_readings, "no readings freeze"),
    Rule("feeder.kw_per_home", lambda s: s.feeder.model in GENERATED, "the feeder is generated"),
    Rule("feeder.kw_per_home",
         lambda s: s.feeder.placement and s.feeder.placement_lists == "all",
         "feeder.placement gives the homes"),
    Rule("feeder.kw_per_home", lambda s: s.feeder.homes, "feeder.homes is set"),
    Rule(" ".join(f"prices.{key}" for key in PriceFiles.model_fields.keys() - {"export"}),
         lambda s: not s.prices.actual,
         "prices.actual names no file"),
    Rule(" ".join(f"demand.{key}" for key in DemandFiles.model_fields.keys() - {"source", "scale"}),
         lambda s: not s.demand.files,
         "demand.files names no file"),
    Rule("feeder.homes_per_node", lambda s: s.feeder.price_zones == "transformers",
         "each transformer is a price zone"),
    Rule("feeder.placement_lists", lambda s: not s.feeder.placement, "there is no table"),
    Rule("weather.*", lambda s: not s.weather.file, "weather.file names no file"),
    Rule("solar.latitude solar.longitude", lambda s: not s.weather.file,
         "the synthetic weather is that of 38° north"),
    Rule("solar.forecast_error", lambda s: s.dso.demand_forecast == "perfect",
         'dso.demand_forecast is "perfect"'),
    Rule("solar.share", lambda s: s.solar.placement == "meters", "the meters show the roofs"),
    Rule("solar.volt_watt_floor", lambda s: not s.solar.volt_watt_pu, "there is no volt_watt_pu"),
    Rule("solar.volt_watt_*", lambda s: "feeder" in s.federation.external,
         "the feeder is another party's"),
    Rule("solar.*", lambda s: "fleet" in s.federation.external, "the homes are another party's"),
    Rule("programme.choose", lambda s: not isinstance(s.programme.enrolled, float),
         "programme.enrolled names the accounts"),
    Rule("plan.enrolled_shares", lambda s: not s.programme, "there is no [programme]"),
    Rule("federation.listen", lambda s: s.federation.broker_address,
         "the broker is another party's"),
]
GROUP_RULES = [
    Rule(" ".join(SessionFiles.model_fields), lambda g: not g.sessions, "sessions names no file"),
    Rule("cycle_kwh", lambda g: g.sessions, "the cycles come from sessions"),
    Rule("threshold_per_mwh", lambda g: not {"threshold", "limit"} & set(g.modes),
         'no mode is "threshold" or "limit"'),
    Rule("timer", lambda g: "timer" not in g.modes, 'no mode is "timer"'),
    Rule("ties", lambda g: not {"economy", "window"} & set(g.modes),
         'no mode is "economy" or "window"'),
    Rule("ready_by", lambda g: set(g.modes) <= {"immediate", "threshold"}, "no mode plans ahead"),
]
# fmt: on


def ignored_keys(scenario: Scenario) -> list[str]:
    """Return a sentence for each key that has no effect and is not at its default."""
    said = list(_ignored(scenario, RULES, ""))
    for number, group in enumerate(scenario.fleet):
        said += _ignored(group, GROUP_RULES, f"fleet.{number}.")
    return said


def _ignored(section: BaseModel, rules: list[Rule], prefix: str) -> Iterator[str]:
    for key in _changed_keys(section):
        naming = (r for r in rules if any(fnmatchcase(key, each) for each in r.keys.split()))
        if rule := next((rule for rule in naming if rule.applies(section)), None):
            yield f"{prefix}{key} is ignored, since {rule.because}."


def _changed_keys(section: BaseModel) -> Iterator[str]:
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, BaseModel):
            yield from (f"{name}.{key}" for key in _changed_keys(value))
        elif value != field.get_default(call_default_factory=True, validated_data={}):
            yield name
