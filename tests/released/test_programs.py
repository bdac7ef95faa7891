"""Programs written against a release work unchanged. Those in programs/ are its manual's."""

import json
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from released.interface import describe_interface
from runs.federation.federations import edit_runner, helics_run, outcome

import gridnudge

HERE = Path(__file__).parent
SCENARIO = HERE / "scenario.toml"
# The first release's programs are the same but for the plug-in, whose imports still hold.
PROGRAMS = HERE / "8816203/programs"


def test_every_released_name_is_still_there(tmp_path):
    now, then = (
        describe_interface(SCENARIO, tmp_path),
        (HERE / "8816203/interface.json").read_text(),
    )
    lost = {part: set(names) - set(now[part]) for part, names in json.loads(then).items()}
    assert not any(lost.values()), lost


@pytest.mark.parametrize("commit", ["37620ef", "8816203"])
def test_the_plug_in(commit, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "my_package", raising=False)
    (about := tmp_path / "scatter-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: scatter\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[gridnudge.strategies]\nscatter = my_package:Scatter")
    shutil.copy(HERE / commit / "programs/plug_ins_page.py", tmp_path / "my_package.py")
    monkeypatch.syspath_prepend(tmp_path)
    gridnudge.run(SCENARIO, "scatter", out=tmp_path / "run", in_process=True)
    adders = gridnudge.Run(tmp_path / "run").signals.groupby("node")["adder_per_mwh"]
    assert adders.std().min() > 1
    assert adders.mean().abs().max() < 1e-9  # the run is two whole horizons long


def test_the_names_that_plug_ins_were_told_of():
    from dso_controller.outlook import Adders, Outlook
    from dso_controller.situation import Needs, Response, Setup, Situation, SolverError
    from gridnudge import plugins

    for told in (Adders, Needs, Outlook, Response, Setup, Situation, SolverError):
        assert getattr(plugins, told.__name__) is told
    assert issubclass(SolverError, Exception)
    assert Needs.of(2, active=np.array([True, False])).energy_kwh.tolist() == [0, 0]
    assert Adders.from_vectors(np.ones((2, 3))).in_force_per_mwh.tolist() == [1, 1]
    for record, names in {
        Setup: {"devices", "nodes", "horizon_steps", "seed", "options", "clock"},
        Outlook: {"step", "price_per_mwh"},
        Response: {"outlook", "adders", "device_kw"},
        Situation: {"outlook", "needs", "headroom"},
    }.items():
        assert names <= {*record.__annotations__, *dir(record)}


def test_the_feeder_from_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(PROGRAMS / "feeders_page.py"))
    assert names["solution"].converged
    assert names["predicted"] == pytest.approx(names["solution"].values, rel=0.05)


def test_the_outputs_from_python(tmp_path, monkeypatch):
    """On a shorter scenario, which as a file of that name goes before the built-in one."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(SCENARIO, "street-ev")
    names = runpy.run_path(str(PROGRAMS / "outputs_page.py"))
    assert names["run"].summary["scenario"]["fleet"][0]["count"] == 20
    assert names["table"].loc["perturbed", "flexible_energy_kwh"] > 0


def test_the_api_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(PROGRAMS / "api_page.py"))
    assert names["run"].summary["step_s"] == 3600
    assert "bill_with_adder" in repr(names["run"].homes.columns) and capsys.readouterr().out


def test_the_walk_through(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scenario = PROGRAMS / "examples/elm-road/scenario.toml"
    gridnudge.run(scenario, "top-down", out="runs/elm-road/compare/top-down", in_process=True)
    names = runpy.run_path(str(PROGRAMS / "walkthrough_page.py"))
    assert (names["run"].summary["homes"], names["run"].summary["devices"]) == (24, 24)
    assert "transformer." in capsys.readouterr().out


def test_the_example_fleet_and_feeder_together(tmp_path):
    out, roles = tmp_path / "own", ["fleet", "feeder"]
    changes = {"federation.external": roles, "fleet": [{"kind": "ev"}]}
    gridnudge.write_federation(SCENARIO, out=out, overrides=changes)
    own = {r: [sys.executable, "-I", PROGRAMS / f"examples/{r}.py", f"inputs/{r}"] for r in roles}
    edit_runner(out, lambda commands: commands | own)
    with helics_run(out) as process:
        status, said = outcome(process)
    assert status == 0, said
    run = gridnudge.Run(out)
    assert (run.steps["base_kw"] == 6).all()
    assert run.metrics["flexible_energy_kwh"] >= 6 * 7
    assert 1 < run.metrics["min_voltage_pu"] < 1.03
