"""A small process that cleans up after a run whose own process is killed.

It reads a pipe that only the run holds. If the pipe ends before it is released, it kills the
processes that it was told of, and writes the tables of the steps done so far.
"""

import signal
import subprocess
import sys
from contextlib import nullcontext, suppress
from pathlib import Path

import psutil

from gridnudge.processes import child_environment, kill, kill_child, out_of_reach_of_ctrl_c

GRACE_S, LOCK_WAIT_S = 0.5, 2


class Cleanup:
    """Starts the clean-up process for a run folder, and tells it which processes to end."""

    def __init__(self, out: Path) -> None:
        self._tracked: list[psutil.Process] = []
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(out)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=child_environment(),
            bufsize=0,
            **out_of_reach_of_ctrl_c(),
        )

    def track(self, process: psutil.Process) -> None:
        """Have this process killed if the run is."""
        self._tracked.append(process)
        self._tell(f"{process.pid} {process.create_time()!r}")

    def kill_tracked(self) -> None:
        """Kill all tracked processes now."""
        kill(self._tracked)

    def release(self) -> None:
        """End the clean-up process without letting it act."""
        kill_child(self._process)
        self._process.communicate()

    def _tell(self, line: str) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.write(f"{line}\n".encode())


def _clean_up_after(out: Path) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    kept = []
    for line in sys.stdin:
        pid, created = line.split()
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(int(pid))
            if abs(process.create_time() - float(created)) < 2:
                kept.append(process)
    # Not SIGKILL at once: `helics run` takes that for success, and would exit 0 with no results.
    kill(kept, GRACE_S)
    from filelock import FileLock

    from gridnudge.runs.federation.salvage import salvage
    from gridnudge.runs.output import LOCK, MARKER

    # A run of a comparison lies within the folder that is locked.
    locks = [FileLock(top / LOCK) for top in (out, out.parent) if (top / MARKER).exists()]
    with locks[0].acquire(LOCK_WAIT_S) if locks else nullcontext():
        salvage(out)


if __name__ == "__main__":
    _clean_up_after(Path(sys.argv[1]))
