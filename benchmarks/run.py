"""Measure every figure of the README and docs/ again.

    GRIDNUDGE_DATA=... python benchmarks/run.py [JOB]... [--out FOLDER] [--list]

Each job's output goes to JOB.txt in the folder, and ends with its exit status and its time. Untimed
jobs run first, one to a core. Timed jobs then run one at a time, and need an idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = "GRIDNUDGE_DATA"


@dataclass(frozen=True)
class Job:
    """One command, and the page that quotes what it prints.

    A command begins with a script of this folder, or with `gridnudge`. In it, `{data}` stands for
    $GRIDNUDGE_DATA and `{folder}` for a new folder, so that no study resumes an earlier one.
    """

    name: str
    page: str
    command: str
    timed: bool = False
    needs: tuple[str, ...] = (DATA,)  # environment variables

    def arguments(self, folder: str) -> list[str]:
        """Return the command as the arguments of a process."""
        program, *words = self.command.split()
        start = ["-m", program] if program == "gridnudge" else [str(ROOT / "benchmarks" / program)]
        places = {"data": os.environ.get(DATA), "folder": folder}
        return [sys.executable, *start, *(word.format(**places) for word in words)]


RESULTS, PERFORMANCE = "docs/results.md", "docs/performance.md"
STUDIES, FEDERATION = "docs/studies.md", "docs/federation.md"
PLAN = "gridnudge plan {data}/programmes/ckt5-programme.toml --out {folder}"
JOBS = (
    Job("chargers", RESULTS, "chargers.py table"),
    Job("chargers-other-weeks", RESULTS, "chargers.py table=3,5"),
    Job("chargers-history", RESULTS, "chargers.py history cars"),
    Job("chargers-feeders", RESULTS, "chargers.py feeders"),
    Job("field-feeders", RESULTS, "field.py feeders"),
    Job("field-ladder", RESULTS, "field.py ladder kinds"),
    Job("solar", RESULTS, "field.py solar"),
    Job("laboratory", RESULTS, "scenarios.py"),
    Job("hard-cases", RESULTS, "hard_cases.py"),
    Job("processors", RESULTS, "processors.py"),
    Job("validation", "docs/validation.md", "feeder.py --table"),
    Job("programme", "docs/programme.md", "programme_street.py"),
    Job("found-charges", STUDIES, "prices.py charges found"),
    Job("chances", STUDIES, "prices.py chances"),
    Job("zones", "docs/privacy.md", "prices.py zones"),
    Job("emhass", FEDERATION, "emhass_homes.py", needs=(DATA, "GRIDNUDGE_EMHASS")),
    Job("gridlabd", FEDERATION, "other_simulators.py gridlabd", needs=("GRIDNUDGE_GRIDLABD",)),
    Job("ochre", FEDERATION, "other_simulators.py ochre", needs=("GRIDNUDGE_OCHRE",)),
    Job("picture", "README.md", "picture.py", needs=()),
    Job("compare", "README.md", "gridnudge compare --out {folder}", timed=True, needs=()),
    Job("first-run", PERFORMANCE, "first_run.py", timed=True, needs=()),
    Job("plain-opendss", PERFORMANCE, "plain_opendss.py", timed=True),  # both sets of chargers
    Job("controller", PERFORMANCE, "controller.py", timed=True),
    Job("feeder", PERFORMANCE, "feeder.py", timed=True),
    Job("federation", PERFORMANCE, "federation.py", timed=True),
    Job("scale", PERFORMANCE, "field.py scale", timed=True),
    Job("largest", PERFORMANCE, "field.py largest", timed=True),
    Job("year", PERFORMANCE, "plain_opendss.py perturbed --year", timed=True),
    Job("plan", "README.md", PLAN, timed=True),
    Job("reproduce", "docs/reproduction.md", "gridnudge reproduce --out {folder}", timed=True),
    Job("environment", "docs/api.md", "environment.py", timed=True),
    Job("settle", "docs/programme.md", "settle.py 1000 10000", timed=True, needs=()),
)
# It fills Numba's cache first, so that no job's time includes compiling the controller.
WARM_UP = Job("warm-up", "", "first_run.py --warm-up", needs=())


def run_job(job: Job, out: Path) -> bool:
    """Run a job with its output in a file, print one line, and return whether it succeeded."""
    if unset := [name for name in job.needs if not os.environ.get(name)]:
        print(f"{job.name}: FAILED, since {' and '.join(unset)} must be set", flush=True)
        return False
    folder = tempfile.mkdtemp(prefix=f"{job.name}-", dir=out) if "{folder}" in job.command else ""
    environment = os.environ | {"PYTHONUNBUFFERED": "1"}
    if not job.timed:
        environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with (out / f"{job.name}.txt").open("w", encoding="utf-8") as log:
        print(f"{job.command}\n", file=log, flush=True)
        started = time.perf_counter()
        status = subprocess.call(job.arguments(folder), stdout=log, stderr=log, env=environment)
        outcome = f"FAILED with status {status}" if status else "done"
        line = f"{job.name}: {outcome} in {time.perf_counter() - started:.0f} s"
        print(f"\n{line}", file=log)
    print(line, flush=True)
    return status == 0


def run_jobs(jobs: list[Job], out: Path) -> list[str]:
    """Run all the jobs, whatever becomes of any, and return the names of those that failed."""
    untimed, timed = [job for job in jobs if not job.timed], [job for job in jobs if job.timed]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        succeeded = list(pool.map(lambda job: run_job(job, out), untimed))
    succeeded += [run_job(job, out) for job in timed]
    return [job.name for job, done in zip(untimed + timed, succeeded, strict=True) if not done]


def main() -> None:
    """Run or list the jobs that the command line names, or all of them."""
    parser = argparse.ArgumentParser(description="Measure the manual's figures again.")
    parser.add_argument("names", nargs="*", metavar="JOB", help="the default is every job")
    parser.add_argument("--out", type=Path, default=Path("runs/benchmarks"))
    parser.add_argument("--list", action="store_true", help="list the jobs, and run none")
    asked = parser.parse_args()
    by_name = {job.name: job for job in JOBS}
    if unknown := [name for name in asked.names if name not in by_name]:
        parser.error(f"there is no job {', '.join(unknown)}; --list names them all")
    jobs = [by_name[name] for name in dict.fromkeys(asked.names or by_name)]
    if asked.list:
        for job in jobs:
            print(f"{job.name:22}{job.page:22}{'timed' if job.timed else '':7}{job.command}")
        return
    asked.out.mkdir(parents=True, exist_ok=True)
    if failed := run_jobs([WARM_UP], asked.out) + run_jobs(jobs, asked.out):
        sys.exit(f"Failed: {', '.join(failed)}. The output is in {asked.out}.")


if __name__ == "__main__":
    main()
