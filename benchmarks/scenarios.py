"""The tables of docs/results.md: python benchmarks/scenarios.py [FEEDER or SCENARIO]...

Needs GRIDNUDGE_DATA, for as-published.toml and the prices and sessions that it names.
"""

import os
import sys
import tempfile
from pathlib import Path

from gridnudge.results.comparison import added_violations
from gridnudge.runs.execute import execute
from gridnudge.runs.study import open_study
from gridnudge.scenario import Scenario, resolve

AS_PUBLISHED = ("ieee13", "ieee34", "ieee37", "ieee123", "epri-ckt5")
SCENARIOS = (
    *("street-ev", "ieee13-ev", "ieee123-ev", "european-lv-ev"),
    *("ieee8500-ev", "town-ev", "ieee13-mixed"),
)
VIOLATIONS = {
    "overload_kwh": "Total, kWh",
    "transformer_overload_kvah": "Transformers, kVAh",
    "line_overload_ah": "Lines, Ah",
    "voltage_violation_puh": "Voltage, pu h",
}
WITHOUT_DEVICES = {"transformer_overload_kvah": "kVAh", "line_overload_ah": "Ah"}
WITHOUT_DEVICES |= {"voltage_violation_puh": "pu h"}


def as_published(feeder: str) -> Scenario:
    path = Path(os.environ["GRIDNUDGE_DATA"]) / "scenarios/as-published.toml"
    return resolve(path, {"feeder.model": feeder})


def row(name: str, scenario: Scenario) -> list[str]:
    """Measure the paper's controller on a scenario, as cells of a table."""
    scenario = resolve(scenario, {"dso.solver": "fast"})
    with tempfile.TemporaryDirectory() as scratch, open_study(scenario) as study:
        baseline, *runs = (
            execute(study, strategy, Path(scratch) / strategy, in_process=True)
            for strategy in ("no-devices", "top-down", "perturbed")
        )
        before, after = (added_violations(run, baseline) | _plain(run.metrics) for run in runs)
        anyway = [(baseline.metrics[key], unit) for key, unit in WITHOUT_DEVICES.items()]
    cuts = [_cut(before[key], after[key]) for key in VIOLATIONS]
    extra = after["cost_per_mwh"] / before["cost_per_mwh"] - 1
    devices, unmet = len(study.inputs.devices), after["unmet_energy_kwh"]
    broken = ", ".join(f"{_short(amount)} {unit}" for amount, unit in anyway if amount)
    return [f"`{name}`", f"{devices:,}", broken, *cuts, f"{extra:+.1%}", f"{unmet:g}"]


def _plain(metrics: dict) -> dict[str, float]:
    return {name: metrics[name] for name in ("cost_per_mwh", "unmet_energy_kwh")}


def _short(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"


def _cut(before: float, after: float) -> str:
    if not before:
        return f"0 to {_short(after)}" if after else ""
    return f"{_short(before)} to {_short(after)} ({after / before - 1:+.1%})"


def main(names: list[str]) -> None:
    headings = ["Devices", "Without devices", *VIOLATIONS.values(), "Cost", "Unmet, kWh"]
    feeders = [name for name in names if name in AS_PUBLISHED]
    for title, chosen, scenario_of in (
        ("Feeder", feeders, as_published),
        ("Scenario", [name for name in names if name not in feeders], resolve),
    ):
        if chosen:
            print(f"\n| {' | '.join([title, *headings])} |\n|---{'|---' * len(headings)}|")
        for name in chosen:
            print(f"| {' | '.join(row(name, scenario_of(name)))} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or [*AS_PUBLISHED, *SCENARIOS])
