"""Real processes that know nothing of gridnudge take part in its runs."""

import ast
import json
import shutil
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from browsing import opened
from runs.federation.federations import (
    PROGRAMS,
    STEPS,
    assert_same_results,
    outcome,
    run_with,
    started,
    with_keys,
    written,
)

from gridnudge import InputError, Run, write_report
from gridnudge.results.caveats import caveats
from gridnudge.results.replay import export
from gridnudge.runs.execute import execute
from gridnudge.scenario import resolve

EXAMPLES = Path(__file__).parents[3] / "examples"
STEP_S = 1800


def broker_of(out):
    return json.loads((out / "inputs/dso/helics.json").read_text())["broker_address"]


def example(role, script=None):
    command = [sys.executable, "-I", script or EXAMPLES / f"{role}.py", f"inputs/{role}"]
    return lambda out: {role: command}


def player(lines):
    def entry(out):
        (out / "prices.txt").write_text("\n".join(lines) + "\n")
        address = f"--broker_address={broker_of(out)}"
        return {"prices": [PROGRAMS / "helics_player", "prices.txt", address]}

    return entry


@pytest.mark.parametrize(
    ("name", "others"),
    [
        ("fleet.py", []),
        ("feeder.py", []),
        ("emhass_fleet.py", ["emhass", "numpy", "pandas"]),
        ("gridlabd_feeder.py", ["gridlabd"]),
        ("ochre_fleet.py", ["ochre", "numpy", "pandas"]),
    ],
)
def test_the_examples_import_nothing_of_ours(name, others):
    nodes = list(ast.walk(ast.parse((EXAMPLES / name).read_text())))
    imported = {alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names}
    imported |= {n.module for n in nodes if isinstance(n, ast.ImportFrom)}
    packages = {module.partition(".")[0] for module in imported} - sys.stdlib_module_names
    assert packages == {"helics", *others}


def test_emhass_meets_every_need_and_is_steered_as_the_built_in_fleet_is(
    emhass_python, study, tmp_path
):
    sections = {"limits": {"enforce": ("total",)}, "dso": {"solver": "risk"}}
    command = [emhass_python, "-I", EXAMPLES / "emhass_fleet.py", "inputs/fleet"]
    out = tmp_path / "emhass"
    status, said = run_with(study, out, ("fleet",), lambda _: {"fleet": command}, **sections)
    assert status == 0, said
    plain, steered = (
        execute(with_keys(study, **sections), name, tmp_path / name, in_process=True)
        for name in ("top-down", "perturbed")
    )
    theirs, ours = Run(out).metrics, steered.metrics
    assert Run(out).homes["energy_kwh"].tolist() == pytest.approx(
        steered.homes["energy_kwh"].tolist(), rel=1e-5
    )
    assert theirs["cost_per_mwh"] == pytest.approx(ours["cost_per_mwh"], rel=0.05)
    assert theirs["overload_kwh"] < ours["overload_kwh"] + 0.2 * plain.metrics["overload_kwh"]
    assert ours["overload_kwh"] < 0.5 * plain.metrics["overload_kwh"]


def test_a_foreign_fleet_is_steered_by_the_prices(study, tmp_path):
    limits = {"total_kw": 21, "enforce": ("total",)}  # one charger alone overloads a phase here
    status, said = run_with(study, tmp_path, ("fleet",), example("fleet"), limits=limits)
    assert status == 0, said
    run = Run(tmp_path)
    assert (run.steps["base_kw"] == 6).all()
    assert run.metrics["flexible_energy_kwh"] == pytest.approx(6 * 7 * 2)
    assert run.metrics["peak_kw"] < 6 + 6 * 7  # on one price these devices would all draw together
    assert run.metrics["unmet_energy_kwh"] is None


def test_the_first_shard_of_the_fleet_keeps_the_record_beside_a_foreign_feeder(study, tmp_path):
    sharded = with_keys(study, federation={"fleet_shards": 2})
    status, said = run_with(sharded, tmp_path / "out", ("feeder",), example("feeder"), "top-down")
    assert status == 0, said
    theirs, ours = Run(tmp_path / "out"), execute(study, "top-down", tmp_path / "ours", True)
    assert theirs.devices.equals(ours.devices) and theirs.steps["min_voltage_pu"].notna().all()


def test_a_foreign_feeder_is_scored_only_on_what_it_measures(study, tmp_path):
    status, said = run_with(study, tmp_path, ("feeder",), example("feeder"))
    assert status == 0, said
    run = Run(tmp_path)
    metered_kw = run.steps["base_kw"] + run.steps["flexible_kw"]
    assert np.corrcoef(metered_kw, run.steps["min_voltage_pu"])[0, 1] < -0.8
    assert run.metrics["voltage_violation_puh"] == 0
    for name in ("transformer_overload_kvah", "line_overload_ah", "max_loading", "loss_kwh"):
        assert run.metrics[name] is None
    assert run.metrics["transformer_ageing_h"] is run.metrics["max_hot_spot_c"] is None
    assert run.summary["network_figures_are_lower_bounds"]
    assert any("unmeasured" in sentence for sentence in caveats([run.summary]))
    with opened(write_report(tmp_path)) as page:
        assert "unmeasured" in page.inner_text("#answer")
        assert "converge" not in page.inner_text("main")
    with pytest.raises(InputError, match="another party's"):
        export(tmp_path, run.steps["time"][0], tmp_path / "step.dss")


