"""The command line as a user meets it."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from feeders.builtin.catalogue import find_master
from gridnudge.cli import main

TINY = ["--set", "time.duration=20h", "--set", "time.drain=0d", "--set", "time.step=1h"]
PLUG_IN = """
import numpy as np
from dso_controller.needs import Needs
from dso_controller.outlook import Adders

class Tilt:
    def __init__(self, setup):
        self.setup = setup

    def adders(self, situation):
        tilt = np.linspace(1, -1, self.setup.horizon_steps) * situation.needs.energy_kwh[0]
        return Adders.from_vectors(np.tile(tilt, (self.setup.nodes, 1)))

class Three:
    def __init__(self, setup):
        self.count = len(setup.devices)

    def observe(self, response):
        pass

    def estimate(self, outlook):
        return Needs.of(self.count, energy_kwh=np.full(self.count, 3.0))
"""


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Calls the program's entry point here, which saves the imports of a new process."""
    monkeypatch.chdir(tmp_path)

    def call(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["gridnudge", *words])
        with pytest.raises(SystemExit) as ended:
            main()
        return checked(status, ended.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def process(tmp_path):
    """Calls the program in a process of its own, which finds packages in the folder `site`."""

    def call(*words, status=0):
        command = [sys.executable, "-m", "gridnudge", *words]
        paths = [str(tmp_path / "site"), str(Path(__file__).parents[2])]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return checked(status, done.returncode, done.stdout, done.stderr)

    return call


def checked(expected_status, status, output, errors):
    assert status == expected_status, errors
    assert "Traceback" not in errors
    return errors if status else output


def test_init_writes_a_scenario_that_checks_and_never_replaces_one(cli, tmp_path):
    cli("init")
    assert "No problems found" in cli("check", "scenario.toml")
    (tmp_path / "scenario.toml").write_text("mine")
    assert "scenario.toml" in cli("init", status=2)
    assert (tmp_path / "scenario.toml").read_text() == "mine"


def test_all_problems_are_told_at_once_and_nothing_is_written(process, tmp_path):
    scenario = (
        '[feeder]\nmodel = "gone.dss"\n[prices]\nactual = "gone.csv"\n[dso]\nestimator = "meterd"'
    )
    (tmp_path / "s.toml").write_text(scenario)
    said = process("run", "s.toml", "--strategy", "topdown", "--out", "out", status=2)
    assert all(word in said for word in ("gone.dss", "gone.csv", "mean metered", "mean top-down"))
    assert not (tmp_path / "out").exists()


def test_a_faulty_scenario_hides_neither_an_unknown_feeder_nor_a_full_folder(cli, tmp_path):
    (tmp_path / "s.toml").write_text('[time]\nstep = "1h"\n[feeder]\nmodel = "ieee133"')
    said = cli("compare", "s.toml", "--set", "time.horizon=1h", "--out", ".", status=2)
    assert all(words in said for words in ("--set time.horizon", "mean ieee13", "did not write it"))


def test_check_refuses_what_run_would_and_warns_when_nothing_is_protected(cli):
    assert "fleet_shards" in cli("check", "--set", "federation.fleet_shards=99", status=2)
    changes = ["--set", "limits.enforce=[total]", "--set", "limits.total_kw=none"]
    assert "Nothing is protected" in cli("check", *changes)


def test_check_says_how_hours_are_numbered_and_sets_meters_beside_the_model(cli):
    said = cli("check", str(Path(__file__).parents[2] / "examples/elm-road/scenario.toml"))
    assert "hour 1 is 00:00 to 01:00" in said and "in place of the model's 60 kW" in said


def test_unrated_lines_are_not_shown_as_free_of_overload_and_a_step_exports(cli, tmp_path):
    (tmp_path / "bare.dss").write_text(find_master("ieee13").read_text())  # it states no rating
    run = ["run", "ieee13-ev", *TINY, "--set", "feeder.model=bare.dss", "--in-process"]
    said = cli(*run, "--strategy", "no-devices", "--out", "o")
    assert re.search(r"Line overload, Ah +unrated", said) and "limits.line_amps" in said
    wrote = cli("export", "o", "--time", "2021-01-04T18:20", "--out", "new/step.dss", "--json")
    assert json.loads(wrote) == {"file": "new/step.dss", "time": "2021-01-04T18:00:00+00:00"}
    assert (tmp_path / "new/step.dss").is_file()


def test_results_are_replaced_only_when_asked_and_other_folders_never(cli, tmp_path):
    run = ["run", *TINY, "--in-process", "--json", "--strategy", "top-down", "--out"]
    summary = json.loads(cli(*run, "out"))
    assert summary == json.loads((tmp_path / "out/summary.json").read_text())
    assert "--overwrite" in cli(*run, "out", status=2)
    cli(*run, "out", "--overwrite", "--set", "fleet.0.count=-1", status=2)
    assert summary == json.loads((tmp_path / "out/summary.json").read_text())
    assert json.loads(cli(*run, "out", "--overwrite", "--set", "fleet.0.count=3"))["devices"] == 3
    assert "did not write it" in cli(*run, ".", "--overwrite", status=2)


def test_validate_measures_a_feeder_and_a_scenario(cli):
    swept = json.loads(cli("validate", "ieee13", "--json"))
    error = {
        r["model"]: r["max_voltage_error_pu"] for r in swept["rows"] if r["added_load"] == 0.05
    }
    assert error[swept["default_model"]] == min(error.values()) < 0.001
    assert "tangent" in cli("validate", "street-ev", *TINY)


def test_a_packages_strategy_and_estimator_plug_in_by_entry_point(process, tmp_path):
    metadata = tmp_path / "site" / "mine-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "[gridnudge.strategies]\ntilt = mine:Tilt\n[gridnudge.estimators]\nthree = mine:Three\n"
    )
    (tmp_path / "site" / "mine.py").write_text(PLUG_IN)
    said = process(
        "run", "street-ev", *TINY, "--strategy=tilt", "--set=dso.estimator=three", "--json"
    )
    assert json.loads(said)["metrics"]["max_mean_adder_per_mwh"] == pytest.approx(3)
