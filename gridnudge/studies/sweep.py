"""Scenario keys by strategies by seeds. Each finished run is kept, so that a sweep resumes."""

import json
import warnings
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from federates.folder import Folder
from gridnudge.api import Overrides, ScenarioSource
from gridnudge.errors import InputError, Problem
from gridnudge.report import write_report
from gridnudge.results.description import SCHEMA_VERSION
from gridnudge.runs.execute import Progress
from gridnudge.runs.output import MARKER, claim, output_folder, output_problems
from gridnudge.runs.strategies import strategy_problems
from gridnudge.studies.cluster import connected, dask_problems, outcomes
from gridnudge.studies.grid import Setting, Vary, checked_settings, parse_vary, shown
from gridnudge.studies.jobs import Message, cores
from gridnudge.studies.options import count_problems, distinct
from gridnudge.studies.tables import CONFIDENCE, tidy, write_table

DEFAULT_STRATEGIES = ("top-down", "perturbed")


class FailedRunsWarning(UserWarning):
    """Some of a sweep's runs failed, and its table rests on the others."""


def sweep(
    scenario: ScenarioSource = None,
    vary: Vary = (),
    *,
    strategies: Sequence[str] = DEFAULT_STRATEGIES,
    seeds: int = 1,
    out: str | Path | None = None,
    overrides: Overrides = (),
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """One row for each setting, strategy and metric, with its mean and interval over seeds.

    The same call with the same `out` runs only what is missing. Failed runs raise a
    `FailedRunsWarning`, and are named in runs.csv in `table.attrs["folder"]`.
    """
    problems = dask_problems() + count_problems({"--seeds": seeds, "--workers": workers})
    strategies = distinct(strategies) or DEFAULT_STRATEGIES
    problems += (problem for name in strategies for problem in strategy_problems(name))
    if scheduler is not None and workers is not None:
        cause = "it sizes the local cluster, and --scheduler brings its own workers"
        problems.append(Problem("--workers", cause, "leave one of them out"))
    named = None if out is None else output_folder(out, "")
    resumes = bool(named and not overwrite and _holds_sweep(named))
    if named and not resumes:
        problems += output_problems(named, overwrite)
    varied = parse_vary(vary, problems)
    settings = checked_settings(scenario, overrides, varied, seeds * len(strategies), problems)
    folder = Folder(named or output_folder(None, f"{settings[0].scenario.name}-sweep"))
    plan = _plan(settings, strategies, seeds)
    if resumes:
        _check_same(folder, plan)
    requests, stored = _requests(plan), Folder(folder.path / "runs")
    results = _finished(stored, requests) if resumes else {}
    missing = {name: request for name, request in requests.items() if name not in results}
    lost_workers: set[str] = set()
    if missing:
        with connected(scheduler, min(workers or cores(), len(missing))) as client:
            if not resumes:
                claim(folder.path, overwrite)
                folder.write_json("plan", plan)
            tell = progress or (lambda *_: None)
            tell("runs", len(results), len(requests))
            for name, outcome in outcomes(client, missing, lost_workers):
                stored.write_json(name, {"schema_version": SCHEMA_VERSION, **outcome})
                results[name] = outcome
                tell("runs", len(results), len(requests))
    about = {"resumed_runs": len(requests) - len(missing), "lost_workers": sorted(lost_workers)}
    return _conclude(folder, settings, plan, requests, results, about)


def _holds_sweep(folder: Path) -> bool:
    try:
        return (folder / MARKER).is_file() and Folder(folder).has("plan")
    except OSError:
        return False


def _plan(settings: Sequence[Setting], strategies: Sequence[str], seeds: int) -> Message:
    """All that decides the results."""
    return {
        "schema_version": SCHEMA_VERSION,
        "gridnudge": version("gridnudge"),
        "strategies": list(strategies),
        "seeds": seeds,
        "varied values": [{k: shown(v) for k, v in each.values.items()} for each in settings],
        "scenarios": [each.scenario.model_dump(mode="json") for each in settings],
        "input files": [each.input_hashes for each in settings],
    }


def _check_same(folder: Folder, plan: Message) -> None:
    try:
        earlier = folder.read_json("plan")
    except (OSError, ValueError):
        earlier = {}
    if differing := [key for key, value in plan.items() if earlier.get(key) != value]:
        cause = f"it holds a different sweep (it differs in: {', '.join(differing)})"
        fix = "repeat the earlier command to resume it, choose another --out, or add --overwrite"
        raise InputError([Problem(str(folder.path), cause, fix)])


def _requests(plan: Message) -> dict[str, Message]:
    """Seeds count up from the scenario's own, and are the same for every setting and strategy."""
    settings = enumerate(zip(plan["scenarios"], plan["input files"], strict=True))
    combinations = product(settings, plan["strategies"], range(plan["seeds"]))
    return {
        str(number): {
            "setting": setting,
            "scenario": scenario | {"seed": scenario["seed"] + repeat},
            "strategy": strategy,
            "input_hashes": hashes,
            "gridnudge": plan["gridnudge"],
        }
        for number, ((setting, (scenario, hashes)), strategy, repeat) in enumerate(combinations)
    }


def _finished(stored: Folder, requests: Mapping[str, Message]) -> dict[str, Message]:
    results = {}
    for name in requests:
        try:
            results[name] = stored.read_json(name)
        except (OSError, ValueError):
            continue
    return {name: outcome for name, outcome in results.items() if "metrics" in outcome}


def _conclude(
    folder: Folder,
    settings: Sequence[Setting],
    plan: Message,
    requests: Mapping[str, Message],
    results: Mapping[str, Message],
    about: Message,
) -> pd.DataFrame:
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
    metrics = list(done[0]["metrics"]) if done else ["unconverged_steps"]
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
        "failures": _records(failed[[*keys, "strategy", "seed", "error"]]),
        **_inputs_behind(done),
        "scenario": plan["scenarios"][0],
        "rows": _records(table),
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
    return {
        "synthetic": distinct([part for outcome in done for part in outcome["synthetic"]]),
        "currency": " or ".join(distinct([outcome["currency"] for outcome in done])),
        "repairs": repairs,
        "notes": done[0]["notes"] if done else [],
        "versions": done[0]["versions"] if done else {},
    }


def _records(table: pd.DataFrame) -> list[Message]:
    return list(json.loads(table.to_json(orient="records", double_precision=15)))
