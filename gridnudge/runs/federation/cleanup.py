"""A small process that cleans up after a run whose own process is killed.

It reads a pipe that only the run holds. If the pipe ends before it is released, it kills the
processes that it was told of, and writes the tables of the steps done so far.
"""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil


def child_environment() -> dict[str, str]:
    """So that children find the plug-ins that this process finds, whatever their directory."""
    paths = (str(Path(entry).absolute()) for entry in sys.path if entry)
    return {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}


class Cleanup:
    def __init__(self, out: Path) -> None:
        self._tracked: list[psutil.Process] = []
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(out)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=child_environment(),
            start_new_session=True,
            bufsize=0,
        )

    def track(self, process: psutil.Process) -> None:
        self._tracked.append(process)
        self._tell(f"{process.pid} {process.create_time()!r}")

    def kill_tracked(self) -> None:
        kill(self._tracked)

    def release(self) -> None:
        self._process.kill()
        self._process.communicate()

    def _tell(self, line: str) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.write(f"{line}\n".encode())


def kill(processes: list[psutil.Process]) -> None:
    """With their children. psutil spares a process that has since taken over one of the numbers."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            for member in [*process.children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()


def _clean_up_after(out: Path) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    kept = []
    for line in sys.stdin:
        pid, created = line.split()
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(int(pid))
            if abs(process.create_time() - float(created)) < 2:
                kept.append(process)
    kill(kept)
    from gridnudge.runs.federation.salvage import salvage

    salvage(out)


if __name__ == "__main__":
    _clean_up_after(Path(sys.argv[1]))
