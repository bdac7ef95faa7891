"""The last section of docs/results.md, and other weeks under field conditions.

GRIDNUDGE_DATA=... python benchmarks/hard_cases.py shapes weeks faults bills
"""

import sys
import warnings

from field import ROUNDED, RUNGS, metrics
from scenarios import row

from gridnudge.scenario import resolve

FAULTS = ("lost_readings", "late_readings", "frozen_readings", "lost_signals")


def shapes() -> None:
    scenario = resolve("european-lv-ev", ["demand.source=model", "time.step=15min"])
    print(*row("european-lv-ev, on its own shapes", scenario), sep=" | ", flush=True)


def weeks() -> None:
    """paper-ev on later prices; then with its households and drivers moved on too."""
    for day in (12, 19):
        prices = [f"time.start=2021-01-{day}"]
        people = [f"demand.data_start=2018-01-{day}", f"fleet.0.data_start=2018-01-{day - 1}"]
        _print_cuts(f"prices from {day} January", prices, RUNGS)
        _print_cuts(f"all from {day} January", prices + people, RUNGS)


def faults() -> None:
    runs = {
        "5 % of each fault": ("perturbed", [f"faults.{kind}=0.05" for kind in FAULTS]),
        "no history": ("perturbed", ["dso.history=0d"]),
    }
    _print_cuts("paper-ev", [], runs)


def bills() -> None:
    shared = [("paper-ev", [f"feeder.homes_per_node={homes}"]) for homes in (1, 5, 30)]
    for scenario, overrides in [*shared, ("lv28-solar", ROUNDED)]:
        increase = metrics(scenario, "perturbed", overrides)["max_bill_increase"]
        print(f"{scenario}, {overrides[0]}: at worst a bill changes {increase:+.0%}", flush=True)


def _print_cuts(title: str, common: list[str], runs: dict[str, tuple[str, list[str]]]) -> None:
    plain = metrics("paper-ev", "top-down", common)
    for label, (strategy, overrides) in runs.items():
        found = metrics("paper-ev", strategy, common + overrides)
        cut = 1 - found["overload_kwh"] / plain["overload_kwh"]
        cost = found["cost_per_mwh"] / plain["cost_per_mwh"] - 1
        print(f"{title}, {label}: {cut:.1%} of the overload, cost {cost:+.1%}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (shapes, weeks, faults, bills)}
    for wanted in sys.argv[1:] or parts:
        parts[wanted]()
