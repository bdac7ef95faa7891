"""Whole runs beside a plain OpenDSS script: `python benchmarks/plain_opendss.py [--year STRATEGY]`.

Both step epri-ckt5 through the same days, and read every voltage and loading at each step. Times
are processor time, from the first step's set-up to the last table, without compiling the model.
"""

import resource
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from feeders.builtin.catalogue import find_master
from feeders.opendss.engine import new_engine
from gridnudge.runs.execute import execute
from gridnudge.runs.study import Study, open_study
from gridnudge.scenario import resolve

DAYS, STEPS_A_DAY, FIRST_DAY = 8, 96, 48
SCENARIO = {
    "time": {"start": "2021-02-18T00:00:00", "duration": f"{DAYS}d", "step": "15min"},
    "feeder": {"model": "epri-ckt5"},
    "fleet": [{"kind": "ev", "count": 900, "placement": "random"}],
    "metering": {"reads": "house", "interval": "15min", "delay": "15min", "sensors": "head"},
    "signal": {"every": "15min", "period": "30min", "resolution_per_mwh": 1},
}
STRATEGIES = ("top-down", "day-ahead", "perturbed")
ROUNDS = 3  # of which the fastest counts: on a shared machine one in a few takes twice as long


def plain_s(metered: bool = True) -> float:
    """The model has an energy meter, which a script that is in a hurry would switch off."""
    engine = new_engine()
    with tempfile.TemporaryDirectory() as scratch:
        engine.Basic.DataPath(scratch)
        engine.Text.Command(f'Redirect "{find_master("epri-ckt5")}"')
        if not metered:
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
    with tempfile.TemporaryDirectory() as scratch:
        started = time.process_time()
        execute(study, strategy, Path(scratch) / "run", in_process=True)
        return time.process_time() - started


def measure() -> dict[str, float]:
    with open_study(resolve("street-field", ["time.duration=1d", "time.drain=0d"])) as small:
        for name in STRATEGIES:  # imports, and compiles the kernels
            ours_s(small, name)
    with open_study(resolve(SCENARIO)) as study:
        trials = {"plain": plain_s, "plain_without_meter": partial(plain_s, metered=False)}
        for name in STRATEGIES:
            trials[name] = partial(ours_s, study, name)
        rounds = [{name: trial() for name, trial in trials.items()} for _ in range(ROUNDS)]
    least_s = {name: min(each[name] for each in rounds) for name in trials}
    figures = {f"{name}_s": seconds for name, seconds in least_s.items()}
    return figures | {f"{name}_ratio": least_s[name] / least_s["plain"] for name in STRATEGIES}


def measure_year(strategy: str) -> dict[str, float]:
    keys = ["time.start=2021-01-01", "time.duration=365d"]
    with open_study(resolve(SCENARIO, keys)) as study:
        seconds = ours_s(study, strategy)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return {f"{strategy}_year_s": seconds, f"{strategy}_year_peak_mb": peak_mb}


if __name__ == "__main__":
    found = measure_year((*sys.argv, "top-down")[2]) if "--year" in sys.argv else measure()
    for key, figure in found.items():
        print(f"{key:44}{figure:10.2f}")
