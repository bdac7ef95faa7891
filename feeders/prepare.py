"""Turn a feeder's name or master file into a folder that a run can use on any host."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from feeders.builtin.catalogue import find_master
from feeders.cache import CacheEntry
from feeders.errors import FeederError
from feeders.model.storage import MANIFEST, read_manifest
from feeders.spec import FeederSpec, spec_problems

__all__ = ["FeederLayout", "FeederSpec", "prepare_feeder", "read_layout"]

COMPILE_TIMEOUT_S = 900
# opendssdirect.py imports pandas if it can, which would double the subprocess's start-up.
_BUILD = "import sys; sys.modules['pandas'] = None; from feeders.build import main; main()"


@dataclass(frozen=True)
class FeederLayout:
    """The homes of a prepared feeder, numbered depth first from the source."""

    homes: int
    home_load: tuple[str, ...]
    home_nominal_kw: np.ndarray | None
    notes: tuple[str, ...]
    input_hashes: dict[str, str]
    lines: int = 0
    unrated_lines: int = 0  # neither protected nor scored
    warnings: tuple[str, ...] = ()  # what is out of limits, or may not mean what it says
    home_transformer: tuple[str, ...] = ()  # empty for a home with none above it
    load_homes: dict[str, int] = field(default_factory=dict)  # every load, with or without homes
    shapes_folder: str | None = None


def prepare_feeder(
    spec: FeederSpec, folder: Path | str, shapes_folder: Path | str | None = None
) -> FeederLayout:
    """Compile, check and store a feeder. Nothing is written unless all of it is sound.

    Args:
        spec: The model, its homes and its limits.
        folder: Where to store it; new or empty.
        shapes_folder: Where to store the model's time series, if they are wanted. They may be
            customers' meter data, so `folder` never holds them.

    Raises:
        FeederError: With every problem found, each with its place, cause and fix.

    Example:
        >>> prepare_feeder(FeederSpec("street", homes=12), "prepared").homes
        12
    """
    folder = Path(folder)
    problems = spec_problems(spec)
    for path in map(Path, filter(None, (folder, shapes_folder))):
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            problems.append((str(path), "it exists and is not empty", "choose a new folder"))
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as name:
        scratch = Path(name)
        try:
            master = find_master(spec.model)
        except FeederError as error:
            problems += error.problems
        if problems:
            raise FeederError(problems)
        entry = CacheEntry(spec, master, shapes_folder is not None)
        if not entry.restore(scratch):
            _build_in_subprocess(spec, master, scratch, shapes_folder is not None)
            entry.store(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for path in sorted((scratch / "prepared").iterdir(), key=lambda p: p.name == MANIFEST):
            shutil.copyfile(path, folder / path.name)
        if shapes_folder is None or not (scratch / "shapes").exists():
            return read_layout(folder)
        shutil.copytree(scratch / "shapes", shapes_folder, dirs_exist_ok=True)
    return replace(read_layout(folder), shapes_folder=str(shapes_folder))


def read_layout(folder: Path | str) -> FeederLayout:
    """Return the homes, notes and warnings of a prepared feeder."""
    manifest = read_manifest(folder)
    nominal_kw = manifest["home_nominal_kw"]
    return FeederLayout(
        homes=len(manifest["home_load"]),
        home_load=tuple(manifest["home_load"]),
        home_nominal_kw=None if nominal_kw is None else np.array(nominal_kw),
        notes=tuple(manifest["notes"]),
        input_hashes=manifest["input_hashes"],
        lines=manifest["lines"],
        unrated_lines=manifest["unrated_lines"],
        warnings=tuple(manifest["warnings"]),
        home_transformer=tuple(manifest["home_transformer"]),
        load_homes=manifest["load_homes"],
    )


def _build_in_subprocess(
    spec: FeederSpec, master: Path | None, scratch: Path, shapes: bool
) -> None:
    """Compile the model in another process and a scratch folder.

    Some models crash OpenDSS, and some make it write files.
    """
    request: dict[str, object] = {"spec": asdict(spec), "master": master and str(master)}
    request |= {"shapes": shapes, "caller": os.getpid()}
    try:
        status = subprocess.run(
            [sys.executable, "-c", _BUILD],
            input=json.dumps(request, default=lambda number: number.item()).encode(),
            cwd=scratch,
            capture_output=True,
            timeout=COMPILE_TIMEOUT_S,
            check=False,
        )
    except subprocess.TimeoutExpired:
        cause = f"OpenDSS did not finish within {COMPILE_TIMEOUT_S} s"
    else:
        if (report := scratch / "problems.json").exists():
            raise FeederError(json.loads(report.read_text(encoding="utf-8")))
        if status.returncode == 0:
            return
        said = status.stderr.decode(errors="replace").strip().splitlines()
        cause = f"OpenDSS crashed ({said[-1] if said else f'exit status {status.returncode}'})"
    trail = scratch / "trail.txt"
    reached = trail.read_text(encoding="utf-8").splitlines() if trail.exists() else []
    fix = "check this command and the elements that it uses in OpenDSS itself"
    raise FeederError([(reached[-1] if reached else spec.model, cause, fix)])
