"""The table of docs/results.md: python benchmarks/scenarios.py [SCENARIO]..."""

import sys
import tempfile
from pathlib import Path

from gridnudge.results.comparison import added_violations
from gridnudge.runs.execute import execute
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve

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


def row(scenario: str) -> list[str]:
    with tempfile.TemporaryDirectory() as scratch, open_study(resolve(scenario)) as study:
        baseline, *runs = (
            execute(study, strategy, Path(scratch) / strategy, in_process=True)
            for strategy in ("no-devices", "top-down", "perturbed")
        )
        before, after = (added_violations(run, baseline) | _plain(run.metrics) for run in runs)
    cuts = [_cut(before[name], after[name]) for name in VIOLATIONS]
    extra = after["cost_per_mwh"] / before["cost_per_mwh"] - 1
    devices, unmet = len(study.inputs.devices), after["unmet_energy_kwh"]
    return [f"`{scenario}`", f"{devices:,}", *cuts, f"{extra:+.1%}", f"{unmet:g}"]


def _plain(metrics: dict) -> dict[str, float]:
    return {name: metrics[name] for name in ("cost_per_mwh", "unmet_energy_kwh")}


def _cut(before: float, after: float) -> str:
    if not before:
        return f"0 to {after:.2g}" if after else ""
    return f"{before:.4g} to {after:.2g} ({after / before - 1:+.1%})"


if __name__ == "__main__":
    headings = ["Scenario", "Devices", *VIOLATIONS.values(), "Cost", "Unmet, kWh"]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for name in sys.argv[1:] or SCENARIOS:
        print(f"| {' | '.join(row(name))} |", flush=True)
