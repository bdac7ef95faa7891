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
    """Like `KeyboardInterrupt`, it passes through code that catches `Exception`."""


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
    """So that children find the plug-ins that this process finds, whatever their directory."""
    paths = (str(Path(entry).absolute()) for entry in sys.path if entry)
    return {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}


def out_of_reach_of_ctrl_c() -> dict[str, Any]:
    """Options for `Popen`. Windows ignores `start_new_session`, and has process groups instead."""
    if flag := getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0):
        return {"creationflags": flag}
    return {"start_new_session": True}


def kill(processes: Iterable[psutil.Process], grace_s: float = 0) -> None:
    """With their children. psutil spares a process that has since taken over one of the numbers.

    With `grace_s`, they are first asked to end, and given that long.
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
    """With its own children, of which the real interpreter is one behind a launcher."""
    if child.poll() is None:
        with suppress(psutil.NoSuchProcess):
            kill([psutil.Process(child.pid)])
