"""The default controller against the literal MILP under HiGHS: python benchmarks/controller.py

Times are processor time, for EVs over 288 steps. A MILP that is stopped at its time limit counts
for the time that it had, so with `milp_cut_short` above 0 the ratios are lower bounds.
"""

import sys
import time
from pathlib import Path
from statistics import mean
from unittest import mock

import highspy

from gridnudge.studies.reproduction.step_times import evening, time_fast, time_milp

TESTS = Path(__file__).resolve().parents[1] / "tests"
DEVICES, STEPS, TIME_LIMIT_S = (30, 100), (2, 4, 6), 60
SEEDS = range(12)


def measure() -> dict[str, float]:
    figures = {}
    for devices in DEVICES:
        figures |= {f"ev{devices}_{key}": x for key, x in _step_times(devices).items()}
    return figures | _closed_loop()


def _step_times(devices: int) -> dict[str, float]:
    """On the same states. The default's time is all the DSO's work; the MILP's, only its own."""
    inside_highs_s, run = [], highspy.Highs.run

    def timed_run(solver: highspy.Highs) -> highspy.HighsStatus:
        started = time.process_time()
        status = run(solver)
        inside_highs_s.append(time.process_time() - started)
        return status

    with evening("ev", devices, horizon_h=24) as study:
        times, sent = time_fast(study)
        with mock.patch.object(highspy.Highs, "run", timed_run):
            milp = time_milp(study, sent, STEPS, TIME_LIMIT_S)
    default_s = mean(step.seconds for step in times if step.step in STEPS)
    milp_s = mean(step.seconds for step in milp)
    return {
        "active_devices": mean(step.active for step in milp),
        "default_step_ms": 1e3 * default_s,
        "milp_step_ms": 1e3 * milp_s,
        "milp_cut_short": sum(step.cut_short for step in milp),
        "milp_over_default": milp_s / default_s,
        "highs_alone_over_default": sum(inside_highs_s) / len(milp) / default_s,
    }


def _closed_loop() -> dict[str, float]:
    """Four devices of each kind, and one of each, on the cases that the tests begin."""
    with mock.patch.object(sys, "path", [str(TESTS), *sys.path]):
        from against_milp import FLEETS, compare
    found = {name: compare(kinds, SEEDS) for name, kinds in FLEETS.items()}
    return {f"{name}_{key}": float(x) for name in found for key, x in found[name].items()}


if __name__ == "__main__":
    for key, figure in measure().items():
        print(f"{key:44}{figure:10.2f}")
