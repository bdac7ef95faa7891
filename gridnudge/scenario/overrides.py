"""`--set KEY=VALUE`: dotted keys and TOML values, with a bare word as a string."""

import tomllib
from collections.abc import Mapping, Sequence
from datetime import timedelta, tzinfo
from typing import Any

import numpy as np

from gridnudge.errors import Problem
from gridnudge.scenario.given_tables import is_table
from gridnudge.scenario.values import duration_text

Overrides = Sequence[str] | Mapping[str, Any]
Key = tuple[str, ...]

_TABLES_OF_NAMES = ("line_amps", "transformer_kva", "where")  # their keys may hold dots


def parse_value(text: str) -> Any:
    """Parse a TOML value, or else return the text. `[a, b]` is a list of words, and `none` None."""
    text = text.strip()
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text.startswith("[") and text.endswith("]") and text.count("[") == 1:
            return [parse_value(item) for item in text[1:-1].split(",") if item.strip()]
        return None if text.lower() == "none" else text


def apply_overrides(tree: dict[str, Any], overrides: Overrides) -> tuple[set[Key], list[Problem]]:
    """Change `tree` in place. Returns the keys that were set, and what could not be."""
    keys: set[Key] = set()
    problems: list[Problem] = []
    for dotted, value in override_pairs(overrides, problems):
        key = split_key(dotted)
        try:
            _assign(tree, key, plain_tree(value, key[-1]))
            keys.add(key)
        except LookupError as error:
            problems.append(Problem(f"--set {dotted}", *error.args))
    return keys, problems


def plain_tree(value: Any, key: str = "") -> Any:
    """Return a copy made of dicts, lists and Python scalars, with our own keys in lower case.

    Durations and time zones become text. A DataFrame or a Series is left as it is.
    """
    if isinstance(value, Mapping):
        spelled = [str(name) if key in _TABLES_OF_NAMES else _spell(name) for name in value]
        names = spelled if len(set(spelled)) == len(spelled) else list(map(str, value))
        return {n: plain_tree(v, n) for n, v in zip(names, value.values(), strict=True)}
    if isinstance(value, list | tuple):
        return [plain_tree(item) for item in value]
    if hasattr(value, "__fspath__"):
        return str(value)
    if key == "kind" and isinstance(value, str):
        return value.strip().lower()
    if isinstance(value, np.timedelta64):
        value = "NaT" if np.isnat(value) else value.astype("timedelta64[us]").item()
    if isinstance(value, timedelta):
        return duration_text(value)
    if isinstance(value, tzinfo):
        return str(value)
    if isinstance(value, np.ndarray) and value.dtype.kind == "m":
        return plain_tree(list(value))
    if hasattr(value, "tolist") and not is_table(value):
        return plain_tree(value.tolist())
    return value


def _spell(name: object) -> str:
    return str(name).strip().lower().replace("-", "_")


def override_pairs(overrides: Overrides, problems: list[Problem]) -> list[tuple[str, Any]]:
    """Return each override as a key and a value. Malformed ones are added to `problems`."""
    if isinstance(overrides, Mapping):
        return list(overrides.items())
    pairs = []
    for setting in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = setting.partition("=")
        if equals and key.strip():
            pairs.append((key.strip(), parse_value(text)))
        else:
            fix = "write it as in --set fleet.0.count=10"
            problems.append(Problem(f"--set {setting}", "it is not KEY=VALUE", fix))
    return pairs


def split_key(dotted: str) -> Key:
    """Return the parts of a dotted key, spelled as the scenario has them."""
    parts = dotted.split(".")
    for index, part in enumerate(parts[:-1], start=1):
        if _spell(part) in _TABLES_OF_NAMES:
            return (*map(_spell, parts[:index]), ".".join(parts[index:]).strip("\"'"))
    return tuple(map(_spell, parts))


def _assign(branch: Any, key: Key, value: Any) -> None:
    name, rest = key[0], key[1:]
    if isinstance(branch, list):
        if not name.isdecimal() or int(name) > len(branch):
            raise LookupError(
                f"{name!r} is not a position in a list of {len(branch)}",
                "number the entry from 0, as in fleet.0.count",
            )
        if int(name) == len(branch):
            branch.append({})
        if rest:
            _assign(branch[int(name)], rest, value)
        else:
            branch[int(name)] = value
    elif not isinstance(branch, dict):
        raise LookupError(f"the key before {name!r} is a value, not a table", "set it as a whole")
    elif rest:
        if branch.get(name) is None:
            branch[name] = [] if name == "fleet" else {}
        _assign(branch[name], rest, value)
    elif value is None:
        branch.pop(name, None)
    else:
        branch[name] = value
