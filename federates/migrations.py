"""Brings what an earlier release stored up to date, as it is read.

This is the only module that knows earlier formats of federate folders and output folders. Every
reader of a stored file passes it through here, and the file itself is never changed. To add a key,
a column or a table to a format, add an entry below with the value that keeps an older folder's
meaning. tests/released holds the folders that must go on opening.

The prepared feeder is opened without this package, so its own additions are listed in
`feeders.model.storage`.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

Arrays = dict[str, np.ndarray]

_SETTINGS = {
    "timezone": None,
    "recorder": "dso",
    "curtailing_homes": 0,
    "max_delay_s": 0,
    "options": {},
    "metering": {"reads": "device", "interval_steps": 1, "delay_steps": 0, "sensors": "all"},
    "signal": None,
    "overload_cost_per_mwh": None,
    "checks_model": True,
    "caps": None,
    "export_per_mwh": None,
    "programme_base": None,
}
_SCENARIO = {
    **dict.fromkeys(("metering", "signal", "solar", "tariff", "plan", "programme")),
    "dso": {"backstop": None, "overload_cost_per_mwh": None},
    "feeder": {"price_zones": "homes"},
    "limits": {"ageing": "iec"},
    "prices": {"export": None},
}
_INPUTS: dict[str, Any] = {"warnings": [], "found_in_meters": []}
_RUN = {**_INPUTS, "recorder": "dso", "scenario": _SCENARIO}


def _no_past_readings(read_table: Callable[[str], Arrays]) -> Arrays:
    homes, devices = len(read_table("homes")["node"]), len(read_table("nameplates")["home"])
    return {
        "edges": np.zeros(1, np.int64),
        "home_kw": np.zeros((0, homes), np.float32),
        "device_kw": np.zeros((0, devices), np.float32),
        "plugged": np.zeros((0, devices), bool),
        "price_per_mwh": np.zeros(0),
    }


def _before_accounts(read_table: Callable[[str], Arrays]) -> Arrays:
    homes = np.arange(len(read_table("homes")["node"]))
    enrolled = np.isin(homes, read_table("nameplates")["home"])
    return {"account": np.array([f"home-{home}" for home in homes]), "enrolled": enrolled}


def _account_of_load(table: Any) -> Any:
    """Name homes after their loads, as `gridnudge.inputs.accounts` does without other names."""
    if "load" not in table:
        return "home-" + table["home"].astype(str)
    load, by_load = table["load"], table.groupby("load")["home"]
    numbered = load + "#" + (by_load.cumcount() + 1).astype(str)
    return numbered.where(by_load.transform("size") > 1, load)


# Keys that were added to JSON files, by the file's name. A nested table is merged key by key.
ADDED_KEYS: dict[str, dict[str, Any]] = {
    "settings": _SETTINGS,
    "run": _RUN,
    "summary": {
        **_RUN,
        **dict.fromkeys(("homes_in_credit", "unsettled_steps", "lower_bound_limits"), 0),
        "unsettled_times": [],
    },
    "capacity": {**_RUN, "share_that_ran": 1, "too_short": False, "upgrades": []},
    "sweep": {**_INPUTS, "scenario": _SCENARIO},
    "numbered run": _INPUTS,
    "plan_request": {"gridnudge": "0.1.0"},
    "upgrade_plan": {"scenario": _SCENARIO, "shares": []},
    "prices": {
        "scenario": _SCENARIO,
        **dict.fromkeys(("issued_at", "programme", "chance_of_any_without_adders")),
    },
    "validation": {**_INPUTS, "scenario": _SCENARIO},
}

# Columns that were added to .npz and .parquet tables, each made from the stored columns.
ADDED_COLUMNS: dict[str, dict[str, Callable[[Any], Any]]] = {
    "outcomes.npz": {
        name: lambda table: np.full(len(table["device"]), np.nan)
        for name in ("sessions", "starts", "energy_due_kwh")
    },
    "elements.npz": {"lower_bound_h": lambda table: 0 * table["unmeasured_h"]},
    "elements.parquet": {
        "rating": lambda table: table["upper"].where(table["kind"] != "voltage"),
        "lower_bound_h": lambda table: 0.0,
    },
    "homes.parquet": {
        "account": _account_of_load,
        "enrolled": lambda table: table["devices"] > 0,
        "reward": lambda table: 0.0,
        "bill": lambda table: table["bill_plain"],
    },
    "targets.parquet": {"account": _account_of_load, "enrolled": lambda table: True},
    "steps.parquet": {"plain_price_per_mwh": lambda table: table["price_per_mwh"]},
}

# Tables that were added to federate folders, each made from a function that reads the others.
ADDED_TABLES: dict[str, Callable[[Callable[[str], Arrays]], Arrays]] = {
    "past_readings": _no_past_readings,
    "accounts": _before_accounts,
    "subscriptions": lambda _: {"homes": np.zeros(0, np.int64), "kw": np.zeros((0, 0))},
    "rewards": lambda read_table: {"reward": 0 * read_table("homes")["bill_plain"]},
}


def migrate_json(name: str, content: Any) -> Any:
    """Return the content of NAME.json with the keys that were added since it was written."""
    if name.isdecimal():  # a sweep stores each of its runs under a number
        name = "numbered run"
    if name not in ADDED_KEYS or not isinstance(content, dict):
        return content
    if name == "prices":  # adders could go only on the wholesale price
        content.setdefault("plain_per_mwh", content.get("wholesale_per_mwh"))
    if name == "validation" and "planned_model" not in content:
        _lead_with_planned_model(content)
    return _with_missing(content, ADDED_KEYS[name])


def _lead_with_planned_model(validation: dict[str, Any]) -> None:
    """A replay's keys without a prefix were the refined ones, and the plans' began `linear_`."""
    feeder = validation.get("scenario", {}).get("feeder", {})
    validation["planned_model"] = feeder.get("linear_model", validation["default_model"])
    for row in validation["rows"]:
        for key in [key.removeprefix("linear_") for key in row if key.startswith("linear_")]:
            row[f"refined_{key}"], row[key] = row[key], row.pop(f"linear_{key}")


def migrate_table(file_name: str, table: Any) -> Any:
    """Add the missing columns to a dict of arrays or a DataFrame, in place, and return it."""
    for column, make in ADDED_COLUMNS.get(file_name, {}).items():
        if column not in table:
            table[column] = make(table)
    return table


def _with_missing(content: dict[str, Any], added: Mapping[str, Any]) -> dict[str, Any]:
    for key, value in added.items():
        if key == "scenario" and key not in content:  # a validation of feeders alone has none
            continue
        if key not in content:
            content[key] = deepcopy(value)
        elif isinstance(value, dict) and isinstance(content[key], dict):
            _with_missing(content[key], value)
    return content


def prepared_with_meters_in_dso(federate: str, recorder: str) -> bool:
    """Tell whether this is the DSO of an earlier release's federation without `[metering]`.

    Such a folder gave the meters and the record to the DSO's process. Its broker's count, its
    topics and its other folders leave them no other place, so it runs as it was prepared. The
    meters then read the DSO's own folder, and keep the record directly in its log.
    """
    return federate == recorder == "dso"


def has_row_journal(path: Path) -> bool:
    """Tell whether a journal is stored as raw rows beside a .layout, as it was before Arrow."""
    return path.with_suffix(".rows").exists()


def read_row_journal(path: Path, rows_at_once: int = 100_000) -> Iterator[Arrays]:
    """Yield such a journal's whole rows in pieces. The first piece may be empty."""
    rows = _mapped_rows(path)
    steps = _mapped_rows(path.with_name("steps")) if path.name == "signals" else None
    for first in range(0, max(len(rows), 1), rows_at_once):
        piece = rows[first : first + rows_at_once]
        columns = {name: np.array(piece[name]) for name in piece.dtype.names or ()}
        if path.name == "steps":
            columns.setdefault("plain_price_per_mwh", columns["price_per_mwh"])
        if steps is not None and "price_per_mwh" not in columns:
            # The last step's signals can stand here without that step's own row.
            wholesale_per_mwh = np.append(steps["price_per_mwh"], np.nan)[columns["step"]]
            columns["price_per_mwh"] = wholesale_per_mwh + columns["adder_per_mwh"]
        yield columns


