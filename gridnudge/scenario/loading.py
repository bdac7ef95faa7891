"""Reads a scenario, applies the overrides and reports all that is wrong with it."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from feeders.builtin.catalogue import NAMES, no_such_feeder
from gridnudge.encoding import decode
from gridnudge.errors import InputError, Problem
from gridnudge.scenario.explain import explain, key_lines
from gridnudge.scenario.overrides import Key, Overrides, apply_overrides, plain_tree
from gridnudge.scenario.paths import anchor_paths, matching_files, no_file
from gridnudge.scenario.python_values import as_in_a_file
from gridnudge.scenario.schema import Scenario
from gridnudge.scenario.size_limits import MAX_SCENARIO_BYTES
from gridnudge.scenario.values import nearest

DEFAULT_SCENARIO = "street-field"

ScenarioSource = str | Path | Scenario | Mapping[str, Any] | None


@dataclass
class _Origin:
    """Where each key came from: a line of the file, or `--set`."""

    name: str
    folder: Path
    lines: dict[Key, int] = field(default_factory=dict)
    overridden: set[Key] = field(default_factory=set)

    def was_set(self, key: Key) -> bool:
        return any(key[: len(other)] == other for other in self.overridden)

    def folder_of(self, key: Key) -> Path:
        return Path.cwd() if self.was_set(key) else self.folder

    def locate(self, key: Key) -> str:
        dotted = ".".join(key)
        if self.was_set(key):
            return f"--set {dotted}"
        prefixes = (key[:length] for length in range(len(key), 0, -1))
        line = next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), None)
        within = sorted(".".join(k) for k in self.overridden if key and k[: len(key)] == key)
        changed = f"with --set {' and '.join(within)}" if within else ""
        return ", ".join(filter(None, (self.name, f"line {line}" if line else "", dotted, changed)))


def builtin_scenarios() -> dict[str, Path]:
    """Return the files of the scenarios that ship with gridnudge, by name."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_scenario(
    source: str | Path | Mapping[str, Any] | None = None, overrides: Overrides = ()
) -> Scenario:
    """Read and check a scenario. Its data files are not opened.

    Args:
        source: A TOML file, a built-in name, or a mapping shaped like the TOML. The default is
            street-field. A DataFrame or a Series can stand for a file, and a Timedelta for a
            duration.
        overrides: Keys to change, as {"fleet.0.count": 20} or ["fleet.0.count=20"].

    Returns:
        The scenario, with every default filled in.

    Raises:
        InputError: With the line, cause and fix of each fault.

    Example:
        >>> load_scenario("street-ev", {"limits.total_kw": 45}).limits.total_kw
        45.0
    """
    if isinstance(source, Mapping):
        return scenario_from_dict(source, overrides)
    path = _find(str(DEFAULT_SCENARIO if source is None else source))
    text = _read(path)
    tree = plain_tree(_parse(text, path))
    tree.setdefault("name", path.stem)
    return _build(tree, overrides, _Origin(str(path), path.resolve().parent, key_lines(text)))


def scenario_from_dict(content: Mapping[str, Any], overrides: Overrides = ()) -> Scenario:
    """Check a mapping shaped like the TOML. Its paths are relative to the working directory."""
    return _build(plain_tree(content), overrides, _Origin("scenario", Path.cwd()))


def resolve(
    source: ScenarioSource, overrides: Overrides = (), known_problems: Iterable[Problem] = ()
) -> Scenario:
    """Return the scenario of a file, a built-in name, a mapping or a `Scenario`, with overrides.

    If it is faulty, the `InputError` also carries `known_problems`, so that all are reported
    together.
    """
    try:
        if isinstance(source, Scenario):
            # The default solver depends on whether an estimator is named.
            unnamed = {"solver", "estimator"} - source.dso.model_fields_set
            source = source.model_dump(mode="json", exclude={"dso": unnamed})
        return load_scenario(source, overrides)
    except InputError as error:
        raise InputError([*error.problems, *known_problems]) from None


def scenario_files(source: ScenarioSource) -> list[Path]:
    """Return the scenario's own file in a list, or an empty list if it did not come from one."""
    is_file = isinstance(source, str | Path) and matching_files(str(source)) == [Path(source)]
    return [Path(str(source))] if is_file else []


def _build(tree: dict[str, Any], overrides: Overrides, origin: _Origin) -> Scenario:
    if isinstance(tree.get("fleet"), dict):
        tree["fleet"] = [tree["fleet"]]
    origin.overridden, problems = apply_overrides(tree, overrides)
    tree = as_in_a_file(tree, (), origin.locate, problems)
    paths = anchor_paths(tree, origin.folder_of)
    try:
        scenario = Scenario.model_validate(tree)
        if not problems:
            return scenario
    except ValidationError as error:
        problems += explain(error, origin.locate)
    # A sound scenario loads without its files, as a finished run's must. A faulty one will never
    # reach the readers, so its missing files are named now.
    for key, patterns in paths.items():
        missing = (pattern for pattern in patterns if not matching_files(pattern))
        problems += (Problem(origin.locate(key), *no_file(pattern)) for pattern in missing)
    raise InputError([*problems, *_unknown_feeder(tree, paths, origin)])


def _unknown_feeder(
    tree: dict[str, Any], paths: Mapping[Key, Any], origin: _Origin
) -> list[Problem]:
    key, feeder = ("feeder", "model"), tree.get("feeder")
    name = feeder.get("model") if isinstance(feeder, dict) else None
    if not isinstance(name, str) or not name or key in paths or name in NAMES:
        return []
    return [Problem(origin.locate(key), *no_such_feeder(name))]


def _find(source: str) -> Path:
    builtin = builtin_scenarios()
    if matching_files(source) == [Path(source)]:
        return Path(source)
    if source.lower() in builtin:
        return builtin[source.lower()]
    beside = [str(path) for path in matching_files(str(Path(source).parent / "*.toml"))]
    match = nearest(source, [*builtin, *beside])
    fix = f"name a TOML file, or one of: {', '.join(builtin)}"
    cause = "there is no such scenario file or built-in scenario"
    raise InputError([Problem(source, cause, f"did you mean {match}?" if match else fix)])


def _read(path: Path) -> str:
    try:
        if path.stat().st_size <= MAX_SCENARIO_BYTES:
            return re.sub(r"\r+\n?", "\n", decode(path.read_bytes()))
        cause, fix = f"it is over {MAX_SCENARIO_BYTES:,} bytes", "name the scenario's TOML file"
    except OSError as error:
        cause, fix = f"it cannot be read ({error.strerror})", "check the file's permissions"
    raise InputError([Problem(str(path), cause, fix)])


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        tree = tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except (ValueError, RecursionError) as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        where = f"{path}, line {place[1]}" if place else str(path)
        reason = f"{str(error).replace(place[0], '')}: {line[:80]!r}" if place else str(error)
        problem = Problem(where, f"this is not TOML ({reason})", _syntax_fix(line))
        raise InputError([problem]) from None
    if not tree:
        raise InputError([Problem(str(path), "it is empty", "start from `gridnudge init`")])
    return tree


def _syntax_fix(line: str) -> str:
    if "\\" in line:
        return "write paths with / or in 'single quotes'"
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return 'replace the curly quotes with straight ones (")'
    if re.search(r"=\s*-?\d+,\d", line):
        return "write numbers with a decimal point and no commas, as in 7.5"
    if re.search(r"=\s*\d+[/.-]\d+[/.-]\d", line):
        return "write a date as in 2021-01-04T00:00:00"
    return 'write each key once, as key = value, with text in quotes: step = "5min"'
