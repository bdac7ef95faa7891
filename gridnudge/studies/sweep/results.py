"""A sweep's outcomes as its tables, sweep.json and its page."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from federates.folder import Folder
from gridnudge.errors import FailedRunsWarning
from gridnudge.phrases import distinct
from gridnudge.report import write_report
from gridnudge.studies.jobs import Message
from gridnudge.studies.sweep.grid import Setting, shown
from gridnudge.studies.tables import CONFIDENCE, json_records, tidy, write_table


def conclude(
    folder: Folder,
    settings: Sequence[Setting],
    plan: Message,
    requests: Mapping[str, Message],
    results: Mapping[str, Message],
    about: Message,
) -> pd.DataFrame:
    """Write the sweep's tables, sweep.json and page, and return the table of means."""
    keys, values = list(settings[0].values), _columns(settings)
    done = [results[name] for name in requests if "metrics" in results[name]]
    rows = [
        {
            "setting": request["setting"],
            **values[request["setting"]],
            "strategy": request["strategy"],
            "seed": request["scenario"]["seed"],
            **{key: results[name].get(key) for key in ("private", "error")},
            **results[name].get("metrics", {}),
        }
        for name, request in requests.items()
    ]
    metrics = distinct([name for each in done for name in each["metrics"]]) or ["unconverged_steps"]
    columns = ["setting", *keys, "strategy", "seed", "private", "error", *metrics]
    types = {"private": "boolean", "error": "string"} | dict.fromkeys(metrics, "float64")
    runs = pd.DataFrame(rows, columns=columns).astype(types)
    table = tidy(runs, keys, metrics)
    write_table(runs, folder.path / "runs")
    write_table(table, folder.path / "sweep")
    failed = runs[runs["error"].notna()]
    summary = {
        **{key: plan[key] for key in ("schema_version", "strategies", "seeds")},
        "keys": keys,
        "confidence": CONFIDENCE,
        "runs": len(runs),
        **about,
        "failures": json_records(failed[[*keys, "strategy", "seed", "error"]]),
        **_inputs_behind(done),
        "scenario": plan["scenarios"][0],
        "rows": json_records(table),
    }
    folder.write_json("sweep", summary)
    write_report(folder.path)
    if len(failed):
        said = f"{len(failed)} of {len(runs)} runs failed; see {folder.path / 'runs.csv'}"
        warnings.warn(said, FailedRunsWarning, stacklevel=3)
    table.attrs["folder"] = str(folder.path)
    return table


def _columns(settings: Sequence[Setting]) -> list[dict[str, Any]]:
    """A key's values stay numbers if all of them are, and else become text."""
    textual = {k for s in settings for k, v in s.values.items() if type(v) not in (int, float)}
    return [{k: shown(v) if k in textual else v for k, v in s.values.items()} for s in settings]


def _inputs_behind(done: Sequence[Message]) -> Message:
    repairs: dict[str, int] = {}
    for what, count in (repair for outcome in done for repair in outcome["repairs"].items()):
        repairs[what] = max(count, repairs.get(what, 0))
    least_rated = max(done, key=lambda outcome: outcome["unrated_lines"]) if done else {}
    return {
        "synthetic": distinct([part for outcome in done for part in outcome["synthetic"]]),
        "currency": " or ".join(distinct([outcome["currency"] for outcome in done])),
        "repairs": repairs,
        **{key: least_rated.get(key, 0) for key in ("lines", "unrated_lines")},
        "notes": done[0]["notes"] if done else [],
        "warnings": distinct([said for outcome in done for said in outcome["warnings"]]),
        "found_in_meters": done[0]["found_in_meters"] if done else [],
        "versions": done[0]["versions"] if done else {},
    }
