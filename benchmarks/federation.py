"""What HELICS costs: `python benchmarks/federation.py`, with GRIDNUDGE_DATA set."""

import os
import tempfile
import time
from pathlib import Path
from statistics import median

from processes import watched_run

from gridnudge.runs.execute import execute
from gridnudge.runs.study import Study, open_study
from gridnudge.scenario import resolve

SHORTENED = ("time.start=2021-01-04T15:00:00", "time.duration=2h", "time.drain=2h")
WARM_UP_STEPS, REPEATS = 5, 3


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
        return _paper_ev() | _overhead(Path(scratch))


def _paper_ev() -> dict[str, float]:
    run = watched_run(Path(os.environ["GRIDNUDGE_DATA"], "scenarios/paper-ev.toml"))
    peaks = {f"paper_ev_{name}_peak_mb": mb for name, mb in run.peak_mb.items()}
    return {"paper_ev_wall_s": run.wall_s, **peaks}


def _overhead(scratch: Path) -> dict[str, float]:
    """The two ways take turns, so that a change in the machine's load falls on both."""
    with open_study(resolve("ieee8500-ev", [*SHORTENED, "dso.solver=fast"])) as study:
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
