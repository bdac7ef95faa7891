"""The tables of docs/results.md under field conditions, and the DSO's time at scale.

GRIDNUDGE_DATA=... python benchmarks/field.py ladder feeders kinds solar scale largest
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

from processes import Watched, watched_run

import gridnudge

SCENARIOS = Path(os.environ["GRIDNUDGE_DATA"]) / "scenarios"
ROUNDED = ["dso.solver=risk", "signal.resolution_per_mwh=1"]
FIELD = [
    *("metering.reads=house", "metering.interval=15min", "metering.delay=15min"),
    *("metering.sensors=head", "signal.every=15min", "signal.period=30min", *ROUNDED),
]
ROUNDS = 3
METERED = ["dso.demand_forecast=metered"]
RUNGS = {
    "device meters, rounded": ("perturbed", METERED + ROUNDED),
    "field": ("perturbed", METERED + FIELD),
    "day-ahead": ("day-ahead", FIELD),
}
VIOLATIONS = [
    "overload_kwh",
    "transformer_overload_kvah",
    "line_overload_ah",
    "voltage_violation_puh",
]


def metrics(scenario: str, strategy: str, overrides: list[str]) -> dict[str, float]:
    path = SCENARIOS / f"{scenario}.toml"
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as out:
        source = path if path.exists() else scenario
        return dict(
            gridnudge.run(source, strategy, out=out, overrides=overrides, in_process=True).iloc[0]
        )


def ladder() -> None:
    rungs = RUNGS | {"hindsight": ("hindsight", [])}
    for scenario, name in (("paper-ev", VIOLATIONS[0]), ("pole-tops", VIOLATIONS[1])):
        plain = metrics(scenario, "top-down", [])
        for rung, (strategy, overrides) in rungs.items():
            found = metrics(scenario, strategy, overrides)
            cut = 1 - found[name] / plain[name]
            print(
                f"{scenario}, {rung}: {cut:.1%} of {plain[name]:.0f}, {_owners(found, plain)}",
                flush=True,
            )


def avoidable(scenario: str, overrides: list[str], strategies: list[str], label: str) -> None:
    plain, best = (metrics(scenario, name, overrides) for name in ("top-down", "hindsight"))
    for strategy in strategies:
        found = metrics(scenario, strategy, overrides)
        cells = [
            f"{name} {plain[name]:.5g} to {found[name]:.5g}, at best {best[name]:.5g} "
            f"({_share(plain[name] - found[name], plain[name] - best[name])})"
            for name in VIOLATIONS
            if plain[name] or found[name]
        ]
        print(f"{label}, {strategy}: {'; '.join(cells)}; {_owners(found, plain)}", flush=True)


def feeders(*models: str) -> None:
    for model in models or ("ieee13", "ieee34", "ieee37", "ieee123", "epri-ckt5"):
        avoidable(
            "as-published", [*FIELD, f"feeder.model={model}"], ["perturbed", "day-ahead"], model
        )


def kinds() -> None:
    for scenario in ("paper-hvac", "ieee13-mixed"):
        avoidable(scenario, ROUNDED, ["perturbed"], scenario)


def solar() -> None:
    for label, more in (("lv28-solar", []), ("exports paid 5", ["prices.export=5"])):
        avoidable("lv28-solar", ROUNDED + more, ["perturbed", "day-ahead"], label)
    avoidable("lv28-solar", FIELD, ["perturbed", "day-ahead"], "field")


def scale() -> None:
    """Through HELICS, from noon to the next morning."""
    span = ["time.start=2021-01-04T12:00:00", "time.duration=12h", "time.drain=6h"]
    town, tenth = ([*span, f"feeder.homes={count}"] for count in (10_000, 1_000))
    watched_run("street-field", *span)  # so that no run below compiles
    runs = {
        "risk": watched_run("town-ev", *town, *FIELD),
        "risk, a tenth of the homes": watched_run("town-ev", *tenth, *FIELD),
        "day-ahead": watched_run("town-ev", *town, *FIELD, strategy="day-ahead"),
    }
    for label, run in runs.items():
        print(f"{label}: {_took(run)}", flush=True)
    for _ in range(ROUNDS):
        for label, homes in (("fast", town), ("fast, a tenth of the homes", tenth)):
            run = watched_run("town-ev", *homes, "dso.solver=fast")
            print(f"{label}: {_took(run)}", flush=True)


def largest() -> None:
    """An evening, so the first step's search for limits weighs more than in a study."""
    span = ["time.start=2021-01-04T18:00:00", "time.duration=6h", "time.drain=0d", "dso.history=7d"]
    for _ in range(ROUNDS):
        for homes in (10_000, 100_000):
            run = watched_run(
                "town-ev", *span, f"feeder.homes={homes}", "federation.timeout=10min", *FIELD
            )
            print(f"{homes:,} homes: {_took(run)}", flush=True)


def _share(removed: float, avoidable: float) -> str:
    return f"{removed / avoidable:.0%}" if avoidable > 0 else "hindsight removes none"


def _took(run: Watched) -> str:
    memory = f"{run.peak_mb['dso']:,.0f} MB in the DSO, {sum(run.peak_mb.values()):,.0f} in all"
    return f"{1000 * run.dso_step_s:.0f} ms a step, {memory}, {run.wall_s:.0f} s"


def _owners(found: dict[str, float], plain: dict[str, float]) -> str:
    return (
        f"cost {found['flexible_cost']:.2f} against {plain['flexible_cost']:.2f}, "
        f"{found['cost_per_mwh'] / plain['cost_per_mwh'] - 1:+.1%} a MWh, "
        f"{found['starts_per_session']:.1f} starts, payout {found['dso_payout_share']:.0%}, "
        f"{found['unmet_energy_kwh']:g} kWh unmet, "
        f"{found['discomfort_kh']:g} K h of discomfort"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (ladder, feeders, kinds, solar, scale, largest)}
    for wanted in sys.argv[1:] or parts:
        part, _, given = wanted.partition("=")
        parts[part](*filter(None, given.split(",")))
