"""What compiling adds to the first run after an install: python benchmarks/first_run.py

The same short run is made with empty caches, and then with those that it has filled. Times are by
the clock, for the whole command. Each is the median, lowest and highest of three rounds.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from statistics import median

ROUNDS = 3
SHORT = ("--set=time.duration=6h", "--set=time.drain=0d", "--set=dso.history=2d")


def run_s(*arguments: str, **variables: str) -> float:
    """Return the time of a short `gridnudge run` with these arguments and environment variables."""
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as out:
        command = [sys.executable, "-m", "gridnudge", "run", *arguments, *SHORT, "--out", out]
        started = time.perf_counter()
        subprocess.run(command, env=os.environ | variables, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - started


def first_and_second_s() -> tuple[float, float]:
    """Return the times of a run with nothing compiled, and of the same run again."""
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as cache:
        # The feeder is prepared anew in both, so that they differ only by Numba's work.
        variables = {"NUMBA_CACHE_DIR": cache, "GRIDNUDGE_CACHE": ""}
        return run_s("street-field", **variables), run_s("street-field", **variables)


def warm_up() -> None:
    """Fill the ordinary cache, with each controller and each kind of device."""
    for choice in ("--set=dso.solver=risk", "--set=dso.solver=fast", "--strategy=day-ahead"):
        run_s("ieee13-mixed", choice, "--in-process")
    run_s("street-field", "--in-process")


def main() -> None:
    """Print the times, or only fill the cache."""
    parser = argparse.ArgumentParser(description="Time the first run after an install.")
    parser.add_argument("--warm-up", action="store_true", help="only fill the ordinary cache")
    if parser.parse_args().warm_up:
        warm_up()
        return
    first, second = zip(*(first_and_second_s() for _ in range(ROUNDS)), strict=True)
    added = [cold - warm for cold, warm in zip(first, second, strict=True)]
    print(f"{'':44}{'median':>10}{'lowest':>10}{'highest':>10}")
    for name, seconds in (("first run", first), ("second run", second), ("compiling", added)):
        print(f"{name + ', s':44}{median(seconds):10.2f}{min(seconds):10.2f}{max(seconds):10.2f}")


if __name__ == "__main__":
    main()
