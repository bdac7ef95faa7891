"""Whole runs beside a plain OpenDSS script.

    python benchmarks/plain_opendss.py [STRATEGY]... [--chargers textbook|mixed] [--rounds N]
    python benchmarks/plain_opendss.py [STRATEGY]... --year

Both step epri-ckt5 through the same days, and read every voltage and loading at each step. The
script has the model's energy meter switched off, which halves its time. Times are processor time,
from the first step's set-up to the last table, without compiling the model. A shared machine's
speed drifts, so each run is set against the mean of the script just before and just after it.
Every figure is printed as the median, lowest and highest over the rounds.
"""

import argparse
import resource
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from statistics import mean, median

import numpy as np

from feeders.builtin.catalogue import find_master
from feeders.opendss.engine import new_engine
from gridnudge.runs.execute import execute
from gridnudge.runs.study import Study, open_study
from gridnudge.scenario import Scenario, resolve

DAYS, STEPS_A_DAY, FIRST_DAY = 8, 96, 48
SCENARIO = {
    "time": {"start": "2021-02-18T00:00:00", "duration": f"{DAYS}d", "step": "15min"},
    "feeder": {"model": "epri-ckt5"},
    "fleet": [{"kind": "ev", "count": 900, "placement": "random"}],
    "metering": {"reads": "house", "interval": "15min", "delay": "15min", "sensors": "head"},
    "signal": {"every": "15min", "period": "30min", "resolution_per_mwh": 1},
}
CHARGERS = {
    "textbook": {},
    # Four in ten ignore prices, and the others sometimes charge at once.
    "mixed": {
        "fleet.0.modes": [
            *("economy", "timer", "window", "immediate", "economy"),
            *("limit", "timer", "window", "modulating", "immediate"),
        ],
        "fleet.0.timer": ["23:00", "00:00", "00:30"],
        "fleet.0.override_share": 0.15,
        "fleet.0.ready_by": ["05:30", "06:00", "06:30", "07:00"],
        "fleet.0.threshold_per_mwh": [23, 26, 29],
    },
}
STRATEGIES = ("top-down", "day-ahead", "perturbed")


def scenario(chargers: str, changes: dict | None = None) -> Scenario:
    """Return the benchmark's scenario with one of the sets of `CHARGERS`."""
    return resolve(SCENARIO, CHARGERS[chargers] | (changes or {}))


def plain_s() -> float:
    """Return the time that a plain script takes to step the model and read it."""
    engine = new_engine()
    with tempfile.TemporaryDirectory() as scratch:
        engine.Basic.DataPath(scratch)
        engine.Text.Command(f'Redirect "{find_master("epri-ckt5")}"')
        engine.Text.Command("BatchEdit EnergyMeter..* enabled=no")
        started = time.process_time()
        engine.Text.Command(f"Set mode=yearly stepsize=15m number=1 hour={24 * FIRST_DAY}")
        lowest_pu, highest_loading = np.inf, 0.0
        for _ in range(DAYS * STEPS_A_DAY):
            engine.Solution.Solve()
            lowest_pu = np.minimum(lowest_pu, engine.Circuit.AllBusMagPu())
            highest_loading = np.maximum(highest_loading, engine.PDElements.AllPctNorm())
        return time.process_time() - started


def ours_s(study: Study, strategy: str) -> float:
    """Return the time that one run takes in this process."""
    with tempfile.TemporaryDirectory() as scratch:
        started = time.process_time()
        execute(study, strategy, Path(scratch) / "run", in_process=True)
        return time.process_time() - started


def measure(strategies: Sequence[str], chargers: Sequence[str], rounds: int) -> dict[str, list]:
    """Return each time and each ratio by name, with a value for each round."""
    short = {"time.duration": "2h", "time.drain": "0d", "dso.history": "1d"}
    with open_study(scenario(chargers[-1], short)) as study:
        for strategy in strategies:  # imports the modules, and compiles or loads the kernels
            ours_s(study, strategy)
    figures = defaultdict(list)
    with ExitStack() as stack:
        studies = {name: stack.enter_context(open_study(scenario(name))) for name in chargers}
        figures["script, s"].append(plain_s())
        for _ in range(rounds):
            for name, study in studies.items():
                for strategy in strategies:
                    seconds = ours_s(study, strategy)
                    figures["script, s"].append(plain_s())
                    script_s = mean(figures["script, s"][-2:])
                    figures[f"{strategy}, {name} chargers, s"].append(seconds)
                    figures[f"{strategy}, {name} chargers, ratio"].append(seconds / script_s)
    return figures


def measure_year(strategy: str, chargers: str) -> dict[str, list]:
    """Return the time of a month's run and of a year's, and this process's peak memory so far."""
    figures = {}
    for days in (30, 365):
        span = {"time.start": "2021-01-01", "time.duration": f"{days}d"}
        with open_study(scenario(chargers, span)) as study:
            figures[f"{strategy}, {days} days, s"] = [ours_s(study, strategy)]
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        figures[f"{strategy}, {days} days, peak MB"] = [peak_mb]
    return figures


def main() -> None:
    """Measure what the command line asks for, and print it."""
    parser = argparse.ArgumentParser(description="Whole runs beside a plain OpenDSS script.")
    parser.add_argument("strategies", nargs="*", default=STRATEGIES, metavar="STRATEGY")
    parser.add_argument("--chargers", choices=CHARGERS, help="only this set of chargers")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--year", action="store_true", help="run the first strategy for a year")
    asked = parser.parse_args()
    chargers = [asked.chargers] if asked.chargers else list(CHARGERS)
    if asked.year:
        figures = measure_year(asked.strategies[0], chargers[0])
    else:
        figures = measure(asked.strategies, chargers, asked.rounds)
    print(f"{'':44}{'median':>10}{'lowest':>10}{'highest':>10}")
    for name, values in figures.items():
        print(f"{name:44}{median(values):10.2f}{min(values):10.2f}{max(values):10.2f}")


if __name__ == "__main__":
    main()
