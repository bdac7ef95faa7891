"""Output folders. One that holds anything is never replaced unasked."""

import re
import shutil
from itertools import count
from pathlib import Path

from gridnudge.errors import InputError, Problem

MARKER = ".gridnudge"


def output_folder(out: str | Path | None, name: str) -> Path:
    """The folder asked for, or else the first free one of that name under runs/."""
    if out is not None:
        return Path(out).expanduser().absolute()
    stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:100] or "run"
    candidates = (Path("runs", stem if n == 1 else f"{stem}-{n}") for n in count(1))
    return next(path for path in candidates if not path.exists()).absolute()


def output_problems(out: Path, overwrite: bool) -> list[Problem]:
    try:
        if not out.exists() or (out.is_dir() and not any(out.iterdir())):
            return []
    except OSError as error:
        return [Problem(str(out), f"it cannot be used ({error.strerror})", "choose another --out")]
    if not (out / MARKER).is_file():
        cause = "it exists, and gridnudge did not write it"
        return [Problem(str(out), cause, "choose a new or empty folder with --out")]
    if overwrite:
        return []
    return [
        Problem(str(out), "it holds earlier results", "choose another --out, or add --overwrite")
    ]


def claim(out: Path, overwrite: bool = False) -> None:
    """Make the folder ours and empty. Call it once the input is known to be sound."""
    if problems := output_problems(out, overwrite):
        raise InputError(problems)
    try:
        out.mkdir(parents=True, exist_ok=True)
        for entry in out.iterdir():
            if entry.is_dir() and not entry.is_symlink():
                shutil.rmtree(entry)
            else:
                entry.unlink()
        (out / MARKER).write_text("gridnudge wrote this folder; --overwrite empties it.\n")
    except OSError as error:
        cause = f"it cannot be written ({error.strerror})"
        raise InputError([Problem(str(out), cause, "choose another --out")]) from None
