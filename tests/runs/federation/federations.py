"""Tiny scenarios, and ways to start, watch and compare their runs."""

import json
import shlex
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
import psutil

from federates.status import read_status
from gridnudge.processes import kill_child, out_of_reach_of_ctrl_c
from gridnudge.runs.federation.runner import federated
from gridnudge.runs.prepare import prepare_run

PROGRAMS = Path(sys.executable).parent
TABLES = ("steps", "devices", "signals", "violations", "transformers", "controls")
STEPS = 48


def tiny(**sections):
    """Six homes with an EV each, congested, for a day of half hours."""
    scenario = {
        "time": {"start": "2021-01-04T12:00:00", "duration": "1d", "step": "30min"},
        "feeder": {"homes": 6},
        "limits": {"total_kw": 14},
        "fleet": [{"kind": "ev"}],
        "dso": {"history": "3d"},
    }
    for name, keys in sections.items():
        scenario[name] = scenario.get(name, {}) | keys if isinstance(keys, dict) else keys
    return scenario


def with_keys(study, **sections):
    """The same study under other keys that reading its inputs does not depend on."""
    changed = {
        name: getattr(study.scenario, name).model_copy(update=keys)
        for name, keys in sections.items()
    }
    return replace(study, scenario=study.scenario.model_copy(update=changed))


@contextmanager
def written(study, strategy, out):
    """A folder as `gridnudge federation` writes it. Gives each process's command."""
    prepare_run(study, strategy, out)
    with federated(study, strategy, out) as commands:
        yield commands


def edit_runner(out, edit):
    runner = json.loads((out / "runner.json").read_text())
    commands = edit({entry["name"]: shlex.split(entry["exec"]) for entry in runner["federates"]})
    runner["federates"] = [
        {"name": name, "directory": ".", "host": "localhost", "exec": shlex.join(map(str, command))}
        for name, command in commands.items()
    ]
    (out / "runner.json").write_text(json.dumps(runner))


@contextmanager
def started(*command, **options):
    process = subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **out_of_reach_of_ctrl_c(),
        **options,
    )
    try:
        yield process
    finally:
        kill_child(process)
        process.communicate()


def helics_run(out, **options):
    return started(PROGRAMS / "helics", "run", "--path", out / "runner.json", **options)


def outcome(process):
    said, _ = process.communicate(timeout=240)  # a first run also compiles the controller
    return process.returncode, said


def run_with(study, out, external, outsiders, strategy="perturbed", **sections):
    """`helics run`, with more entries in runner.json."""
    changed = with_keys(study, federation={"external": external}, **sections)
    with written(changed, strategy, out):
        edit_runner(out, lambda commands: commands | outsiders(out))
        with helics_run(out) as process:
            return outcome(process)


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def steps_done(out):
    status = read_status(out / "inputs/dso")
    return status.steps_done if status else 0


def processes_of(out):
    """Those that work in the run folder, or were given its path."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if Path(process.cwd()) == out or str(out) in process.cmdline():
                found.append(process)
    return found


def process_of(out, name):
    if name == "broker":
        (broker,) = (p for p in processes_of(out) if p.name() == "helics_broker")
        return broker
    return psutil.Process(read_status(out if name == "supervisor" else out / "inputs" / name).pid)


def assert_same_results(one, other):
    for table in (*TABLES, "homes", "elements"):
        frames = (pd.read_parquet(folder / f"{table}.parquet") for folder in (one, other))
        pd.testing.assert_frame_equal(*frames, check_exact=True, obj=table)
    first, second = (json.loads((folder / "summary.json").read_text()) for folder in (one, other))
    assert first["metrics"] == second["metrics"]


def assert_salvaged(out, at_least=1):
    wait_for(lambda: not processes_of(out), seconds=30)
    assert not (out / "summary.json").exists()
    tables = {name: pd.read_parquet(out / f"{name}.parquet") for name in TABLES}
    assert len(tables["steps"]) >= at_least
    assert set(tables["signals"]["time"]) == set(tables["steps"]["time"])
