"""Runs each job of a study in a process of its own, so that a crash in a solver costs one job.

OpenDSS must not be shared between threads. loky starts a fresh interpreter without importing the
caller's script again, so a script or notebook needs no `if __name__ == "__main__"`.
"""

import json
import multiprocessing
import os
import shutil
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import loky
import psutil
from loky.backend.context import get_context

from federates.parent import wait_for_end
from feeders.cache import STUDY_CACHE_VARIABLE
from gridnudge.errors import RunError
from gridnudge.processes import kill

Message = dict[str, Any]
Tick = Callable[[], None]
Job = Callable[[Message, Tick], Message]  # a function of a module, which ticks as it advances

_LOG = "output.log"
_SAFE_PATH = {"PYTHONSAFEPATH": "1"}  # so that a user's random.py cannot stand in for Python's


def cores() -> int:
    """Return the number of cores that this process may use, within any container's limit."""
    return int(loky.cpu_count())


class Ticks:
    """Counts finished units of work from any thread, and reports them against an estimate."""

    def __init__(
        self, progress: Callable[[str, int, int], None] | None, expected: int, label: str
    ) -> None:
        self._tell, self._label = progress or (lambda *_: None), label
        self._expected, self._done, self._lock = expected, 0, threading.RLock()
        self.reach(0)

    def __call__(self) -> None:
        with self._lock:
            self.reach(self._done + 1)

    def reach(self, done: int) -> None:
        """Report that at least so many units are done."""
        with self._lock:
            self._done = max(self._done, done)
            self._tell(self._label, self._done, max(self._expected, self._done + 1))

    def finish(self) -> None:
        """Report that the work is complete, whatever the estimate was."""
        self._tell(self._label, self._done, self._done)


class Jobs:
    """Runs jobs from any thread. Leaving the `with` block ends those that are still running."""

    def __init__(self) -> None:
        self._running: set[psutil.Process] = set()
        self._closed = False
        self._feeders = ""  # where the first job to compile the user's model leaves it

    def __enter__(self) -> "Jobs":
        self._feeders = tempfile.mkdtemp(prefix="gridnudge-")
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        kill(list(self._running))
        shutil.rmtree(self._feeders, ignore_errors=True)

    def run(self, job: Job, request: Message, tick: Tick = lambda: None) -> Message:
        """Run one job and return its result. Raises `RunError` if it fails or its process dies."""
        context = get_context("loky")
        # A Dask worker is a daemon, which may start no process. Ours end with their caller anyway.
        multiprocessing.current_process().daemon = False
        replies, sender = context.Pipe(duplex=False)
        scratch = tempfile.TemporaryDirectory(prefix="gridnudge-", ignore_cleanup_errors=True)
        with scratch, replies:
            with sender:
                arguments = job, request, sender, Path(scratch.name), os.getpid()
                variables = _SAFE_PATH | {STUDY_CACHE_VARIABLE: self._feeders}
                process = context.Process(target=_serve, args=arguments, env=variables)
                process.start()
            self._running.add(handle := psutil.Process(process.pid))
            try:
                while not self._closed and (reply := replies.recv()) is None:
                    tick()
                reply = "it was stopped" if self._closed else reply
            except (EOFError, ConnectionError):
                process.join(5)
                reply = _last_words(process.exitcode or 0, Path(scratch.name, _LOG))
            finally:
                kill([handle])
                process.join()
                self._running.discard(handle)
        if isinstance(reply, str):
            raise RunError(reply)
        return dict(reply)


def _last_words(status: int, log: Path) -> str:
    ending = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
    printed = log.read_text("utf-8", "replace").strip() if log.exists() else ""
    last_line = printed[-300:].rpartition("\n")[2]
    return f"its process {ending}: {last_line}" if last_line else f"its process {ending}"


def _serve(job: Job, request: Message, replies: Connection, scratch: Path, caller: int) -> None:
    """In the job's process: send None for each tick, and then the result or an error's text."""
    with (scratch / _LOG).open("wb") as log, Path(os.devnull).open("rb") as nothing:
        for descriptor, file in enumerate((nothing, log, log)):  # keep it off the user's terminal
            os.dup2(file.fileno(), descriptor)
    tempfile.tempdir = str(scratch)
    threading.Thread(target=_end_with_caller, args=(scratch, caller), daemon=True).start()
    try:
        if "own classes" in request:
            import_module("federates.kinds").take_classes(request["own classes"])
        # Through JSON, so that a job gives the same here as on a cluster.
        result = job(json.loads(json.dumps(request)), lambda: replies.send(None))
        replies.send(json.loads(json.dumps(result)))
    except RunError as error:
        replies.send(str(error))
    except Exception as error:  # a plug-in may raise anything
        replies.send(f"{type(error).__name__}: {error}")


def _end_with_caller(scratch: Path, caller: int) -> None:
    """loky's workers outlive a caller that is killed, so each one watches for that itself."""
    with suppress(psutil.NoSuchProcess):
        wait_for_end(psutil.Process(caller))
    for folder in (scratch, os.environ[STUDY_CACHE_VARIABLE]):
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)
