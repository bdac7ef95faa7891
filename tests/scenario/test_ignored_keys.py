import re
from fnmatch import filter as matching

import pytest
from runs.federation.federations import tiny
from typer.testing import CliRunner

import gridnudge
from gridnudge.cli import app
from gridnudge.errors import InputWarning
from gridnudge.scenario import Scenario, builtin_scenarios, load_scenario
from gridnudge.scenario.ignored_keys import RULES, ignored_keys


@pytest.mark.parametrize(
    ("key", "needs"),
    [
        ("dso.energy_bias=0.3", "dso.estimator=noisy-truth"),
        ("dso.milp_time_limit=5s", "dso.solver=milp"),
        ("faults.late_by=1h", "faults.late_readings=0.1"),
        ("prices.unit=ct/kWh", "prices.actual=prices.csv"),
        ("fleet.0.data_start=2018-01-01", "fleet.0.sessions=sessions.csv"),
        ("fleet.0.threshold_per_mwh=30", "fleet.0.modes=threshold"),
    ],
)
def test_a_key_is_named_only_while_it_has_no_effect(key, needs):
    (said,) = ignored_keys(load_scenario("street-ev", [key]))
    assert said.startswith(f"{key.partition('=')[0]} is ignored")
    assert ignored_keys(load_scenario("street-ev", [key, needs])) == []


@pytest.mark.parametrize("name", builtin_scenarios())
def test_no_built_in_scenario_has_one(name):
    assert ignored_keys(load_scenario(name)) == []


def test_every_rule_names_keys_that_exist():
    schema = Scenario.model_json_schema()
    keys = [
        f"{section}.{key}"
        for section, about in schema["properties"].items()
        for name in re.findall(r"#/\$defs/(\w+)", str(about))
        for key in schema["$defs"][name].get("properties", ())
    ]
    assert [key for rule in RULES for key in rule.keys.split() if not matching(keys, key)] == []


def test_check_a_run_and_its_page_all_warn(tmp_path):
    sentence = "dso.energy_bias is ignored"
    said = CliRunner().invoke(app, ["check", "--set", "dso.energy_bias=0.3"]).stdout
    assert f"Warning: {sentence}" in said and "No problems found" not in said
    with pytest.warns(InputWarning, match=sentence):
        gridnudge.run(tiny(dso={"energy_bias": 0.3}), "top-down", out=tmp_path, in_process=True)
    assert sentence in gridnudge.Run(tmp_path).summary["caveats"][0]
    assert sentence in (tmp_path / "report.html").read_text(encoding="utf-8")
