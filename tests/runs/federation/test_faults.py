import os
import resource
import signal
import sys
from contextlib import contextmanager

import psutil
import pytest
from runs.federation.federations import (
    STEPS,
    assert_salvaged,
    edit_runner,
    helics_run,
    outcome,
    process_of,
    processes_of,
    started,
    steps_done,
    tiny,
    wait_for,
    with_keys,
    written,
)

import gridnudge
from federates.parent import is_alive
from gridnudge import InputError, Run, RunError
from gridnudge.runs.execute import execute


def at_step(step, act):
    """A progress callback that acts once."""
    pending = [act]
    return lambda label, done, total: done >= step and pending and pending.pop()()


@contextmanager
def long_run(out, *options, **popen):
    """`gridnudge run`, as a process."""
    keys = [f"--set={key}" for key in ("time.duration=200d", "time.step=30min", "feeder.homes=6")]
    with started(
        sys.executable,
        "-m",
        "gridnudge",
        "run",
        "street-ev",
        "--strategy=top-down",
        "--out",
        out,
        *keys,
        *options,
        **popen,
    ) as p:
        yield p


@pytest.mark.parametrize(
    ("victim", "blow", "verdict"),
    [
        ("fleet", signal.SIGKILL, "^fleet was killed"),
        ("broker", signal.SIGKILL, "^the broker was killed"),
        ("feeder", signal.SIGSTOP, "^feeder hung"),
        ("broker", signal.SIGSTOP, "^the broker hung"),
    ],
)
def test_the_one_at_fault_is_named(long_study, victim, blow, verdict, tmp_path):
    def strike():
        listening = {
            connection.laddr.ip
            for process in processes_of(tmp_path)
            for connection in process.net_connections()
        }
        assert listening == {"127.0.0.1"}
        process_of(tmp_path, victim).send_signal(blow)

    with pytest.raises(RunError, match=verdict):
        execute(long_study, "top-down", tmp_path, False, at_step(5, strike))
    assert not processes_of(tmp_path)
    assert_salvaged(tmp_path, at_least=4)


@pytest.mark.parametrize("in_process", [True, False])
def test_a_plug_ins_exception_names_its_federate(study, plug_in, in_process, tmp_path):
    plug_in("raise KeyError('tariff')")
    with pytest.raises(RunError, match=r"^dso failed: KeyError: 'tariff'"):
        execute(study, "own", tmp_path / "out", in_process)
    assert "raise KeyError" in (tmp_path / "out/inputs/dso/traceback.txt").read_text()
    assert_salvaged(tmp_path / "out", at_least=3)


def test_a_step_that_computes_for_longer_than_the_timeout_is_no_hang(study, plug_in, tmp_path):
    plug_in("while time.monotonic() < began + 4: pass")
    run = execute(with_keys(study, federation={"timeout": "2s"}), "own", tmp_path / "out", False)
    assert len(run.steps) == STEPS


def test_a_step_that_blocks_is_a_hang(study, plug_in, tmp_path):
    plug_in("time.sleep(600)")
    with pytest.raises(RunError, match=r"^dso hung: it did nothing"):
        execute(with_keys(study, federation={"timeout": "2s"}), "own", tmp_path / "out", False)
    assert_salvaged(tmp_path / "out", at_least=3)


def test_an_external_federate_that_never_joins_is_named(long_study, tmp_path):
    with pytest.raises(RunError, match=r"^the external fleet never joined"):
        execute(
            with_keys(long_study, federation={"external": ("fleet",)}), "top-down", tmp_path, False
        )
    assert not processes_of(tmp_path)


@pytest.mark.parametrize(
    ("victim", "blow", "verdict"),
    [
        ("feeder", signal.SIGKILL, "feeder was killed"),
        ("broker", signal.SIGKILL, "the broker was killed"),
        ("dso", signal.SIGSTOP, "dso hung"),
        ("supervisor", signal.SIGKILL, "exited with return code"),
        (None, signal.SIGINT, ""),
    ],
)
def test_helics_run_fails_and_keeps_the_steps(long_study, victim, blow, verdict, tmp_path):
    with written(long_study, "top-down", tmp_path), helics_run(tmp_path) as process:
        wait_for(lambda: steps_done(tmp_path) > 5)
        if victim:
            process_of(tmp_path, victim).send_signal(blow)
        else:
            os.killpg(process.pid, blow)  # as Ctrl-C does
        status, said = outcome(process)
    assert status == 1 and verdict in said and "Traceback" not in said
    assert_salvaged(tmp_path, at_least=5)


