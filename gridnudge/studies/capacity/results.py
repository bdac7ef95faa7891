"""The searches of all placements as tables, capacity.json and its page."""

import json
import warnings
from collections import Counter
from pathlib import Path
from statistics import fmean, median_low

import pandas as pd

from federates.folder import Folder
from gridnudge.errors import InputWarning
from gridnudge.phrases import distinct
from gridnudge.report import write_report
from gridnudge.report.capacity_answer import too_short
from gridnudge.scenario import Scenario
from gridnudge.strategies import discloses_to
from gridnudge.studies.capacity.placement import ladder
from gridnudge.studies.jobs import Message
from gridnudge.studies.tables import write_table

LEAST_THAT_RAN = 0.25  # of the devices; with fewer, a count says nothing of the feeder
_COUNTS = ("devices", "fewest", "most", "first_failing")


def conclude(
    folder: Path, scenario: Scenario, found: list[Message], about: Message, description: Message
) -> pd.DataFrame:
    """Write the tables, capacity.json and the page, and return a row for each strategy."""
    rows = sorted((each["row"] for each in found), key=lambda row: row["seed"])
    trials = [trial for each in found for trial in each["trials"]]
    strategies = [
        _over_placements([row for row in rows if row["strategy"] == name])
        | {"private": discloses_to(scenario, name) is None}
        for name in distinct([row["strategy"] for row in rows])
    ]
    ran = fmean(each["trials"][-1]["share_that_ran"] or 0 for each in found)
    about = about | {"share_that_ran": ran, "too_short": ran < LEAST_THAT_RAN}
    upgrades = [] if about["too_short"] else _upgrades(found, about)
    if about["too_short"]:
        for row in (*strategies, *rows):
            row |= dict.fromkeys(row.keys() & _COUNTS) | {"at_ceiling": False}
        warnings.warn(too_short(about | description), InputWarning, stacklevel=3)
    tables = {"strategies": strategies, "placements": rows, "trials": trials, "upgrades": upgrades}
    for name, records in tables.items():
        write_table(pd.DataFrame(records), folder / name.replace("strategies", "capacity"))
    for key in ("strategy", "private", "devices", "sessions"):
        del description[key]
    Folder(folder).write_json("capacity", {**about, **tables, **description})
    write_report(folder)
    table = pd.DataFrame(strategies).set_index("strategy")
    if about["too_short"]:
        table = table.astype(dict.fromkeys(table.columns.intersection(_COUNTS), float))
    table.attrs["folder"] = str(folder)
    return table


def _upgrades(found: list[Message], about: Message) -> list[Message]:
    """Summarise the upgrades over placements. A count that was not tried needs none."""
    rows = []
    for name in distinct([each["row"]["strategy"] for each in found]):
        own = [each["trials"] for each in found if each["row"]["strategy"] == name]
        for count in ladder(about["ceiling"], about["resolution"]):
            tried: list[Message] = [
                next((t for t in trials if t["devices"] == count), {}) for trials in own
            ]
            assets = [trial.get("assets_to_replace", 0) for trial in tried]
            others = [t.get("other_limits_broken") or t.get("unconverged_steps") for t in tried]
            spread = {"upgrades": median_low(assets), "fewest": min(assets), "most": max(assets)}
            rows.append(
                {"strategy": name, "devices": count, **spread, "other_limits_broken": any(others)}
            )
    return rows


def _over_placements(rows: list[Message]) -> Message:
    """The median count, which is the lower of two, and the mean of each cost at its own count."""
    counts = [row["devices"] for row in rows]
    in_order = sorted(rows, key=lambda row: (row["devices"], row["at_ceiling"]))
    binding = Counter((r["binding_kind"], r["binding_element"]) for r in rows if r["binding_kind"])
    (kind, element), times = binding.most_common(1)[0] if binding else ((None, None), 0)
    costs = pd.DataFrame(rows).loc[:, "binding_element":].iloc[:, 1:].astype(float).mean()
    return {
        "strategy": rows[0]["strategy"],
        "devices": median_low(counts),
        "fewest": min(counts),
        "most": max(counts),
        "at_ceiling": in_order[(len(rows) - 1) // 2]["at_ceiling"],
        "monotone": all(row["monotone"] for row in rows),
        "binding_kind": kind,
        "binding_element": element,
        "binding_placements": times,
        **json.loads(costs.to_json(double_precision=15)),
    }
