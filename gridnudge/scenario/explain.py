"""Turns pydantic's findings into problems with a place, a cause and a fix."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from federates.plug_ins import DEVICE_GROUP, plugged_in
from gridnudge.errors import Problem
from gridnudge.scenario.fleet import group_of_kind
from gridnudge.scenario.overrides import Key
from gridnudge.scenario.schema import Scenario
from gridnudge.scenario.values import nearest

_BOUNDS = {"gt": "above", "ge": "of at least", "lt": "below", "le": "of at most"}
_EXPECTED = {
    "int": ("a whole number", "write one such as 30"),
    "float": ("a number", "write one such as 7.5, with a decimal point and no unit"),
    "finite": ("a finite number", "write one such as 7.5"),
    "bool": ("true or false", "write true or false"),
    "string": ("a name or a path", "write some text, in quotes"),
    "tuple": ("a list", "write it in brackets, as in [0.95, 1.05]"),
    "too": ("a pair", "write two values, as in [0.95, 1.05]"),
    "missing": ("a pair", "write two values, as in [0.95, 1.05]"),
}


def explain(error: ValidationError, locate: Callable[[Key], str]) -> Iterator[Problem]:
    """Yield a problem for each validation error. `locate` says where a key was set."""
    for finding in error.errors():
        key, section = _walk(finding["loc"])
        if finding["type"] == "extra_forbidden":
            yield Problem(locate(key), "there is no such key", _suggest(key[-1], section))
        elif finding["type"] == "value_error":
            for fault in str(finding["ctx"]["error"]).splitlines():
                cause, _, fix = fault.rpartition("; ")
                yield Problem(locate(key), cause, fix)
        else:
            yield Problem(locate(key), *_cause_and_fix(finding))


def key_lines(text: str) -> dict[Key, int]:
    """Return the line on which each table and key of a TOML text stands."""
    lines: dict[Key, int] = {}
    table: Key = ()
    groups = 0
    for number, line in enumerate(text.lower().split("\n"), start=1):
        if header := re.match(r"\s*(\[\[?)\s*([a-z_][\w.]*)\s*\]", line):
            table = tuple(header[2].split("."))
            if table[0] == "fleet":
                groups += len(table) == 1
                table = ("fleet", str(groups - 1), *table[1:])
            lines.setdefault(table, number)
        elif assignment := re.match(r"\s*([\w.-]+)\s*=", line):
            lines.setdefault((*table, *assignment[1].replace("-", "_").split(".")), number)
    return lines


def _walk(location: tuple[int | str, ...]) -> tuple[Key, type[BaseModel]]:
    """The key as the user writes it, and the section that holds its last part."""
    key: list[str] = []
    section: type[BaseModel] = Scenario
    for part in location:
        in_group = len(key) == 2 and key[0] == "fleet"
        if in_group and section is Scenario and part in group_of_kind():
            section = group_of_kind()[str(part)]
        elif isinstance(part, str) or key == ["fleet"]:
            key.append(str(part))
            section = _subsections(section).get(str(part), section)
    return tuple(key), section


def _subsections(section: type[BaseModel]) -> dict[str, type[BaseModel]]:
    return {
        name: kind
        for name, field in section.model_fields.items()
        for kind in (type(field.default), *get_args(field.annotation)[:1])
        if name != "fleet" and isinstance(kind, type) and issubclass(kind, BaseModel)
    }


def _suggest(name: str, section: type[BaseModel]) -> str:
    if match := nearest(name, section.model_fields):
        return f"did you mean {match}?"
    others = {f"[{title}]": model for title, model in _subsections(Scenario).items()}
    others |= {f'[[fleet]] with kind = "{kind}"': model for kind, model in group_of_kind().items()}
    others["the top of the file, above the first table"] = Scenario
    for title, model in others.items():
        if name in model.model_fields:
            return f"it belongs in {title}"
    return f"remove it, or use one of: {', '.join(section.model_fields)}"


def _cause_and_fix(finding: Mapping[str, Any]) -> tuple[str, str]:
    kind, context, value = finding["type"], finding.get("ctx", {}), finding["input"]
    shown = repr(value)[:80]
    if kind == "union_tag_not_found":
        return "the group has no kind", f'add kind = "ev" (or {", ".join([*group_of_kind()][1:])})'
    if kind == "union_tag_invalid":
        kinds = list(dict.fromkeys([*group_of_kind(), *plugged_in(DEVICE_GROUP)]))
        return _not_a_choice(context["tag"], kinds, "a kind of device")
    if kind == "literal_error":
        return _not_a_choice(value, re.findall(r"'([^']*)'", context["expected"]), "a choice here")
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"{shown} is out of range", f"use a value {words} {context[bound]:,g}"
    table = ("a table", "write it as [section], or as { key = value }")
    what, fix = _EXPECTED.get(kind.split("_")[0], table)
    return f"{shown} is not {what}", fix


def _not_a_choice(value: object, choices: list[str], what: str) -> tuple[str, str]:
    match = nearest(str(value), choices)
    hint = f'did you mean "{match}"? The choices are ' if match else "use one of "
    return f"{value!r} is not {what}", hint + ", ".join(f'"{choice}"' for choice in choices)
