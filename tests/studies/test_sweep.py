import json
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
import pandas as pd
import psutil
import pytest
from browsing import opened
from scipy import stats

import gridnudge
from gridnudge.report.sweep_answer import answer
from gridnudge.results.metrics import VIOLATIONS
from gridnudge.studies import cluster, portable
from gridnudge.studies.sweep.grid import parse_vary
from gridnudge.studies.sweep.sweep import run_once
from gridnudge.studies.tables import tidy, write_table

TINY = ["time.duration=1d", "time.drain=0h", "time.step=1h", "dso.history=2d"]


def command(out, *options):
    settings = [f"--set={change}" for change in TINY]
    return [sys.executable, "-m", "gridnudge", "sweep", f"--out={out}", *settings, *options]


def until(condition):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@contextmanager
def started(arguments, **options):
    with psutil.Popen(arguments, text=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def runs_of(process):
    """The processes in which it has runs going."""
    with suppress(psutil.Error):
        return [child for child in process.children() if "--process-name" in child.cmdline()]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_sweep_outlives_a_dead_run_resumes_after_a_kill_and_refuses_another(tmp_path):
    out = tmp_path / "out"
    sweep = command(out, "--vary=fleet.0.count=10,40", "--strategy=top-down", "--seeds=2")
    with started([*sweep, "--workers=1"]) as first:
        until(lambda: list(out.glob("runs/*.json")))
        listening = [c.laddr.ip for c in first.net_connections() if c.status == "LISTEN"]
        assert set(listening) == {"127.0.0.1"}
        (orphan,) = until(lambda: [run for run in runs_of(first) or () if not is_gone(run)])
    until(lambda: is_gone(orphan))
    kept = {path: path.stat().st_mtime_ns for path in out.glob("runs/*.json")}

    with started([*sweep, "--json"], stdout=subprocess.PIPE) as second:
        until(lambda: runs_of(second))[0].kill()
        found = json.loads(second.stdout.read())
        assert second.wait() == 1
    assert found["resumed_runs"] == len(kept)
    assert [failure["error"] for failure in found["failures"]] == [
        "its process was killed by signal 9"
    ]
    with opened(out / "report.html") as page:
        assert "1 of 4 runs failed" in page.inner_text("#answer")

    options = {"strategies": ["top-down"], "seeds": 2, "out": out, "overrides": TINY}
    table = gridnudge.sweep(None, {"fleet.0.count": [10, 40]}, **options)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert set(table.query("metric == 'peak_kw'")["seeds"]) == {2}
    changes = [*TINY, "fleet.0.count=40", "seed=1"]
    alone = gridnudge.run(
        None, "top-down", out=tmp_path / "alone", overrides=changes, in_process=True
    )
    last = pd.read_parquet(out / "runs.parquet").iloc[-1]
    assert last[["peak_kw", "cost_per_mwh"]].tolist() == [
        *alone.iloc[0][["peak_kw", "cost_per_mwh"]]
    ]
    with pytest.raises(gridnudge.InputError, match="a different sweep"):
        gridnudge.sweep(None, {"fleet.0.count": [10, 41]}, **options)


def test_a_users_cluster_finishes_the_sweep_though_a_worker_dies(tmp_path):
    dask, address_file = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    local += [f"--scheduler-file={address_file}"]
    with ExitStack() as stack:
        stack.enter_context(started([*dask, "scheduler", "--port=0", *local], cwd=tmp_path))
        worker = [*dask, "worker", "--no-nanny", "--nthreads=1", *local]
        workers = [stack.enter_context(started(worker, cwd=tmp_path)) for _ in range(2)]
        until(lambda: address_file.exists() and address_file.read_text().endswith("}"))
        address = json.loads(address_file.read_text())["address"]
        options = ["--vary=name=[=1+1, <b>b</b>]", f"--scheduler={address}", "--json"]
        sweep = stack.enter_context(
            started(command(tmp_path / "out", *options), stdout=subprocess.PIPE)
        )
        until(lambda: list(tmp_path.glob("out/runs/*.json")))
        until(lambda: [worker for worker in workers if runs_of(worker)])[0].kill()
        found = json.loads(sweep.stdout.read())
        assert sweep.wait() == 0
    assert (found["runs"], found["failures"], len(found["lost_workers"])) == (4, [], 1)
    assert all(row["ci_low"] is None for row in found["rows"])
    assert set(pd.read_csv(tmp_path / "out/sweep.csv")["name"]) == {"'=1+1", "<b>b</b>"}
    with opened(tmp_path / "out/report.html") as page:
        assert "<b>b</b>" in page.locator(".chart .xtick").all_text_contents()


def test_a_worker_refuses_other_input_files_than_those_checked():
    request = {"gridnudge": portable.version("gridnudge"), "scenario": {}, "input_hashes": ["a"]}
    with pytest.raises(gridnudge.RunError, match="not those that were checked"):
        run_once(request, lambda: None)


def test_every_combination_is_checked_before_anything_starts(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "find_spec", lambda _: None)
    vary = ["fleet.0.count=1,-1", "dso.estimator=metered,psychic", "seed=1,2", "time.step"]
    with pytest.raises(gridnudge.InputError) as refusal:
        gridnudge.sweep(None, vary, seeds=0, out=tmp_path / "out", overrides=TINY)
    for said in (
        "dask[distributed]",
        "--seeds",
        "--vary fleet.0.count",
        "psychic",
        "--vary seed",
        "no values",
    ):
        assert said in str(refusal.value)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2.5,none", [1, 2.5, None]),
        ("[1, 2]", [1, 2]),
        ("[metered, noisy-truth]", ["metered", "noisy-truth"]),
        ("[0.9, 1.1],[0.95, 1.05]", [[0.9, 1.1], [0.95, 1.05]]),
        ('[["total"], ["total", "lines"]]', [["total"], ["total", "lines"]]),
        ('"a,b",o\'brien.csv,c', ["a,b", "o'brien.csv", "c"]),
    ],
)
def test_values_are_split_outside_brackets_and_quotes(text, values):
    assert parse_vary([f"key={text}"], []) == {"key": values}


