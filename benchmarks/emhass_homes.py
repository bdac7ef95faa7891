"""Prices with EMHASS in every home, beside the built-in fleet: a table of docs/federation.md.

GRIDNUDGE_DATA=... GRIDNUDGE_EMHASS=emhass-env/bin/python python benchmarks/emhass_homes.py [OUT]
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import gridnudge

SCENARIO = Path(os.environ["GRIDNUDGE_DATA"]) / "scenarios/paper-ev-field.toml"
EXAMPLE = Path(__file__).parents[1] / "examples/emhass_fleet.py"
HELICS = Path(sys.executable).with_name("helics")
KEYS = ["time.step=15min"]


def built_in(strategy: str, out: Path) -> dict[str, float]:
    gridnudge.run(SCENARIO, strategy, out=out, overrides=KEYS, in_process=True)
    return gridnudge.Run(out).metrics


def with_emhass(strategy: str, out: Path) -> dict[str, float]:
    keys = [*KEYS, "federation.external=fleet", "federation.timeout=5min"]
    gridnudge.write_federation(SCENARIO, strategy, out=out, overrides=keys)
    with subprocess.Popen([os.environ["GRIDNUDGE_EMHASS"], "-I", EXAMPLE, out / "inputs/fleet"]):
        subprocess.run(
            [HELICS, "run", "--path", out / "runner.json"], check=True, stdout=subprocess.DEVNULL
        )
    return gridnudge.Run(out).metrics


def main(out: Path) -> None:
    for fleet in (built_in, with_emhass):
        plain = None
        for strategy in ("top-down", "day-ahead", "perturbed"):
            found = fleet(strategy, out / fleet.__name__ / strategy)
            plain = plain or found
            print(
                f"{fleet.__name__}, {strategy}: {found['overload_kwh']:.1f} kWh of overload, "
                f"{1 - found['overload_kwh'] / plain['overload_kwh']:.1%} cut, "
                f"cost {found['cost_per_mwh'] / plain['cost_per_mwh'] - 1:+.1%}, "
                f"{found['flexible_energy_kwh']:.1f} kWh drawn",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
        main(Path((*sys.argv, scratch)[1]))
