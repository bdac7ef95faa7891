"""What differs on Windows, acted out on whatever platform this is."""

import ntpath
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import psutil
import pytest
from runs.federation.federations import (
    assert_salvaged,
    edit_runner,
    helics_run,
    outcome,
    process_of,
    started,
    steps_done,
    tiny,
    wait_for,
)

import gridnudge
from federates.parent import is_alive
from feeders.opendss import script
from feeders.opendss.vocabulary import Vocabulary
from gridnudge import phrases
from gridnudge.errors import RunError
from gridnudge.processes import child_environment, out_of_reach_of_ctrl_c
from gridnudge.studies.jobs import Jobs

# As a virtual environment's python.exe does, it runs the interpreter as a child and waits.
LAUNCHER = f"""
#include <sys/wait.h>
#include <unistd.h>
int main(int count, char **words) {{
    int status;
    words[0] = "{sys.executable}";
    if (!fork()) execv(words[0], words);
    wait(&status);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 1;
}}
"""


@pytest.fixture
def behind_launchers(tmp_path):
    """A long federation whose Python processes each start through a launcher."""
    launcher, out = tmp_path / "python", tmp_path / "out"
    try:
        subprocess.run(["cc", "-x", "c", "-o", launcher, "-"], input=LAUNCHER.encode(), check=True)
    except FileNotFoundError:
        pytest.skip("needs a C compiler")
    gridnudge.write_federation(tiny(time={"duration": "200d"}), "top-down", out=out)
    swap = {sys.executable: launcher}
    edit_runner(out, lambda old: {name: [swap.get(c[0], c[0]), *c[1:]] for name, c in old.items()})
    with helics_run(out) as process:
        wait_for(lambda: steps_done(out) > 5)
        yield out, process


def test_the_supervisor_sees_the_broker_past_its_launcher(behind_launchers):
    out, process = behind_launchers
    process_of(out, "broker").kill()
    status, said = outcome(process)
    assert status == 1 and "the broker was killed" in said


def test_federates_end_with_helics_run_though_their_parents_live_on(behind_launchers):
    out, process = behind_launchers
    process.kill()
    assert_salvaged(out, at_least=5)


@pytest.fixture
def job_module(tmp_path, monkeypatch):
    (tmp_path / "own_jobs.py").write_text(
        "import os, time\n"
        "def read(request, tick): return {'left': os.read(0, 1).decode()}\n"
        "def crash(request, tick): print('no licence', flush=True); os._exit(3)\n"
        "def sleep(request, tick): tick(); time.sleep(600)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    return __import__("own_jobs")


def test_a_workers_standard_input_is_closed_so_no_thread_can_block_on_it(job_module):
    """Importing NumPy waits for such a thread (numpy issue 24290)."""
    with ThreadPoolExecutor() as threads, Jobs() as jobs:
        assert threads.submit(jobs.run, job_module.read, {}).result(20) == {"left": ""}


def test_a_job_that_crashes_is_named_with_its_last_words_and_costs_no_other(job_module):
    with Jobs() as jobs:
        with pytest.raises(RunError, match="ended with status 3: no licence"):
            jobs.run(job_module.crash, {})
        assert jobs.run(job_module.read, {}) == {"left": ""}


def test_a_worker_ends_with_its_caller(job_module, tmp_path):
    caller = "import own_jobs; from gridnudge.studies.jobs import Jobs\n"
    caller += "Jobs().run(own_jobs.sleep, {}, lambda: print(flush=True))"
    with started(sys.executable, "-c", caller, cwd=tmp_path, env=child_environment()) as process:
        process.stdout.readline()
        workers = psutil.Process(process.pid).children()
        process.kill()
        wait_for(lambda: workers and not any(map(is_alive, workers)), seconds=10)


def test_a_model_may_include_a_file_on_another_drive(tmp_path, monkeypatch):
    (tmp_path / "Master.dss").write_text("New Circuit.a\nRedirect Loads.dss\n")
    (tmp_path / "Loads.dss").write_text("New Load.a bus1=sourcebus\n")
    monkeypatch.setattr(os.path, "relpath", lambda path, root: ntpath.relpath("D:\\a", "C:\\b"))
    assert len(script.Script(tmp_path / "Master.dss", Vocabulary()).hashes) == 2


def test_children_get_a_process_group_where_there_are_no_sessions(monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    assert out_of_reach_of_ctrl_c() == {"creationflags": 0x200}


@pytest.mark.parametrize("path", ["runs/a", "my runs/a", "Bob's/a", "a$b/c", "a\\b"])
def test_a_hint_can_be_pasted_into_any_shell(path, monkeypatch):
    echo = ["sh", "-c", f"printf %s {phrases.for_shell(path)}"]
    assert subprocess.run(echo, capture_output=True, text=True).stdout == path
    monkeypatch.setattr(phrases, "os", SimpleNamespace(name="nt"))
    assert phrases.for_shell(path) in (path, f'"{path}"')


def test_a_table_prints_under_a_code_page_that_lacks_its_signs(tmp_path):
    command = ["-m", "gridnudge", "capacity", "--set=feeder.homes=3", "--set=time.step=1h"]
    command += ["--max-devices=1", "--placements=1", "--workers=1", "--strategy=top-down"]
    code_page = os.environ | {"PYTHONIOENCODING": "cp1252"}
    with started(sys.executable, *command, cwd=tmp_path, env=code_page, encoding="cp1252") as p:
        status, said = outcome(p)
    assert status == 0 and "\\u2265" in said
