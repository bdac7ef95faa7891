"""Find and read a model's files, whichever system it was saved on."""

import codecs
import re
from pathlib import Path


def find_file(name: str, *folders: Path) -> Path | None:
    """The file that a name means in the first folder that has it, as Windows would read it."""
    name = name.strip().replace("\\", "/")
    names = [name]
    if re.match("[A-Za-z]:/", name):
        # A path on the author's drive: its tail may still lead from the model's folder.
        parts = name.split("/")
        names += ["/".join(parts[start:]) for start in range(1, len(parts))]
    found = (_follow(folder, Path(tail)) for tail in names for folder in folders)
    return next((path for path in found if path and path.is_file()), None)


def find_folder(name: str, folder: Path) -> Path | None:
    found = _follow(folder, Path(name.strip().replace("\\", "/")))
    return found if found and found.is_dir() else None


def decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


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
