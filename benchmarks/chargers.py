"""The tables of docs/results.md on chargers as people set them.

GRIDNUDGE_DATA=... python benchmarks/chargers.py table=0,3,5 history cars feeders

`table` takes the numbers of some weeks. The DSO's numbers were chosen on weeks 1, 2 and 4. Any
argument in capitals, such as COMMON_ERROR=0, changes that number of dso_controller/tuning.py.
"""

import ast
import os
import sys
import tempfile
import tomllib
import warnings
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from field import FIELD, avoidable

from dso_controller import tuning
from gridnudge.runs.execute import execute
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve

DATA = Path(os.environ["GRIDNUDGE_DATA"]).resolve()
FLEETS = ("economy", "mix", "mixed-street", "window", "modulating", "limit")
STEERED = ("perturbed", "day-ahead")
PRICES_FROM = {1: 5, 2: 8, 3: 20, 4: 2, 5: 12}  # the day of January 2021, for each later week


def scenario_of(fleet: str, week: int = 0) -> dict[str, Any]:
    """Week 0 is the scenario's own. Week n has drivers and homes from 4 n weeks later."""
    name = "mixed-street" if fleet == "mixed-street" else "smart-chargers"
    text = (DATA / "programmes" / f"{name}.toml").read_text("utf-8")
    scenario = tomllib.loads(text.replace('"../', f'"{DATA.as_posix()}/'))
    group = scenario["fleet"][0]
    if fleet not in ("mix", "mixed-street"):
        group["modes"] = [fleet]
    if fleet in ("economy", "window", "modulating"):
        del group["threshold_per_mwh"]
    if fleet == "economy":
        del group["ready_by"]
    if week:
        for section in (scenario["demand"], group):
            section["data_start"] += timedelta(weeks=4 * week)
        scenario["prices"]["data_start"] = datetime(2021, 1, PRICES_FROM[week])
        scenario["seed"] = week
    return scenario


def relief(label: str, scenario: dict[str, Any], changes: dict[str, Any] | None = None) -> None:
    """Print the share of the avoidable overload that is removed, and the cost that is added."""
    with (
        tempfile.TemporaryDirectory() as out,
        open_study(resolve(scenario, changes or {})) as study,
    ):
        plain, best, *steered = (
            execute(study, name, Path(out, name), in_process=True).metrics
            for name in ("top-down", "hindsight", *STEERED)
        )
    cells = [f"{label}: {plain['overload_kwh']:.0f} kWh, at best {best['overload_kwh']:.0f}"]
    for name, found in zip(STEERED, steered, strict=True):
        removed, possible = (plain["overload_kwh"] - run["overload_kwh"] for run in (found, best))
        cost = found["cost_per_mwh"] / plain["cost_per_mwh"] - 1
        cells.append(f"{name} {removed / possible:.1%}, {cost:+.1%}")
        cells[-1] += ", {starts_per_session:.1f} starts, {unmet_energy_kwh:g} unmet".format(**found)
    print("; ".join(cells), flush=True)


def table(*weeks: str) -> None:
    for week in map(int, weeks or "0"):
        for fleet in FLEETS:
            relief(f"week {week}, {fleet}", scenario_of(fleet, week))


def history() -> None:
    """The mix after some days of readings, and with the learning of rules switched off."""
    for days in (0, 3, 7):
        relief(f"{days} days of history", scenario_of("mix"), {"dso.history": f"{days}d"})
    rates = tuning.RULE_LEARNING_RATE, tuning.SETTING_LEARNING_RATE
    tuning.RULE_LEARNING_RATE = tuning.SETTING_LEARNING_RATE = 0.0
    relief("14 days, no rule learnt", scenario_of("mix"))
    tuning.RULE_LEARNING_RATE, tuning.SETTING_LEARNING_RATE = rates


def cars() -> None:
    for key, value in (("taper", True), ("car_kw", 3.5), ("ties", "latest")):
        relief(f"{key} = {value}", scenario_of("mix"), {f"fleet.0.{key}": value})


def feeders(*models: str) -> None:
    group = scenario_of("mixed-street")["fleet"][0]
    keys = ("modes", "timer", "override_share", "ready_by", "threshold_per_mwh")
    mix = [f"fleet.0.{key}={group[key]}".replace("'", '"') for key in keys]
    for model in models or ("ieee13", "ieee34", "ieee37", "ieee123", "epri-ckt5"):
        avoidable("as-published", [*FIELD, *mix, f"feeder.model={model}"], list(STEERED), model)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (table, history, cars, feeders)}
    for wanted in sys.argv[1:] or parts:
        part, _, given = wanted.partition("=")
        if part.isupper():
            getattr(tuning, part)  # a misspelt name is an error
            setattr(tuning, part, ast.literal_eval(given))
        else:
            parts[part](*filter(None, given.split(",")))
