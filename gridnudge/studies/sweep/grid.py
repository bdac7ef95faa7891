"""A sweep's settings: every combination of the varied keys, each checked before anything starts."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from gridnudge.errors import InputError, Problem
from gridnudge.inputs import inputs_on
from gridnudge.runs.federation.checks import check_federation
from gridnudge.runs.study import Study, open_study
from gridnudge.scenario import Overrides, Scenario, ScenarioSource, resolve
from gridnudge.scenario.given_tables import is_table, name_in_output, stored_in
from gridnudge.scenario.overrides import override_pairs, parse_value, plain_tree, split_key
from gridnudge.scenario.python_values import as_in_a_file
from gridnudge.strategies import dso_problems
from gridnudge.studies.portable import hashes_of

MAX_RUNS = 100_000

Vary = Sequence[str] | Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Setting:
    """One combination of the varied keys, with its checked scenario and its input files."""

    values: dict[str, Any]  # of the varied keys
    scenario: Scenario
    input_hashes: list[str]
    input_files: list[Path]


def parse_vary(vary: Vary, problems: list[Problem]) -> dict[str, list[Any]]:
    """Return each varied key's values, from `KEY=V1,V2`, `KEY=[V1, V2]` or a mapping."""
    if isinstance(vary, Mapping):
        pairs = [(key, _as_list(key, values, problems)) for key, values in vary.items()]
    else:
        texts = [vary] if isinstance(vary, str) else vary
        pairs = [(key, _values(rest)) for key, _, rest in (text.partition("=") for text in texts)]
    varied: dict[str, list[Any]] = {}
    for key, values in ((key.strip(), values) for key, values in pairs):
        where = f"--vary {key}"
        if not key or not values:
            problems.append(Problem(where, "it has no values", "write --vary fleet.0.count=10,20"))
        elif key.lower() == "seed":
            problems.append(Problem(where, "seeds are repeats of a setting", "use --seeds N"))
        elif key.lower().replace("-", "_") in [k.lower().replace("-", "_") for k in varied]:
            problems.append(Problem(where, "it is given twice", "list all its values at once"))
        elif len({shown(value) for value in values}) < len(values):
            problems.append(Problem(where, "a value is given twice", "give each once"))
        else:
            varied[key] = values
    return varied


def shown(value: Any) -> str:
    """Return a key's value as the user would write it."""
    if isinstance(value, list | dict | bool):
        return json.dumps(stored_in(Path(), value), default=str, ensure_ascii=False)
    if isinstance(value, str) and (table := name_in_output(value)):
        return table
    return "none" if value is None else str(value)


def label(values: Mapping[str, Any]) -> str:
    """Name a setting by its keys and values."""
    return ", ".join(f"{key}={shown(value)}" for key, value in values.items())


def checked_settings(
    source: ScenarioSource,
    overrides: Overrides,
    varied: Mapping[str, Sequence[Any]],
    runs_each: int,
    problems: list[Problem],
) -> list[Setting]:
    """Check every combination. Raises one `InputError`, which also holds the earlier `problems`."""
    if (runs := runs_each * math.prod(map(len, varied.values()))) > MAX_RUNS:
        cause = f"there are {runs:,} runs and the limit is {MAX_RUNS:,}"
        raise InputError([*problems, Problem("--vary", cause, "use fewer values or seeds")])
    common = dict(override_pairs(overrides, problems))
    settings, studies = [], dict[str, Study]()
    faulty: dict[Problem, list[str]] = {}
    combinations = [dict(zip(varied, each, strict=True)) for each in product(*varied.values())]
    for values in combinations:
        try:
            scenario = resolve(
                source, {k: v for k, v in common.items() if k not in values} | values
            )
            study = _read(scenario, studies)
            settings.append(Setting(values, scenario, hashes_of(study), study.input_files))
        except InputError as error:
            for problem in error.problems:
                faulty.setdefault(problem, []).append(label(values))
    for problem, labels in faulty.items():
        where = problem.where
        if where.removeprefix("--set ") in varied:
            where = where.replace("--set", "--vary")
        elif len(labels) < len(combinations):
            others = ", and others" if len(labels) > 1 else ""
            where += f" (with {labels[0]}{others})"
        problems.append(replace(problem, where=where))
    if problems:
        raise InputError(problems)
    return settings


def _read(scenario: Scenario, studies: dict[str, Study]) -> Study:
    """Compiling is slow, so the last study's feeder serves if it is the same."""
    feeder = scenario.model_dump_json(include={"feeder": True, "limits": True})
    if feeder in studies and not dso_problems(scenario):
        layout = studies[feeder].layout
        inputs = inputs_on(layout, None, scenario)  # its prepared folder is gone by now
        study = replace(studies[feeder], scenario=scenario, inputs=inputs)
    else:
        with open_study(scenario) as study:
            studies.clear()
            studies[feeder] = study
    check_federation(study, [], in_process=True)
    return study


def _as_list(key: str, values: Any, problems: list[Problem]) -> list[Any]:
    """Return a key's values as a file would hold them. A Series lists them, unless it is data."""

    def converted(value: Any) -> Any:
        return as_in_a_file(value, split_key(key), lambda _: f"--vary {key}", problems)

    plain = plain_tree(list(values) if isinstance(values, range) else values)
    if is_table(plain):
        plain = converted(plain)
    return [converted(value) for value in (plain if isinstance(plain, list) else [plain])]


def _values(text: str) -> list[Any]:
    values = [parse_value(item) for item in _items(text) if item.strip()]
    return values[0] if len(values) == 1 and isinstance(values[0], list) else values


def _items(text: str) -> Iterator[str]:
    """Split at the commas that are outside brackets and quotes."""
    depth, quote, first = 0, "", 0
    for index, character in enumerate(text):
        if quote:
            quote = "" if character == quote else quote
        elif character in "\"'" and text[first:index].rstrip()[-1:] in ("", "[", ",", "="):
            quote = character
        elif character == "," and not depth:
            yield text[first:index]
            first = index + 1
        else:
            depth += (character in "[{") - (character in "]}")
    yield text[first:]