def test_helics_run_names_a_federate_that_never_joins(long_study, tmp_path):
    with written(long_study, "top-down", tmp_path):
        edit_runner(tmp_path, lambda commands: commands | {"fleet": ["true"]})
        with helics_run(tmp_path) as process:
            status, said = outcome(process)
    assert status == 1 and "fleet never joined" in said
    wait_for(lambda: not processes_of(tmp_path))


def test_nothing_outlives_helics_run(long_study, tmp_path):
    with written(long_study, "top-down", tmp_path), helics_run(tmp_path) as process:
        wait_for(lambda: steps_done(tmp_path) > 5)
        process.kill()
        assert_salvaged(tmp_path, at_least=5)


@pytest.mark.parametrize(
    ("blow", "options", "status"),
    [(signal.SIGINT, [], 1), (signal.SIGTERM, ["--in-process"], 1), (signal.SIGKILL, [], -9)],
)
def test_a_launcher_that_is_stopped_leaves_the_steps_and_no_process(
    blow, options, status, tmp_path
):
    out, journal = tmp_path / "out", tmp_path / "out/inputs/feeder/log/record/steps.arrows"
    with long_run(out, *options) as process:
        wait_for(lambda: journal.exists() and journal.stat().st_size > 5000)
        os.killpg(process.pid, blow)
        ended, said = outcome(process)
    assert ended == status and "Traceback" not in said
    assert_salvaged(out)


@pytest.mark.parametrize("in_process", [True, False])
def test_a_journal_that_cannot_grow_ends_the_run_with_its_steps(long_study, in_process, tmp_path):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill():
        limit = (
            (tmp_path / "inputs/feeder/log/record/steps.arrows").stat().st_size + 100_000,
            before[1],
        )
        feeder = os.getpid() if in_process else process_of(tmp_path, "feeder").pid
        resource.prlimit(feeder, resource.RLIMIT_FSIZE, limit)

    try:
        with pytest.raises(RunError, match=r"^feeder failed: File too large"):
            execute(long_study, "top-down", tmp_path, in_process, at_step(5, fill))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert_salvaged(tmp_path, at_least=50)


def test_a_folder_that_a_live_run_is_using_is_refused(long_study, tmp_path):
    def assert_refused(out):
        wait_for(lambda: (out / "inputs/feeder/log/record/steps.arrows").exists())
        with pytest.raises(InputError, match="a run that has not ended is using it"):
            gridnudge.run(tiny(), "top-down", out=out, in_process=True, overwrite=True)
        assert Run(out).description["steps"] > 9000

    with long_run(tmp_path / "one", "--in-process"):
        assert_refused(tmp_path / "one")
    with helics_run(
        gridnudge.write_federation(long_study.scenario, "top-down", out=tmp_path / "two").parent
    ):
        assert_refused(tmp_path / "two")
    for out in (tmp_path / "one", tmp_path / "two"):  # killed, they hold nothing
        wait_for(lambda out=out: not processes_of(out))
        gridnudge.run(tiny(), "top-down", out=out, in_process=True, overwrite=True)
        assert len(Run(out).steps) == STEPS


@pytest.mark.parametrize("blow", [signal.SIGTERM, signal.SIGKILL])
def test_a_command_that_is_ended_while_the_feeder_compiles_leaves_no_process(blow, tmp_path):
    model = "New Circuit.slow basekv=0.4\nNew Load.a bus1=sourcebus kv=0.4 kw=5\n"
    (tmp_path / "slow.dss").write_text(model + "Solve\n" * 1_000_000)
    check = ("-m", "gridnudge", "check", f"--set=feeder.model={tmp_path / 'slow.dss'}")
    with started(sys.executable, *check, env=os.environ | {"TMPDIR": str(tmp_path)}) as process:
        (compiler,) = wait_for(psutil.Process(process.pid).children)
        wait_for(lambda: compiler.cpu_times().user > 0.5)
        process.send_signal(blow)
        status, said = outcome(process)
        wait_for(lambda: not is_alive(compiler), seconds=3)
    if blow == signal.SIGTERM:
        assert status == 1 and "ended by SIGTERM" in said and "Traceback" not in said
        assert [path.name for path in tmp_path.iterdir()] == ["slow.dss"]
