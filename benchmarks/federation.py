"""What HELICS costs: `python benchmarks/federation.py`, with GRIDNUDGE_DATA set."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil

from gridnudge.api import resolve
from gridnudge.runs.execute import execute
from gridnudge.runs.study import Study, open_study

SHORTENED = ("time.start=2021-01-04T15:00:00", "time.duration=2h", "time.drain=2h")
WARM_UP_STEPS, REPEATS = 5, 3


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
        return _paper_ev(Path(scratch) / "paper-ev") | _overhead(Path(scratch))


def _paper_ev(out: Path) -> dict[str, float]:
    """The whole command, from reading the files to summary.json."""
    scenario = Path(os.environ["GRIDNUDGE_DATA"], "scenarios/paper-ev.toml")
    command = [sys.executable, "-m", "gridnudge", "run", str(scenario), "--out", str(out)]
    peak_mb: dict[str, float] = {}
    started = time.perf_counter()
    launcher = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while launcher.poll() is None:
        with suppress(psutil.Error, OSError):
            for process in (launcher, *launcher.children()):
                name = "launcher" if process is launcher else _name(process)
                peak_mb[name] = max(peak_mb.get(name, 0), _peak_mb(process))
        time.sleep(0.2)
    if launcher.returncode:
        raise RuntimeError(f"`{' '.join(command)}` ended with status {launcher.returncode}")
    return {
        "paper_ev_wall_s": time.perf_counter() - started,
        **{f"paper_ev_{name}_peak_mb": mb for name, mb in peak_mb.items()},
    }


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


def _overhead(scratch: Path) -> dict[str, float]:
    """The two ways take turns, so that a change in the machine's load falls on both."""
    with open_study(resolve("ieee8500-ev", SHORTENED)) as study:
        pairs = [
            [_step_ms(study, scratch / f"{repeat}-{alone}", alone) for alone in (True, False)]
            for repeat in range(REPEATS)
        ]
    return {
        "ieee8500_in_process_step_ms": median(alone for alone, _ in pairs),
        "ieee8500_helics_step_ms": median(federated for _, federated in pairs),
        "ieee8500_helics_over_in_process": median(federated / alone for alone, federated in pairs),
    }


def _step_ms(study: Study, out: Path, in_process: bool) -> float:
    seen: list[tuple[int, float]] = []

    def note(label: str, done: int, total: int) -> None:
        if done >= WARM_UP_STEPS:
            seen.append((done, time.perf_counter()))

    execute(study, "perturbed", out, in_process, note)
    (first, started), (last, ended) = seen[0], seen[-1]
    return 1e3 * (ended - started) / (last - first)


if __name__ == "__main__":
    for key, figure in measure().items():
        print(f"{key:44}{figure:10.2f}")
