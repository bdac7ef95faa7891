"""What release 0.1.0 wrote still opens, redraws, exports and runs."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import opendssdirect
import pandas as pd
import pytest
from runs.federation.federations import TABLES, edit_runner, helics_run, outcome, started

import gridnudge
from feeders.linear import LinearNetwork
from feeders.power_flow import PowerFlow
from feeders.prepare import read_layout
from gridnudge.runs import study
from gridnudge.runs.federation.ports import reserved_ports
from gridnudge.runs.federation.runner import broker_program

SCENARIO = Path(__file__).with_name("scenario.toml")


def assert_released_results(folder, expected):
    """Later releases may add columns and metrics. Those of this one keep their values."""
    for name in (*TABLES, "homes", "elements"):
        now, then = (gridnudge.Run(each).table(name) for each in (folder, expected))
        pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-6, atol=1e-9, obj=name)
    now, then = (pd.Series(gridnudge.Run(each).metrics, dtype=float) for each in (folder, expected))
    pd.testing.assert_series_equal(now[then.index], then, rtol=1e-6, atol=1e-9)


def test_a_run_opens_whole(released):
    run = gridnudge.Run(released / "run")
    assert run.finished
    assert run.metrics["overload_kwh"] == pytest.approx(3.5395943766903937)
    assert (len(run.steps), len(run.signals), len(run.homes)) == (32, 32 * 6, 6)
    assert run.devices["kw"].sum() * run.step_h == pytest.approx(run.metrics["flexible_energy_kwh"])
    assert set(run.violations["element"]) <= set(run.elements["element"])
    assert gridnudge.Scenario.model_validate(run.summary["scenario"]).name == "released"


@pytest.mark.parametrize(
    ("folder", "figure"),
    [
        ("run", "33.70 USD/MWh"),
        ("comparison", "33.70 against 30.81 USD/MWh"),
        ("comparison/top-down", "30.81 USD/MWh"),
        ("validation", "tangent"),
        ("sweep", "Over 2 settings"),
        ("capacity", "transformer."),
    ],
)
def test_every_folder_draws_its_page_again(released, folder, figure):
    assert figure in gridnudge.write_report(released / folder).read_text(encoding="utf-8")


def test_an_exported_step_solves_to_the_stored_power(released, tmp_path):
    steps = gridnudge.Run(released / "run").steps
    peak = steps.loc[steps["head_kw"].idxmax()]
    gridnudge.export(released / "run", peak["time"].isoformat(), tmp_path / "peak.dss")
    engine = opendssdirect.NewContext()
    engine.Text.Command(f'redirect "{tmp_path / "peak.dss"}"')
    assert -engine.Circuit.TotalPower()[0] == pytest.approx(peak["head_kw"], rel=1e-3)


def test_a_prepared_feeder_solves_to_the_published_load(released):
    folder = released / "feeder"
    layout = read_layout(folder)
    home_kw, device_kw = layout.home_nominal_kw, np.zeros(layout.homes)
    solution = PowerFlow(folder).solve(home_kw, device_kw)
    assert solution.head_kw == pytest.approx(3577, rel=0.005)  # IEEE 13's published total
    predicted = LinearNetwork(folder).predict(home_kw, device_kw)
    assert predicted == pytest.approx(solution.values, rel=1e-3)


@pytest.mark.parametrize("strategy", ["perturbed", "direct"])
def test_a_prepared_federation_gives_the_released_tables(released, strategy):
    out = released / f"federation-{strategy}"
    programs = {"PYTHON": sys.executable, "HELICS_BROKER": broker_program()}
    edit_runner(out, lambda old: {name: [programs[c[0]], *c[1:]] for name, c in old.items()})
    with reserved_ports("127.0.0.1", 4) as port:
        for file in [out / "runner.json", *out.glob("inputs/*/helics.json")]:
            text = re.sub(r"(?<=--port=)\d+|(?<=127\.0\.0\.1:)\d+", str(port), file.read_text())
            file.write_text(re.sub(r"(?<=--portstart=)\d+", str(port + 2), text))
        with helics_run(out) as process:
            status, said = outcome(process)
    assert status == 0, said + (out / "supervisor.log").read_text()
    assert_released_results(out, released / "comparison" / strategy)
    assert (out / "report.html").is_file()


def test_the_entries_that_a_prepared_federation_calls_still_answer():
    for module, flag in (("gridnudge.federation", "--summarise"), ("federates", "--broker")):
        with started(sys.executable, "-m", module, "--help") as process:
            status, said = outcome(process)
        assert status == 0 and flag in said


def test_the_scenario_gives_the_released_tables(released, tmp_path, monkeypatch):
    """But for one correction, which is undone here: a transformer is now judged phase by phase."""
    compile_feeder = study.compile_feeder

    def by_total_kva(scenario, folder):
        layout = compile_feeder(scenario, folder)
        (folder / "coils.npz").unlink()
        return layout

    monkeypatch.setattr(study, "compile_feeder", by_total_kva)
    gridnudge.compare(SCENARIO, out=tmp_path / "now", in_process=True)
    for strategy in json.loads((released / "comparison/comparison.json").read_text())["runs"]:
        assert_released_results(tmp_path / "now" / strategy, released / "comparison" / strategy)


def test_a_sweep_resumes_with_its_runs_kept(released):
    out = released / "sweep"
    then = pd.read_parquet(out / "sweep.parquet")
    now = gridnudge.sweep(SCENARIO, ["limits.total_kw=15,20"], seeds=2, out=out)
    assert json.loads((out / "sweep.json").read_text())["resumed_runs"] == 8
    assert now["mean"].tolist() == pytest.approx(then["mean"].tolist(), nan_ok=True)
