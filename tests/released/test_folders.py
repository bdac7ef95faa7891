"""What the releases at 37620ef and 8816203 wrote still opens, redraws, exports and runs."""

import json
import re
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import opendssdirect
import pandas as pd
import pytest
from runs.federation.federations import TABLES, edit_runner, helics_run, outcome, started

import gridnudge
from federates.folder import Folder
from federates.steps.loop import simulate_in_process
from feeders.linear import LinearNetwork
from feeders.power_flow import PowerFlow
from feeders.prepare import read_layout
from gridnudge.runs.federation.ports import reserved_ports
from gridnudge.runs.federation.runner import broker_program
from gridnudge.runs.federation.salvage import salvage
from gridnudge.runs.finish import finish

HERE = Path(__file__).parent
SCENARIO, FIELD = HERE / "scenario.toml", HERE / "field.toml"
FIRST, SECOND = RELEASES = "37620ef", "8816203"
each_release = pytest.mark.parametrize("commit", RELEASES)


def assert_whole_run(folder):
    """Its steps are all there, its tables agree, and only caps leave needs unmet."""
    run = gridnudge.Run(folder)
    assert len(run.steps) == run.summary["steps"]
    assert run.devices["kw"].sum() * run.step_h == pytest.approx(run.metrics["flexible_energy_kwh"])
    assert run.metrics["flexible_energy_kwh"] > 20
    assert run.metrics["unmet_energy_kwh"] < 1e-6 or run.metrics["curtailed_kwh"] > 0
    return run


@contextmanager
def on_this_machine(out, **outsiders):
    """Give a stored federation this machine's programs, and free ports."""
    programs = {"PYTHON": sys.executable, "HELICS_BROKER": broker_program()}
    edit_runner(out, lambda old: {n: [programs[c[0]], *c[1:]] for n, c in old.items()} | outsiders)
    with reserved_ports("127.0.0.1", 4) as port:
        for file in [out / "runner.json", *out.glob("inputs/*/helics.json")]:
            text = re.sub(r"(?<=--port=)\d+|(?<=127\.0\.0\.1:)\d+", str(port), file.read_text())
            file.write_text(re.sub(r"(?<=--portstart=)\d+", str(port + 2), text))
        yield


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


@each_release
def test_an_exported_step_solves_to_the_stored_power(unpack_release, commit, tmp_path):
    released = unpack_release(commit)
    steps = gridnudge.Run(released / "run").steps
    peak = steps.loc[steps["head_kw"].idxmax()]
    gridnudge.export(released / "run", peak["time"].isoformat(), tmp_path / "peak.dss")
    engine = opendssdirect.NewContext()
    engine.Text.Command(f'redirect "{tmp_path / "peak.dss"}"')
    assert -engine.Circuit.TotalPower()[0] == pytest.approx(peak["head_kw"], rel=1e-3)


@each_release
def test_a_prepared_feeder_solves_to_the_published_load(unpack_release, commit):
    folder = unpack_release(commit) / "feeder"
    layout = read_layout(folder)
    home_kw, device_kw = layout.home_nominal_kw, np.zeros(layout.homes)
    solution = PowerFlow(folder).solve(home_kw, device_kw)
    assert solution.head_kw == pytest.approx(3577, rel=0.005)  # IEEE 13's published total
    predicted = LinearNetwork(folder).predict(home_kw, device_kw)
    assert predicted == pytest.approx(solution.values, rel=1e-3)


@pytest.mark.parametrize(
    ("commit", "name"),
    [
        (FIRST, "federation-perturbed"),
        (SECOND, "federation-direct"),
        (SECOND, "federation-own-feeder"),
        (SECOND, "metered-perturbed"),
        (SECOND, "metered-own-feeder"),
    ],
)
def test_a_prepared_federation_runs_under_helics(unpack_release, commit, name):
    out, outsiders = unpack_release(commit) / name, {}
    if name.endswith("own-feeder"):
        program = HERE / commit / "programs/examples/feeder.py"
        outsiders["feeder"] = [sys.executable, "-I", program, "inputs/feeder"]
    with on_this_machine(out, **outsiders), helics_run(out) as process:
        status, said = outcome(process)
    assert status == 0, said + (out / "supervisor.log").read_text()
    assert_whole_run(out)
    assert (out / "report.html").is_file()


@pytest.mark.parametrize(
    ("commit", "name"),
    [
        (FIRST, "federation-direct"),
        (SECOND, "federation-perturbed"),
        *((SECOND, f"metered-{name}") for name in ("day-ahead", "envelopes", "tou", "hindsight")),
    ],
)
def test_the_folders_of_every_strategy_run(unpack_release, commit, name):
    out = unpack_release(commit) / name
    simulate_in_process(out / "inputs", lambda _: None)
    finish(out, wall_s=1)
    assert assert_whole_run(out).summary["strategy"] == name.partition("-")[2]


