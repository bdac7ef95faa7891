"""Output folders. Nothing of the user's is ever replaced, and no two commands share a folder.

A command says which files it writes before it writes any, and the folder's marker keeps the list.
`--overwrite` removes those alone, so it holds for a run that was killed or started later by hand.
"""

import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from federates.status import Phase, read_status
from gridnudge.errors import InputError, Problem
from gridnudge.phrases import listing
from gridnudge.runs.output_files import unlisted_files
from gridnudge.scenario.given_tables import name_in_output

MARKER, LOCK = ".gridnudge", ".gridnudge-lock"
_NOTE = "gridnudge wrote this folder. --overwrite removes these files, and no others."
_WAIT_S = 0.5  # for another command that is only looking at the lock


def file_name(text: str) -> str:
    """Turn any text into a safe file name."""
    return re.sub(r"[^\w.-]+", "-", text).strip(".-")[:100] or "run"


def output_folder(out: str | Path | None, name: str) -> Path:
    """Return the folder asked for, or else the first free one of that name under runs/."""
    if out is not None:
        return Path(out).expanduser().absolute()
    stem = file_name(name)
    candidates = (Path("runs", stem if n == 1 else f"{stem}-{n}") for n in count(1))
    return next(path for path in candidates if not path.exists()).absolute()


def output_problems(out: Path, overwrite: bool) -> list[Problem]:
    """Check an output folder early, so that its problems are reported with those of the input."""
    try:
        if (out / LOCK).is_file():
            FileLock(out / LOCK).acquire(_WAIT_S).lock.release()
    except Timeout:
        return [_in_use(out)]
    except OSError:
        pass  # `claimed` names the cause
    return _content_problems(out, overwrite)


@contextmanager
def claimed(
    out: Path,
    writes: Sequence[str],
    overwrite: bool = False,
    inputs: Iterable[Path] = (),
    resume: bool = False,
    kept: Sequence[str] = (),
) -> Iterator[None]:
    """Hold the folder while a command writes to it. Call it once the input is known to be sound.

    Args:
        out: The folder. It is made if need be.
        writes: Every file that the command may write, from the folder down, with / between the
            parts and * for any text within one.
        overwrite: Remove what an earlier command wrote there.
        inputs: The files that the command reads, of which the folder may hold none. Those that
            were given as DataFrames or Series are copied into it.
        resume: Keep what the same command wrote there earlier.
        kept: Files that stay even with `overwrite`, and that the command will write around.
    """
    inputs = list(inputs)
    tables = {name: path for path in inputs if (name := name_in_output(path))}
    writes = [*writes, *tables]
    if problems := _content_problems(out, overwrite or resume) or _input_problems(out, inputs):
        raise InputError(problems)
    lock = FileLock(out / LOCK)
    try:
        try:
            out.mkdir(parents=True, exist_ok=True)
            lock.acquire(_WAIT_S)
            if problems := _content_problems(out, overwrite or resume):
                raise InputError(problems)
            if not resume:
                _make_room(out, writes, kept)
            marker = json.dumps({"note": _NOTE, "files": list(writes)}, indent=1)
            (out / MARKER).write_text(marker + "\n", encoding="utf-8")
            for name, path in tables.items():
                (out / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, out / name)
        except Timeout:
            raise InputError([_in_use(out)]) from None
        except OSError as error:
            cause = f"it cannot be written ({error.strerror})"
            raise InputError([Problem(str(out), cause, "choose another --out")]) from None
        yield
    finally:
        lock.release()


def _in_use(out: Path) -> Problem:
    cause = "a run that has not ended is using it"
    return Problem(str(out), cause, "wait for that run or stop it, or choose another --out")


def _content_problems(out: Path, overwrite: bool) -> list[Problem]:
    try:
        if not out.exists() or (out.is_dir() and all(e.name == LOCK for e in out.iterdir())):
            return []
        if not (out / MARKER).is_file():
            cause = "it exists, and gridnudge did not write it"
            return [Problem(str(out), cause, "choose a new or empty folder with --out")]
        if _has_live_federate(out):
            return [_in_use(out)]
    except OSError as error:
        return [Problem(str(out), f"it cannot be used ({error.strerror})", "choose another --out")]
    fix = "choose another --out, or add --overwrite"
    return [] if overwrite else [Problem(str(out), "it holds earlier results", fix)]


def _has_live_federate(out: Path) -> bool:
    """Look for a federate started by hand. It holds no lock, but its status names its process."""
    for file in out.glob("inputs/*/status"):
        if (status := read_status(file.parent)) and status.phase < Phase.DONE:
            with suppress(psutil.Error):
                process = psutil.Process(status.pid)
                is_the_writer = process.create_time() < file.stat().st_mtime + 1
                if is_the_writer and process.status() != psutil.STATUS_ZOMBIE:
                    return True
    return False


def _input_problems(out: Path, inputs: Iterable[Path]) -> list[Problem]:
    folder = out.resolve()
    held = [path.name for path in inputs if path.resolve().is_relative_to(folder)]
    if not held:
        return []
    cause = f"it holds input to this run: {listing(held, 5)}"
    return [Problem(str(out), cause, "choose another --out, or move the input")]


def _make_room(out: Path, writes: Sequence[str], kept: Sequence[str]) -> None:
    """Remove the earlier command's files, unless one of the user's is in the new one's way."""
    present = [name for name in _files_in(out) if name not in kept]
    earlier = _matching(present, _recorded_files(out))
    if in_the_way := sorted(set(_matching(present, writes)) - set(earlier)):
        cause = f"this would replace {listing(in_the_way, 5)}, which gridnudge did not write"
        raise InputError([Problem(str(out), cause, "move or rename it, or choose another --out")])
    # JSON first: it marks results as whole, which they no longer are if this is cut short.
    for name in sorted(earlier, key=lambda name: not name.endswith(".json")):
        (out / name).unlink()
    folders = {parent for name in earlier for parent in Path(name).parents[:-1]}
    for folder in sorted(folders, reverse=True):
        with suppress(OSError):  # it holds something of the user's
            (out / folder).rmdir()


def _recorded_files(out: Path) -> list[str]:
    try:
        return list(json.loads((out / MARKER).read_bytes())["files"])
    except (OSError, ValueError, LookupError, TypeError):
        return unlisted_files(out)


def _files_in(out: Path) -> list[str]:
    """List the files, but not those behind a link or in another command's output folder."""
    found: list[str] = []
    for folder, subfolders, names in os.walk(out):
        subfolders[:] = [name for name in subfolders if not Path(folder, name, MARKER).exists()]
        found += (Path(folder, name).relative_to(out).as_posix() for name in names)
    return found


def _matching(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """Return the names that match a pattern, including drafts whose names end in .part."""
    choices = "|".join(re.escape(pattern).replace(r"\*", "[^/]*") for pattern in patterns)
    return list(filter(re.compile(rf"({choices})(\.part)?").fullmatch, names)) if patterns else []
