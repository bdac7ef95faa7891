"""GridLAB-D beside OpenDSS, and what prices do to OCHRE's homes: two tables of docs/federation.md.

GRIDNUDGE_GRIDLABD=gld-env/bin/python python benchmarks/other_simulators.py gridlabd
GRIDNUDGE_OCHRE=ochre-env/bin/python python benchmarks/other_simulators.py ochre
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import gridnudge

EXAMPLES = Path(__file__).parents[1] / "examples"
HELICS = Path(sys.executable).with_name("helics")
NETWORK_METRICS = (
    *("min_voltage_pu", "max_voltage_pu", "voltage_violation_puh"),
    *("max_loading", "transformer_overload_kvah", "line_overload_ah"),
)


def run_with(outsider: list, scenario: object, strategy: str, out: Path, keys: dict) -> str:
    """Run a federation beside another party's program, and return that program's last line."""
    gridnudge.write_federation(scenario, strategy, out=out, overrides=keys)
    log = out.with_suffix(".log")
    with log.open("w") as file, subprocess.Popen(outsider, stdout=file):
        command = [HELICS, "run", "--path", out / "runner.json"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return log.read_text().strip().rpartition("\n")[2]


def gridlabd(scratch: Path) -> None:
    """Print both solvers' figures for `street-ev`, and their largest difference in voltage."""
    program = [os.environ["GRIDNUDGE_GRIDLABD"], "-I", EXAMPLES / "gridlabd_feeder.py"]
    for strategy in ("top-down", "perturbed"):
        ours, theirs = scratch / f"opendss-{strategy}", scratch / f"gridlabd-{strategy}"
        keys = {"time.step": "15min"}
        gridnudge.run("street-ev", strategy, out=ours, overrides=keys, in_process=True)
        outsider = [*program, theirs / "inputs/feeder", EXAMPLES / "street.glm"]
        run_with(outsider, "street-ev", strategy, theirs, keys | {"federation.external": "feeder"})
        runs = gridnudge.Run(ours), gridnudge.Run(theirs)
        for name in NETWORK_METRICS:
            print(f"{strategy}, {name}:", *(f"{run.metrics[name]:.4f}" for run in runs), flush=True)
        if strategy == "top-down":  # under prices the DSO hears the solver, so the loads differ
            by_step = (run.steps[["min_voltage_pu", "max_voltage_pu"]] for run in runs)
            by_home = (
                run.elements.query("kind == 'voltage'")[["lowest", "highest"]] for run in runs
            )
            for what, (one, other) in (("step's", by_step), ("home's", by_home)):
                print(f"Each {what} extremes differ by {(one - other).abs().max().max():.5f} pu")


def ochre(scratch: Path) -> None:
    """Print the figures of thermostats that ignore prices, and then of each strategy."""
    python = os.environ["GRIDNUDGE_OCHRE"]
    weather = next(Path(python).parents[1].rglob("ochre/defaults/Weather/*.epw"))
    rows = ("top-down", 0), ("top-down", 1), ("day-ahead", 1), ("perturbed", 1)
    for strategy, swing_k in rows:
        out = scratch / f"{strategy}-{swing_k}"
        outsider = [python, "-I", EXAMPLES / "ochre_fleet.py", out / "inputs/fleet", str(swing_k)]
        said = run_with(outsider, EXAMPLES / "ochre.toml", strategy, out, {"weather.file": weather})
        found = gridnudge.Run(out).metrics
        print(
            f"{strategy}, setpoints moved by up to {swing_k} K: {found['overload_kwh']:.1f} kWh of "
            f"overload, a peak of {found['peak_kw']:.1f} kW, "
            f"{found['flexible_energy_kwh']:.0f} kWh of heating "
            f"for {found['flexible_cost']:.2f}. {said}",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
        {"gridlabd": gridlabd, "ochre": ochre}[sys.argv[1]](Path(scratch))