@pytest.mark.parametrize(
    ("commit", "name", "same_run"),
    [
        (FIRST, "journals", "run"),
        (SECOND, "journals", "comparison/perturbed"),
        (SECOND, "journals-metered", "run"),
    ],
)
def test_stored_journals_give_the_tables_that_their_release_made(
    unpack_release, commit, name, same_run
):
    folders = unpack_release(commit)
    finish(folders / name, wall_s=1)
    assert "The first 10 steps" in salvage(folders / f"{name}-stopped")
    for table in TABLES:
        then = pd.read_parquet(folders / same_run / f"{table}.parquet")
        whole, stopped = (
            gridnudge.Run(folders / n).table(table) for n in (name, f"{name}-stopped")
        )
        pd.testing.assert_frame_equal(whole[then.columns], then, rtol=1e-5, obj=table)
        pd.testing.assert_frame_equal(stopped, whole.iloc[: len(stopped)], obj=table)


def test_the_entries_that_a_prepared_federation_calls_still_answer():
    for module, flag in (("gridnudge.federation", "--summarise"), ("federates", "--broker")):
        with started(sys.executable, "-m", module, "--help") as process:
            status, said = outcome(process)
        assert status == 0 and flag in said


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def sweep_as_recorded(out, **options):
    changes = {"dso.solver": "fast"}
    vary = ["limits.total_kw=15,20"]
    return gridnudge.sweep(SCENARIO, vary, out=out, overrides=changes, **{"seeds": 2} | options)


def plan_as_recorded(out, **options):
    return gridnudge.plan(FIELD, out=out, workers=1, **options)


@pytest.mark.parametrize(
    ("commit", "name", "command"),
    [
        (FIRST, "sweep", sweep_as_recorded),
        (SECOND, "sweep", sweep_as_recorded),
        (SECOND, "plan", plan_as_recorded),
    ],
)
def test_an_earlier_releases_study_is_not_resumed_and_stays_whole(
    unpack_release, commit, name, command
):
    out = unpack_release(commit) / name
    before = contents(out)
    with pytest.raises(gridnudge.InputError, match=r"(?s)gridnudge 0\.1\.0 began it.*--overwrite"):
        command(out)
    assert contents(out) == before
    assert gridnudge.write_report(out).is_file()


@pytest.mark.parametrize(
    ("name", "command", "options", "stored_runs"),
    [
        ("sweep", sweep_as_recorded, {"seeds": 1}, "runs/*.json"),
        ("plan", plan_as_recorded, {}, "pathways/*.json"),
    ],
)
def test_overwriting_it_keeps_the_users_files_and_none_of_its_runs(
    unpack_release, name, command, options, stored_runs
):
    out = unpack_release(SECOND) / name
    (out / "notes.txt").write_text("mine")
    earlier = {path.read_bytes() for path in out.glob(stored_runs)}
    command(out, overwrite=True, strategies=["top-down"], **options)
    fresh = {path.read_bytes() for path in out.glob(stored_runs)}
    assert earlier and len(fresh) == 2 and not earlier & fresh
    assert (out / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("folder", "figure"),
    [
        ("run", "USD/MWh"),
        ("comparison", "perturbed"),
        ("validation", "tangent"),
        ("sweep", "Over 2 settings"),
        ("capacity", "transformer."),
        ("plan", "2031"),
        ("prices", "2021-06-08"),
        ("prices-next", "2021-06-09"),
    ],
)
def test_every_folder_of_the_second_release_draws_its_page(unpack_release, folder, figure):
    page = gridnudge.write_report(unpack_release(SECOND) / folder)
    assert figure in page.read_text(encoding="utf-8")


def test_a_stored_validation_keeps_its_figures_and_leads_with_the_plans_model(unpack_release):
    folder = unpack_release(SECOND) / "validation"
    stored = json.loads((folder / "validation.json").read_text(encoding="utf-8"))["rows"][-1]
    opened = Folder(folder).read_json("validation")
    assert opened["planned_model"] == "tangent"
    for key in ("max_voltage_error_pu", "false_safe"):
        assert opened["rows"][-1][key] == stored[f"linear_{key}"]
        assert opened["rows"][-1][f"refined_{key}"] == stored[key]


def test_stored_prices_serve_as_those_of_the_day_before(unpack_release, tmp_path):
    previous = unpack_release(SECOND) / "prices-next"
    table = gridnudge.prices(FIELD, day="2021-06-10", previous=previous, out=tmp_path / "next")
    assert len(table) == 24 * 6 and np.isfinite(table["price_per_mwh"]).all()
