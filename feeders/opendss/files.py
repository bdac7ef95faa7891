"""Find and read a model's files, whichever system it was saved on."""

import re
from pathlib import Path

from bs4 import UnicodeDammit


def find_file(name: str, *folders: Path) -> Path | None:
    """Return the named file from the first folder that has it, ignoring case as Windows does."""
    name = name.strip().replace("\\", "/")
    names = [name]
    if re.match("[A-Za-z]:/", name):
        # A path on the author's drive: its tail may still lead from the model's folder.
        parts = name.split("/")
        names += ["/".join(parts[start:]) for start in range(1, len(parts))]
    found = (_follow(folder, Path(tail)) for tail in names for folder in folders)
    return next((path for path in found if path and path.is_file()), None)


def find_folder(name: str, folder: Path) -> Path | None:
    """Return the named folder within `folder`, ignoring case, or None."""
    found = _follow(folder, Path(name.strip().replace("\\", "/")))
    return found if found and found.is_dir() else None


def decode(content: bytes) -> str:
    """Decode a file by its byte-order mark if it has one, else as UTF-8, else as Windows-1252."""
    if not content:
        return ""
    return UnicodeDammit(content, user_encodings=["utf-8", "windows-1252"]).unicode_markup or ""


def _follow(folder: Path, path: Path) -> Path | None:
    """Walk a path, taking another letter case only where exactly one entry fits."""
    try:
        for part in path.parts:
            if (folder / part).exists():
                folder = folder / part
                continue
            matches = [entry for entry in folder.iterdir() if entry.name.lower() == part.lower()]
            if len(matches) != 1:
                return None
            folder = matches[0]
    except (OSError, ValueError):
        return None
    return folder.resolve()
