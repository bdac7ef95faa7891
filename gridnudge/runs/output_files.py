"""The files that each command writes, as `claimed` takes them."""

from collections.abc import Iterable
from pathlib import Path

from federates.migrations import command_of_unlisted_folder
from federates.topics import OFFSET

_TABLES = ("steps", "devices", "signals", "violations", "transformers", "controls", "roofs")
_FEDERATES = (*OFFSET, "fleet-*")
_OF_FEDERATE = (
    *("settings.json", "helics.json", "layout.json", "own_classes.json"),
    *("status", "traceback.txt", "*.npz"),
)
_OF_METERS = ("meters/settings.json", "meters/*.npz", "meters/network/*", "log/record/*")


def tables(*stems: str) -> list[str]:
    """Return the names of each table's CSV and Parquet files."""
    return [f"{stem}.{ending}" for stem in stems for ending in ("csv", "parquet")]


def within(folder: str, files: Iterable[str]) -> list[str]:
    """Return the file names with a folder in front."""
    return [f"{folder}/{name}" for name in files]


RUN = [
    *("run.json", "summary.json", "runner.json", "report.html"),
    *("status", "traceback.txt", ".reserve"),
    *(f"{name}.parquet" for name in (*_TABLES, "homes", "elements", "learnt")),
    *(f"{name}.log" for name in (*_FEDERATES, "broker", "supervisor")),
    *(
        file
        for name in _FEDERATES
        for file in within(f"inputs/{name}", (*_OF_FEDERATE, "network/*", "log/*", *_OF_METERS))
    ),
]
VALIDATION = ["validation.json", "errors.parquet", "report.html"]
PRICES = [
    "prices.json",
    "report.html",
    *tables("prices", "targets", "risks", "loads"),
    *("earlier_prices.parquet", "expected.parquet"),
    "openadr/program.json",
    "openadr/events.json",
]
SETTLEMENT = ["settlement.json", "report.html", *tables("statements", "gaps", "relief")]
SWEEP = ["plan.json", "sweep.json", "report.html", *tables("runs", "sweep"), "runs/*.json"]
CAPACITY = ["capacity.json", "report.html", *tables("capacity", "placements", "trials", "upgrades")]
REPRODUCTION = [
    "reproduction.json",
    "report.html",
    *tables("reproduction"),
    *within("runs/*/*", RUN),
]


def comparison(strategies: Iterable[str]) -> list[str]:
    """Return the files that `compare` writes for these strategies."""
    runs = (file for name in strategies for file in within(name, RUN))
    return [
        "comparison.json",
        "comparison.csv",
        *tables("overloads", "chargers"),
        "report.html",
        *runs,
    ]


def plan(feeders: Iterable[str], models: Iterable[str]) -> list[str]:
    """`feeders` are the folders of a plan over several, and `models` its strategies' file names."""
    own = ["upgrade_plan.json", "report.html", "geometry.npz", "upgraded/homes.csv"]
    own += (f"upgraded/{name}.dss" for name in models)
    own += tables("plan", "upgrades", "placements", "years", "costs", "shares")
    shared = ["plan_request.json", "plan_files.json", "upgrade_plans.json", "pathways/*.json"]
    return [*shared, *own, *(file for name in feeders for file in within(name, own))]


def unlisted_files(out: Path) -> list[str]:
    """Return the files of the command that wrote a folder whose marker does not list them."""
    command, strategies = command_of_unlisted_folder(out) or ("", [])
    files = {
        "run": RUN,
        "compare": comparison(strategies),
        "validate": VALIDATION,
        "sweep": SWEEP,
        "capacity": CAPACITY,
        "reproduce": REPRODUCTION,
    }
    return files.get(command, [])
