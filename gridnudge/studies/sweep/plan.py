"""The runs that a sweep is made of, and which of them an earlier try finished."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from itertools import product
from pathlib import Path

from federates.folder import Folder
from gridnudge.errors import InputError, Problem
from gridnudge.results.versions import SCHEMA_VERSION, check_same_release
from gridnudge.runs.output import MARKER
from gridnudge.studies.jobs import Message
from gridnudge.studies.sweep.grid import Setting, shown


def holds_sweep(folder: Path) -> bool:
    """Tell whether a sweep was begun in this folder."""
    try:
        return (folder / MARKER).is_file() and Folder(folder).has("plan")
    except OSError:
        return False


def make_plan(settings: Sequence[Setting], strategies: Sequence[str], seeds: int) -> Message:
    """Return everything that decides a sweep's results, to be stored as plan.json."""
    return {
        "schema_version": SCHEMA_VERSION,
        "gridnudge": version("gridnudge"),
        "strategies": list(strategies),
        "seeds": seeds,
        "varied values": [{k: shown(v) for k, v in each.values.items()} for each in settings],
        "scenarios": [each.scenario.model_dump(mode="json") for each in settings],
        "input files": [each.input_hashes for each in settings],
    }


def check_same_plan(folder: Folder, plan: Message) -> None:
    """Raise `InputError` if the folder holds a different sweep from the one to be resumed."""
    try:
        earlier = folder.read_json("plan")
    except (OSError, ValueError):
        earlier = {}
    check_same_release(earlier.get("gridnudge", plan["gridnudge"]), folder.path)
    if differing := [key for key, value in plan.items() if earlier.get(key) != value]:
        cause = f"it holds a different sweep (it differs in: {', '.join(differing)})"
        fix = "repeat the earlier command to resume it, choose another --out, or add --overwrite"
        raise InputError([Problem(str(folder.path), cause, fix)])


def requests_of(plan: Message) -> dict[str, Message]:
    """Return a request for each run. All settings and strategies get the same seeds."""
    settings = enumerate(zip(plan["scenarios"], plan["input files"], strict=True))
    combinations = product(settings, plan["strategies"], range(plan["seeds"]))
    classes = {key: plan[key] for key in plan.keys() & {"own classes"}}
    return {
        str(number): {
            "setting": setting,
            "scenario": scenario | {"seed": scenario["seed"] + repeat},
            "strategy": strategy,
            "input_hashes": hashes,
            "gridnudge": plan["gridnudge"],
            **classes,
        }
        for number, ((setting, (scenario, hashes)), strategy, repeat) in enumerate(combinations)
    }


def finished_outcomes(stored: Folder, requests: Mapping[str, Message]) -> dict[str, Message]:
    """Return the stored outcomes of the runs that succeeded earlier."""
    results = {}
    for name in requests:
        try:
            results[name] = stored.read_json(name)
        except (OSError, ValueError):
            continue
    return {name: outcome for name, outcome in results.items() if "metrics" in outcome}
