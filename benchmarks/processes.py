"""Run `gridnudge run` as a user would, and watch the memory of each of its processes."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Watched:
    wall_s: float  # of the whole command, from reading the files to the report
    peak_mb: dict[str, float]  # by process
    dso_step_s: float
    report_mb: float


def watched_run(scenario: str | Path, *overrides: str, strategy: str = "perturbed") -> Watched:
    """Through HELICS."""
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
        out = Path(scratch) / "run"
        command = [sys.executable, "-m", "gridnudge", "run", str(scenario), "--out", str(out)]
        command += [f"--strategy={strategy}", *(f"--set={override}" for override in overrides)]
        peak_mb: dict[str, float] = {}
        started = time.perf_counter()
        launcher = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while launcher.poll() is None:
            with suppress(psutil.Error, OSError):
                for process in (launcher, *launcher.children()):
                    name = "launcher" if process is launcher else _name(process)
                    peak_mb[name] = max(peak_mb.get(name, 0), _peak_mb(process))
            time.sleep(0.2)
        wall_s = time.perf_counter() - started
        if launcher.returncode:
            raise RuntimeError(f"`{' '.join(command)}` ended with status {launcher.returncode}")
        summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
        report_mb = (out / "report.html").stat().st_size / 1e6
    return Watched(wall_s, peak_mb, summary["timing"]["dso_s"] / summary["steps"], report_mb)


def _name(process: psutil.Process) -> str:
    folders = [word for word in process.cmdline() if word.startswith("inputs/")]
    return Path(folders[0]).name if folders else "other"


def _peak_mb(process: psutil.Process) -> float:
    """Linux keeps the true peak. Elsewhere the present size stands in for it."""
    with suppress(FileNotFoundError):
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024 / 1e6
    return process.memory_info().rss / 1e6
