"""Starting and ending child processes on any platform, and ending this one tidily."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any

import psutil


class Terminated(BaseException):
    """The process was asked to stop. Like `KeyboardInterrupt`, it passes `except Exception`."""


def _terminate(number: int, frame: FrameType | None) -> None:
    raise Terminated(f"it was ended by {signal.Signals(number).name}")


@contextmanager
def raising_on_termination() -> Iterator[None]:
    """Turn a request to stop into `Terminated`. Handlers that the host program has set stay."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in numbers if is_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _terminate)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def child_environment() -> dict[str, str]:
    """Return an environment in which a child process finds the same plug-ins as this one."""
    paths = (str(Path(entry).absolute()) for entry in sys.path if entry)
    return {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}


def out_of_reach_of_ctrl_c() -> dict[str, Any]:
    """Return the `Popen` options that shield a child from the terminal's Ctrl-C."""
    if flag := getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0):
        return {"creationflags": flag}
    return {"start_new_session": True}


def kill(processes: Iterable[psutil.Process], grace_s: float = 0) -> None:
    """Kill processes and their children. With `grace_s`, first ask them to end, and wait that long.

    psutil spares an unrelated process that has since been given one of their ids.
    """
    family = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            family += [*process.children(recursive=True), process]
    if grace_s:
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.terminate()
        psutil.wait_procs(family, grace_s)
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.kill()


def kill_child(child: "subprocess.Popen[bytes]") -> None:
    """Kill a child and its descendants, which include the real interpreter behind a launcher."""
    if child.poll() is None:
        with suppress(psutil.NoSuchProcess):
            kill([psutil.Process(child.pid)])