def _mapped_rows(path: Path) -> np.ndarray:
    layout = json.loads(path.with_suffix(".layout").read_text(encoding="utf-8"))
    row = np.dtype([(name, kind, *map(tuple, shape)) for name, kind, *shape in layout])
    count = path.with_suffix(".rows").stat().st_size // row.itemsize
    return (
        np.memmap(path.with_suffix(".rows"), row, "r", shape=count) if count else np.empty(0, row)
    )


def command_of_unlisted_folder(out: Path) -> tuple[str, list[str]] | None:
    """Return the command that wrote a folder whose marker lists no files, and its strategies.

    The first release kept no such list, so the command is recognised by the first file it wrote.
    """
    if (out / "no-devices/run.json").is_file() and not (out / "run.json").is_file():
        # A run under another name than its strategy's is a copy that the user made.
        strategies = [
            file.parent.name
            for file in out.glob("*/run.json")
            if f'"strategy": "{file.parent.name}"' in file.read_text("utf-8", "replace")
        ]
        return "compare", strategies
    first_files = {
        "run.json": "run",
        "validation.json": "validate",
        "plan.json": "sweep",
        "capacity.parquet": "capacity",
        "reproduction.json": "reproduce",
        "runs/*/*/run.json": "reproduce",
    }
    return next(((name, []) for first, name in first_files.items() if any(out.glob(first))), None)