def test_intervals_are_students_over_the_seeds_that_finished(tmp_path):
    costs = [30.0, 34.0, 31.0, np.nan, -5.0]
    runs = pd.DataFrame({"setting": [0, 0, 0, 0, 1], "strategy": "@x", "cost": costs})
    runs = runs.assign(error=[None, None, None, "lost", None], private=True, unconverged_steps=0)
    several, one = tidy(runs, [], ["cost"]).to_dict("records")
    expected = stats.ttest_1samp(costs[:3], 0).confidence_interval(0.95)
    assert (several["ci_low"], several["ci_high"]) == pytest.approx(tuple(expected))
    assert (several["seeds"], several["failed_runs"]) == (3, 1) and np.isnan(one["ci_low"])
    write_table(runs, tmp_path / "runs")
    assert "1,'@x,-5.0," in (tmp_path / "runs.csv").read_text()


def test_the_sentence_compares_only_runs_that_both_strategies_solved():
    overloads = [5, 1, 2, 3, 9, 0]  # top-down, then perturbed, in three settings
    runs = pd.DataFrame({"setting": [0, 0, 1, 1, 2, 2], "strategy": ["top-down", "perturbed"] * 3})
    runs = runs.assign(**dict.fromkeys(VIOLATIONS, 0.0), seed=0, cost_per_mwh=[30, 31] * 3)
    runs = runs.assign(line_overload_ah=overloads, unconverged_steps=[0, 0, 0, 0, 0, 1])
    content = {"failures": [], "currency": "USD", "scenario": {"programme": None}}
    said = answer(content | {"strategies": ["top-down", "perturbed"], "keys": []}, runs)
    assert (
        said.startswith("Over 2 settings") and "lower violations in 1 and raise them in 1" in said
    )
    assert "+1.00 USD/MWh; 1 other setting could not be compared" in said
