import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from runs.federation.federations import (
    PROGRAMS,
    STEPS,
    assert_same_results,
    helics_run,
    outcome,
    processes_of,
    started,
    tiny,
    with_keys,
)
from threadpoolctl import threadpool_info, threadpool_limits

import gridnudge
from gridnudge.runs.execute import execute
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve

MIXED = [
    {"kind": "ev", "count": 5, "modes": ["economy", "immediate"]},
    {"kind": "hvac", "count": 3},
    {"kind": "v2g", "count": 2},
    {"kind": "appliance", "count": 4},
]
FAULTS = dict.fromkeys(("lost_readings", "late_readings", "frozen_readings", "lost_signals"), 0.1)


@pytest.fixture(scope="module")
def mixed():
    with open_study(resolve(tiny(fleet=MIXED, feeder={"homes_per_node": 3}))) as opened:
        yield opened


@pytest.mark.parametrize("strategy", ["no-devices", "uncontrolled", "top-down", "direct"])
def test_helics_gives_the_tables_of_one_process(study, in_process, strategy, tmp_path):
    shown = []
    execute(study, strategy, tmp_path, False, lambda _, done, total: shown.append(done))
    assert_same_results(tmp_path, in_process(strategy))
    assert shown == sorted(shown) and shown[-1] == STEPS
    assert not processes_of(tmp_path)


def test_two_federations_of_one_seed_run_side_by_side_and_agree(study, in_process, tmp_path):
    folders = tmp_path / "one", tmp_path / "other"
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda out: execute(study, "perturbed", out, False), folders))
    assert runs[0].signals["adder_per_mwh"].any()
    for folder in folders:
        assert_same_results(folder, in_process("perturbed"))


def test_helics_run_leaves_the_same_folder_and_refuses_a_second_go(in_process, tmp_path):
    out = tmp_path / "with space"
    gridnudge.write_federation(tiny(), out=out)
    with helics_run(out, cwd="/") as process:
        status, said = outcome(process)
    assert status == 0, said
    assert_same_results(out, in_process("perturbed"))
    assert not processes_of(out)

    summary = (out / "summary.json").read_bytes()
    with helics_run(out) as process:
        status, said = outcome(process)
    assert status == 1 and "has been run already" in said
    assert (out / "summary.json").read_bytes() == summary


def test_a_folder_that_is_no_federates_is_bad_input(tmp_path):
    with started(PROGRAMS / "gridnudge", "federate", tmp_path) as process:
        status, said = outcome(process)
    assert status == 2 and "not a federate's folder" in said
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("faults", [{}, FAULTS], ids=["sound", "faulty"])
@pytest.mark.parametrize("strategy", ["perturbed", "direct"])
def test_shards_change_nothing(mixed, strategy, faults, tmp_path):
    for shards in (1, 4, 6):
        split = with_keys(mixed, faults=faults, federation={"fleet_shards": shards})
        execute(split, strategy, tmp_path / str(shards), True)
        assert_same_results(tmp_path / str(shards), tmp_path / "1")


def test_shards_on_helics_change_nothing_with_faults_and_true_needs(mixed, tmp_path):
    whole = with_keys(mixed, faults=FAULTS, dso={"estimator": "noisy-truth"})
    execute(whole, "perturbed", tmp_path / "whole", True)
    split = with_keys(whole, federation={"fleet_shards": 3, "plain_values": True})
    execute(split, "perturbed", tmp_path / "split", False)
    assert_same_results(tmp_path / "split", tmp_path / "whole")


@pytest.mark.parametrize("here", [True, False], ids=["in-process", "helics"])
def test_steps_take_one_blas_thread_and_the_caller_keeps_its_own(
    study, plug_in, here, monkeypatch, tmp_path
):
    seen = tmp_path / "threads.json"
    pools = "__import__('threadpoolctl').threadpool_info()"
    plug_in(f"open({str(seen)!r}, 'w').write(__import__('json').dumps({pools}))")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with threadpool_limits(2, "blas"):
        execute(study, "own", tmp_path / "out", here)
        after = threadpool_info()
    if not (during := blas_threads(json.loads(seen.read_text()))):
        pytest.skip("this BLAS has no threads to set")
    assert (during, blas_threads(after)) == ({1}, {2})


def blas_threads(pools):
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}