@pytest.mark.parametrize(
    ("mishap", "verdict"),
    [
        ("continue", "fleet did not publish fleet/home/0/demand in its turn of step 4"),
        ("__import__('signal').raise_signal(9)", "the external fleet ended before the last step"),
    ],
)
def test_a_foreign_fleet_that_misses_a_step_is_named(study, mishap, verdict, tmp_path):
    script = tmp_path / "misses.py"
    turn = "        since_arrival_s = step"
    source = (EXAMPLES / "fleet.py").read_text()
    script.write_text(source.replace(turn, f"        if step == 4: {mishap}\n{turn}"))
    status, said = run_with(
        study, tmp_path / "out", ("fleet",), example("fleet", script), "top-down"
    )
    assert status == 1 and verdict in said


def test_helics_player_feeds_hourly_prices(study, tmp_path):
    hourly = [20.5 + hour * (-1) ** hour for hour in range(24)]
    lines = [f"{3600 * hour} prices/wholesale double {price}" for hour, price in enumerate(hourly)]
    status, said = run_with(study, tmp_path, ("prices",), player(lines), "direct")
    assert status == 0, said
    assert Run(tmp_path).steps["price_per_mwh"].tolist() == np.repeat(hourly, 2).tolist()


def test_outside_prices_that_run_out_stop_the_run(study, tmp_path):
    lines = ['0 prices/wholesale vector "[10,20,30]"']
    status, said = run_with(study, tmp_path, ("prices",), player(lines), "top-down")
    assert status == 1 and "prices left prices/wholesale without a new price" in said


def test_federates_start_alone_elsewhere_and_helics_recorder_hears_them(
    study, in_process, tmp_path
):
    out, tape = tmp_path / "out", tmp_path / "tape.json"
    plain = with_keys(study, federation={"plain_values": True, "listen": "127.0.0.2"})
    capture = "--capture=dso;fleet;feeder"
    with written(plain, "perturbed", out) as commands, ExitStack() as running:
        broker = broker_of(out)
        programs = [
            [word.replace("--federates=3", "--federates=4") for word in commands["broker"]],
            [
                PROGRAMS / "helics_recorder",
                f"--broker_address={broker}",
                capture,
                f"--output={tape}",
            ],
        ]
        for name in ("dso", "fleet", "feeder"):
            home = shutil.move(out / "inputs" / name, tmp_path / f"host-of-{name}")
            programs.append([PROGRAMS / "gridnudge", "federate", home, "--broker", broker])
        for process in [running.enter_context(started(*program)) for program in programs]:
            status, said = outcome(process)
            assert status == 0, said
    for name in ("dso", "fleet", "feeder"):
        shutil.move(tmp_path / f"host-of-{name}", out / "inputs" / name)
    with started(sys.executable, "-m", "gridnudge.federation", out, "--summarise") as process:
        assert outcome(process) == (0, "")
    assert_same_results(out, in_process("perturbed"))

    run, heard = Run(out), {}
    for point in json.loads(tape.read_text())["points"]:
        heard.setdefault(point["key"], []).append(point)
    prices = heard["dso/node/2/price"]
    assert [point["time"] for point in prices] == [(k + 0.25) * STEP_S for k in range(STEPS)]
    sent = run.steps["price_per_mwh"] + run.signals.query("node == 2")["adder_per_mwh"].to_numpy()
    assert [json.loads(point["value"])[0] for point in prices] == pytest.approx(sent, abs=1e-4)
    lowest_pu = min(float(point["value"]) for point in heard["feeder/home/5/voltage"])
    assert lowest_pu == pytest.approx(run.homes["min_voltage_pu"][5], abs=1e-5)
    powers = [[json.loads(p["value"]) for p in heard[f"fleet/home/{h}/power"]] for h in range(6)]
    kw, kvar = np.sum(powers, axis=0).T
    assert kw == pytest.approx(run.steps["base_kw"] + run.steps["flexible_kw"], abs=1e-4)
    assert (kvar > 0).all()


def test_a_run_joins_a_broker_that_is_not_its_own(study, in_process, tmp_path):
    with (
        written(study, "top-down", tmp_path / "other") as other,
        started(*other["broker"]) as broker,
    ):
        guest = with_keys(study, federation={"broker_address": broker_of(tmp_path / "other")})
        run = execute(guest, "top-down", tmp_path / "out", False)
        assert outcome(broker)[0] == 0
    assert not (run.folder / "broker.log").exists()
    assert_same_results(run.folder, in_process("top-down"))


def test_with_house_meters_and_a_foreign_feeder_the_meters_are_a_federate(study, tmp_path):
    field = resolve(study.scenario, {"metering.reads": "house", "metering.delay": "30min"})
    status, said = run_with(
        replace(study, scenario=field), tmp_path, ("feeder",), example("feeder")
    )
    assert status == 0, said
    run = Run(tmp_path)
    heard = [topic["key"] for topic in run.inputs("dso").read_json("helics")["subscriptions"]]
    assert heard == ["meters/observation"]
    assert run.signals["adder_per_mwh"].any() and run.metrics["unmet_energy_kwh"] == 0
