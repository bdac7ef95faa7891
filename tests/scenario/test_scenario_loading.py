from datetime import datetime
from pathlib import Path

import pytest

from gridnudge.errors import InputError
from gridnudge.inputs import load_inputs
from gridnudge.scenario import builtin_scenarios, load_scenario, resolve, scenario_from_dict
from gridnudge.scenario.template import scenario_template
from gridnudge.scenario.values import seconds

SMALL = 'name = "café"\n[time]\nstep = "15min"\n[[fleet]]\nkind = "ev"\ncount = 3\n'


def saved(folder: Path, content: str | bytes) -> Path:
    path = folder / "study.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def test_a_master_file_and_a_fleet_are_enough(tmp_path):
    scenario = load_scenario(saved(tmp_path, '[feeder]\nmodel = "m/M.dss"\n[[fleet]]\nkind = "ev"'))
    assert scenario.feeder.model == str(tmp_path / "m" / "M.dss")
    assert (scenario.name, scenario.time.start) == ("study", datetime(2021, 1, 4))
    assert (scenario.time.steps, scenario.fleet[0].count) == (864, None)


def test_scenarios_survive_being_stored(data):
    for path in [*(data / "scenarios").glob("*.toml"), *builtin_scenarios()]:
        scenario = load_scenario(path)
        assert scenario_from_dict(scenario.model_dump(mode="json")) == scenario


def test_the_default_span_lets_the_last_cars_charge_and_a_stated_one_is_kept():
    assert not load_inputs(scenario_from_dict({"fleet": [{"kind": "ev"}]}), 10).repairs
    assert scenario_from_dict({}, ["time.step=1h"]).time.steps == 72
    assert scenario_from_dict({"time": {"step": "1h", "duration": "2d"}}).time.steps == 48
    assert scenario_from_dict({"time": {"step": "1h", "drain": "0d"}}).time.steps == 48


def test_the_template_runs_and_its_commented_keys_exist(tmp_path):
    scenario = load_scenario(saved(tmp_path, scenario_template()))
    assert len(load_inputs(scenario, 30).sessions) > 30
    lines = [
        line[2:] if line.startswith("# ") and line.split()[2:3] == ["="] else line
        for line in scenario_template().splitlines()
    ]
    assert load_scenario(saved(tmp_path, "\n".join(lines))).demand.stamps == "end"


@pytest.mark.parametrize(
    "content",
    [
        SMALL.encode("utf-8-sig"),
        SMALL.encode("utf-16"),
        SMALL.encode("cp1252"),
        SMALL.replace("\n", "\r\n"),
        SMALL.replace("[time]", "[Time]").replace('kind = "ev"', 'KIND = "EV"'),
        SMALL.replace("[[fleet]]", "[fleet]"),
    ],
)
def test_it_reads_the_same_however_it_was_saved(tmp_path, content):
    clean = load_scenario(saved(tmp_path, SMALL))
    assert load_scenario(saved(tmp_path, content)) == clean


def test_all_problems_come_at_once_with_their_lines(tmp_path):
    text = '[time]\nstepp = "5min"\n[prices]\nactual = "gone.csv"\n[[fleet]]\nkind = "ev"\n'
    with pytest.raises(InputError) as caught:
        load_scenario(saved(tmp_path, text + '[[fleet]]\nkind = "ev"\nefficiency = 90\n'), ["x"])
    found = {p.where.split("study.toml, ")[-1]: p for p in caught.value.problems}
    assert set(found) == {
        "--set x",
        "line 2, time.stepp",
        "line 4, prices.actual",
        "line 9, fleet.1.efficiency",
    }
    assert found["line 2, time.stepp"].fix == "did you mean step?"


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("schema_version=2", "reads version 1"),
        ("time.step=7min", "does not divide a day"),
        ("time.duration=7min", "whole number of 15min steps"),
        ("time.duration=99999d", "limit is 2,000,000"),
        ("time.duration=5", "not a duration"),
        ("time.start=01/02/2021", "year first"),
        ("time.timezone=Europe/Pariss", "Europe/Paris"),
        ('time={start=2021-03-28T02:30:00, timezone="Europe/Paris"}', "skip or repeat"),
        ("fleet.0.count=1000000000000", "limit is 500,000"),
        ("fleet.0.count=true", "not a number"),
        ("fleet.0.power_kw=nan", "fleet.0.power_kw"),
        ("fleet.0.power_kw=[]", "empty"),
        ("fleet.0.modes=threshold", "threshold_per_mwh"),
        ("fleet.0.placement=table", "feeder.placement"),
        ("fleet.5.count=1", "not a position"),
        ('fleet.0={kind="v2g", min_soc=[0.1, 0.95]}', "min_soc < target_soc"),
        ('fleet.0={kind="hvac", min_c=[19, 25]}', "min_c is 25"),
        ("limits.voltage_pu=[1.05, 0.95]", "lower first"),
        ("time.total_kw=3", r"belongs in \[limits\]"),
    ],
)
def test_a_bad_value_is_named_with_its_fix(tmp_path, setting, words):
    with pytest.raises(InputError, match=words):
        load_scenario(saved(tmp_path, SMALL), [setting])


@pytest.mark.parametrize(
    ("line", "words"),
    [("a = 7,5", "decimal point"), ('a = "C:\\data"', "single quotes"), ("a = 5min", "in quotes")],
)
def test_bad_syntax_names_the_line(tmp_path, line, words):
    with pytest.raises(InputError, match=f"(?s)line 2.*{words}"):
        load_scenario(saved(tmp_path, f"seed = 1\n{line}\n"))


def test_overrides_take_words_lists_names_and_paths(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    settings = ["dso.estimator=noisy-truth", "limits.enforce=[total,voltage]", "fleet.0.count=none"]
    settings += ["limits.line_amps.Line.L1=90", "prices.actual=p.csv", "fleet.1.kind=hvac"]
    scenario = load_scenario(saved(tmp_path, SMALL + '[weather]\nfile = "w.epw"'), settings)
    assert scenario.dso.estimator == "noisy-truth"
    assert scenario.limits.enforce == ("total", "voltage")
    assert scenario.limits.line_amps == {"Line.L1": 90}
    assert [(group.kind, group.count) for group in scenario.fleet] == [("ev", None), ("hvac", None)]
    assert scenario.prices.actual == (str(tmp_path / "here" / "p.csv"),)
    assert scenario.weather.file == (str(tmp_path / "w.epw"),)


def test_durations_have_seconds():
    assert [seconds(text) for text in ("90s", "1h 30min", "1.5 Days")] == [90, 5400, 129_600]


@pytest.mark.parametrize(
    ("changes", "solver"),
    [
        ({}, "risk"),
        ({"metering.reads": "house"}, "risk"),
        ({"dso.estimator": "metered"}, "fast"),
        ({"dso.estimator": "noisy-truth", "signal.period": "1h"}, "fast"),
        ({"dso.estimator": "metered", "dso.solver": "risk"}, "risk"),
        ({"dso.estimator": "metered", "metering.reads": "house"}, "risk"),
    ],
)
def test_the_solver_is_risk_unless_an_estimator_is_named(changes, solver):
    assert load_scenario("street-ev", changes).dso.solver == solver
    one_by_one = load_scenario("street-ev")
    for key, value in changes.items():
        one_by_one = resolve(one_by_one, {key: value})
    assert resolve(one_by_one).dso.solver == solver


def test_choosing_a_solver_does_not_change_the_example():
    assert load_scenario(None, {"dso.solver": "fast"}).name == "street-field"
