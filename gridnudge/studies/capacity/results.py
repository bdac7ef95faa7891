"""The searches of all placements as tables, capacity.json and its page."""

import json
from collections import Counter
from pathlib import Path
from statistics import median_low

import pandas as pd

from federates.folder import Folder
from gridnudge.phrases import distinct
from gridnudge.report import write_report
from gridnudge.scenario import Scenario
from gridnudge.strategies import discloses_to
from gridnudge.studies.jobs import Message
from gridnudge.studies.tables import write_table


def conclude(
    folder: Path, scenario: Scenario, found: list[Message], about: Message, description: Message
) -> pd.DataFrame:
    rows = sorted((each["row"] for each in found), key=lambda row: row["seed"])
    trials = [trial for each in found for trial in each["trials"]]
    strategies = [
        _over_placements([row for row in rows if row["strategy"] == name])
        | {"private": discloses_to(scenario, name) is None}
        for name in distinct([row["strategy"] for row in rows])
    ]
    tables = {"strategies": strategies, "placements": rows, "trials": trials}
    for name, records in tables.items():
        write_table(pd.DataFrame(records), folder / name.replace("strategies", "capacity"))
    for key in ("strategy", "private", "devices", "sessions"):
        del description[key]
    Folder(folder).write_json("capacity", {**about, **tables, **description})
    write_report(folder)
    table = pd.DataFrame(strategies).set_index("strategy")
    table.attrs["folder"] = str(folder)
    return table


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
