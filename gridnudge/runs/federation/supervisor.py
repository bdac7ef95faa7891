"""Under `helics run`, the process that watches the others and writes the results.

`helics run` counts a killed federate as a success, and kills all that are left a second after a
failure, or at once on Ctrl-C. So the supervisor exits 1 before then, and leaves to its cleanup what
it could not finish.
"""

import threading
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

import psutil
from filelock import FileLock, Timeout

from federates.errors import cause_of
from federates.folder import Folder
from federates.parent import starting_process
from federates.process import keep_traceback
from federates.process_exit import exit_now, say
from federates.status import Phase, StatusFile
from gridnudge.errors import RunError
from gridnudge.processes import Terminated, raising_on_termination
from gridnudge.runs.federation.cleanup import LOCK_WAIT_S, Cleanup
from gridnudge.runs.federation.roster import BROKER, Roster
from gridnudge.runs.federation.salvage import release_space, reserve_space, salvage
from gridnudge.runs.federation.watch import FederationWatch
from gridnudge.runs.output import LOCK

SALVAGE_S = 0.3


def supervise(out: Path) -> NoReturn:
    """Watch a federation that `helics run` started, write its results, and end the process."""
    started = time.perf_counter()
    lock = FileLock(out / LOCK)  # held until the process ends
    try:
        status = StatusFile(out)
        lock.acquire(LOCK_WAIT_S)
    except Timeout:
        exit_now(2, f"another command is using {out}")
    except FileExistsError:
        exit_now(2, f"{out} has been run already; prepare it again with `gridnudge federation`")
    except OSError as error:
        exit_now(1, f"The run failed: {cause_of(error)}")
    say(f"Supervising {out}")  # this also takes the log's first block, while the disk has room
    cleanup = Cleanup(out)
    try:
        with raising_on_termination():
            _see_through(out, cleanup, started)
    except KeyboardInterrupt:
        cleanup.kill_tracked()
        exit_now(1, "Interrupted. The steps done so far are kept.")
    except (RunError, Terminated) as error:
        _fail(out, cleanup, str(error))
    except Exception as error:
        keep_traceback(out, error)
        _fail(out, cleanup, cause_of(error))
    status.tell(Phase.DONE)
    cleanup.release()
    exit_now(0)


def summarise_by_hand(out: Path) -> NoReturn:
    """Write the results of federates that ran elsewhere, and end the process.

    The wall time is taken from the writing of the folder to the end of the last federate.
    """
    from gridnudge.runs.finish import finish

    if Folder(out).has("summary"):
        exit_now(2, f"{out} has its results already")
    if not Folder(out).has("runner"):
        exit_now(2, f"{out} is not a folder from `gridnudge federation`")
    logs = [Folder(out / "inputs" / name).log for name in Roster.of(out).own]
    if missing := [log.path.parent.name for log in logs if not log.has("done")]:
        cause = f"the log/ of {', '.join(missing)} is missing or unfinished"
        exit_now(1, f"The run failed: {cause}. {salvage(out)}")
    ended = max((log.path / "done.json").stat().st_mtime for log in logs)
    try:
        finish(out, ended - (out / "runner.json").stat().st_mtime)
    except (RunError, OSError) as error:
        exit_now(1, f"The run failed: {error}")
    exit_now(0)


def _see_through(out: Path, cleanup: Cleanup, started: float) -> None:
    watch = FederationWatch(Roster.of(out), _started_beside(out), cleanup.track)
    reserve_space(out)
    # Ahead of need and beside the watch: after a fault there is no time to import pandas.
    threading.Thread(target=import_module, args=["gridnudge.runs.finish"], daemon=True).start()
    watch.until_done(lambda steps_done: None)
    release_space(out)
    import_module("gridnudge.runs.finish").finish(out, time.perf_counter() - started)
    watch.until_all_left()
    cleanup.kill_tracked()


def _started_beside(out: Path) -> dict[str, int]:
    """Find the processes of the same `helics run` that have no status file, by name."""
    roles = {"fleet", "feeder"}.intersection(Roster.of(out).external)
    role_of_log, pids = {out / f"{role}.log": role for role in roles}, {}
    starter = starting_process()
    for sibling in starter.children() if starter else ():
        with suppress(psutil.Error):
            if sibling.name().startswith("helics_broker") and Path(sibling.cwd()) == out:
                pids[BROKER] = sibling.pid
            for log in role_of_log.keys() & {Path(file.path) for file in sibling.open_files()}:
                pids[role_of_log[log]] = sibling.pid
    return pids


def _fail(out: Path, cleanup: Cleanup, cause: str) -> NoReturn:
    say(f"The run failed: {cause}.")
    cleanup.kill_tracked()
    saving = threading.Thread(target=lambda: say(salvage(out)), daemon=True)
    saving.start()
    saving.join(SALVAGE_S)
    if not saving.is_alive():
        cleanup.release()
    exit_now(1)
