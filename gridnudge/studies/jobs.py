"""Work done in a process of its own, so that a crash in a solver costs one job.

OpenDSS must not be shared between threads, and a fresh interpreter asks nothing of the script or
notebook that calls us. A request and its replies are lines of JSON.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import psutil

from federates.parent import wait_for_end
from gridnudge.errors import RunError
from gridnudge.processes import child_environment, kill_child

Message = dict[str, Any]
Tick = Callable[[], None]
Job = Callable[[Message, Tick], Message]  # a function of a module, which ticks as it advances


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Ticks:
    """Counts work from any thread, against an estimate."""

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
        with self._lock:
            self._done = max(self._done, done)
            self._tell(self._label, self._done, max(self._expected, self._done + 1))

    def finish(self) -> None:
        self._tell(self._label, self._done, self._done)


class Jobs:
    """Runs jobs from any thread. Leaving the `with` block ends those that are still running."""

    def __init__(self) -> None:
        self._running: set[subprocess.Popen[bytes]] = set()
        self._closed = False

    def __enter__(self) -> "Jobs":
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        for process in list(self._running):
            kill_child(process)

    def run(self, job: Job, request: Message, tick: Tick = lambda: None) -> Message:
        """Raises `RunError` if the job fails or its process dies."""
        with (
            tempfile.TemporaryDirectory(prefix="gridnudge-", ignore_cleanup_errors=True) as scratch,
            tempfile.TemporaryFile() as log,
            subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    __name__,
                    job.__module__,
                    job.__name__,
                    scratch,
                    str(os.getpid()),
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=child_environment(),
            ) as process,
        ):
            self._running.add(process)
            try:
                reply = {} if self._closed else _converse(process, request, tick)
            finally:
                kill_child(process)
                self._running.discard(process)
            if "result" in reply:
                return dict(reply["result"])
            raise RunError(reply.get("error") or _last_words(process.wait(), log))


def _converse(process: "subprocess.Popen[bytes]", request: Message, tick: Tick) -> Message:
    assert process.stdin is not None and process.stdout is not None
    with suppress(OSError):
        process.stdin.write(json.dumps(request).encode() + b"\n")
        process.stdin.close()
    for line in process.stdout:
        if line.endswith(b"\n") and (reply := json.loads(line)):
            return dict(reply)
        tick()
    with suppress(subprocess.TimeoutExpired):
        process.wait(5)
    return {}


def _last_words(status: int, log: IO[bytes]) -> str:
    log.seek(max(0, log.seek(0, os.SEEK_END) - 300))
    last_line = log.read().decode(errors="replace").strip().rpartition("\n")[2]
    ending = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
    return f"its process {ending}" + f": {last_line}" * bool(last_line)


def _serve(module: str, name: str, scratch: str, caller: str) -> None:
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # what a solver or a plug-in prints must not pass for a reply
    tempfile.tempdir = scratch
    request = json.loads(sys.stdin.buffer.readline())
    threading.Thread(
        target=_end_with_caller, args=[Path(scratch), int(caller)], daemon=True
    ).start()
    try:
        job: Job = getattr(import_module(module), name)
        reply: Message = {"result": job(request, lambda: print("{}", file=replies))}
    except Exception as error:  # a plug-in may raise anything
        reply = {"error": str(error) if isinstance(error, RunError) else _named(error)}
    print(json.dumps(reply), file=replies)


def _named(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _end_with_caller(scratch: Path, caller: int) -> None:
    """Not by reading standard input: on Windows, importing NumPy would wait for that read."""
    with suppress(psutil.NoSuchProcess):
        wait_for_end(psutil.Process(caller))
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
