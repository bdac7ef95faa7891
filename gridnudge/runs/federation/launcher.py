"""Start a federation's processes, see them through, and leave none behind."""

import subprocess
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from federates.status import Phase, StatusFile
from gridnudge.errors import RunError
from gridnudge.processes import child_environment, kill_child, out_of_reach_of_ctrl_c
from gridnudge.runs.federation.cleanup import Cleanup
from gridnudge.runs.federation.roster import SUPERVISOR, Roster
from gridnudge.runs.federation.runner import Commands
from gridnudge.runs.federation.watch import FederationWatch


def launch(out: Path, commands: Commands, cleanup: Cleanup, on_step: Callable[[int], None]) -> None:
    """Run the commands until the federation is done. Raises `RunError`, naming the one at fault."""
    status = StatusFile(out)  # so that `helics run` refuses this folder from now on
    log = out / f"{SUPERVISOR}.log"
    log.write_text(f"Supervising {out}\n", encoding="utf-8")
    started: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for name, command in commands.items():
            started[name] = _start(command, out, out / f"{name}.log")
        pids = {name: process.pid for name, process in started.items()}
        watch = FederationWatch(Roster.of(out), pids, cleanup.track)
        watch.until_done(on_step)
        watch.until_all_left()
        status.tell(Phase.DONE)
    except RunError as error:
        with suppress(OSError), log.open("a", encoding="utf-8") as file:
            print(f"The run failed: {error}.", file=file)
        raise
    finally:
        cleanup.kill_tracked()
        for process in started.values():
            kill_child(process)
            process.wait()


def _start(command: list[str], directory: Path, log: Path) -> "subprocess.Popen[bytes]":
    with log.open("wb") as file:
        return subprocess.Popen(
            command,
            cwd=directory,
            env=child_environment(),
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=file,
            **out_of_reach_of_ctrl_c(),
        )
