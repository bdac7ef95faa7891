"""The paths in a scenario: where they are anchored, and the files that they name."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from gridnudge.scenario.overrides import Key
from gridnudge.scenario.values import nearest

_PATH_KEYS = {
    "feeder": ("model", "placement"),
    "prices": ("actual", "forecast"),
    "demand": ("files",),
    "tariff": ("file",),
    "plan": ("costs",),
    "programme": ("enrolled",),
    "weather": ("file",),
    "fleet": ("sessions",),
}


def anchor_paths(tree: dict[str, Any], folder_of: Callable[[Key], Path]) -> dict[Key, list[str]]:
    """Make every path in `tree` absolute, in place. Returns the paths under each key."""
    anchored = {}
    for key, table in _path_keys(tree):
        value, folder = table[key[-1]], folder_of(key)
        if key == ("programme", "enrolled") and isinstance(value, list):
            continue  # these are accounts, not files
        names = value if isinstance(value, list) else [value]
        if not all(isinstance(name, str) and name and "\0" not in name for name in names):
            continue
        if key == ("feeder", "model") and isinstance(value, str) and _is_name(value, folder):
            table["model"] = unicodedata.normalize("NFKC", value).lower()
            continue
        anchored[key] = [_absolute(name, folder) for name in names]
        table[key[-1]] = anchored[key] if isinstance(value, list) else anchored[key][0]
    return anchored


def takes_table(key: Key) -> bool:
    """Tell whether a section and a name, with no positions in lists, are a data file's key."""
    return len(key) == 2 and key[1] in _PATH_KEYS.get(key[0], ()) and key != ("feeder", "model")


def matching_files(pattern: str) -> list[Path]:
    """Return the file, or the files in a folder or matching a pattern, sorted by name."""
    path = Path(pattern)
    try:
        if path.is_file():
            return [path]
        # The folders that exist are taken literally, so that brackets in their names do no harm.
        folder = next(parent for parent in (path, *path.parents) if parent.is_dir())
        found = folder.glob("*" if folder == path else str(path.relative_to(folder)))
        return sorted(f for f in found if f.is_file() and not f.name.startswith((".", "~$")))
    except (OSError, ValueError, StopIteration):
        return []


def no_file(pattern: str) -> tuple[str, str]:
    """Return the cause and the fix to report when `matching_files` finds nothing."""
    path = Path(pattern)
    match = nearest(path.name, (file.name for file in matching_files(str(path.parent))))
    fix = "correct the path, which starts from the scenario's folder (with --set, from here)"
    return f"no file matches {pattern}", f"did you mean {match}?" if match else fix


def _path_keys(tree: dict[str, Any]) -> Iterator[tuple[Key, dict[str, Any]]]:
    for section, names in _PATH_KEYS.items():
        content = tree.get(section)
        tables: dict[Key, Any] = {(section,): content}
        if isinstance(content, list):
            tables = {(section, str(index)): table for index, table in enumerate(content)}
        for key, table in tables.items():
            if isinstance(table, dict):
                yield from (((*key, name), table) for name in names if name in table)


def _is_name(model: str, folder: Path) -> bool:
    return bool(re.fullmatch(r"[\w-]{1,64}", model)) and not (folder / model).is_file()


def _absolute(name: str, folder: Path) -> str:
    path = folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (never raises)
    return os.path.normpath(path)
