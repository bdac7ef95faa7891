"""The process that started this one, on any platform.

On Windows `os.getppid` never changes, and a virtual environment's python.exe is a launcher that
runs the real interpreter as its child, with the same arguments.
"""

import time
from contextlib import suppress

import psutil


def starting_process() -> psutil.Process | None:
    """Return the nearest ancestor that is not such a launcher, or None if it has ended."""
    this = psutil.Process()
    for ancestor in this.parents():
        with suppress(psutil.Error):
            if ancestor.cmdline()[1:] == this.cmdline()[1:]:
                continue
        return ancestor
    return None


def is_alive(process: psutil.Process) -> bool:
    """Tell whether a process is running. A zombie is not."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_for_end(process: psutil.Process | None) -> None:
    """Block until the process has ended."""
    while process is not None and is_alive(process):
        time.sleep(0.5)
