"""Prepared feeders that are kept, so that the same one is not compiled again for every run.

Only feeders that are public anyway go into the user's cache: the generated, built-in and published
ones. A user's own model may be confidential, and its shapes may be meter data. It is kept only in
the temporary folder that the worker processes of one study share, which ends with that study.

An entry is one ZIP file, so that it is whole or absent, and damage shows in its checksums. Its name
is a hash of the request and of the code that compiles it. It is used only if each of the model's
files still has the content that was compiled.
"""

import hashlib
import json
import os
import shutil
import tempfile
import zipfile
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path

import platformdirs

from feeders.builtin.catalogue import NAMES, PUBLISHED, published_files
from feeders.model.storage import MANIFEST
from feeders.spec import FeederSpec

USER_CACHE_VARIABLE = "GRIDNUDGE_CACHE"
STUDY_CACHE_VARIABLE = "GRIDNUDGE_STUDY_FEEDERS"
MOST_BYTES = 500_000_000  # of all entries. Those that were used longest ago are deleted first
_FOLDERS = ("prepared", "shapes")
_LIBRARIES = ("numpy", "scipy", "opendssdirect.py", "dss-python", "dss-python-backend")


class CacheEntry:
    """The place of one request in the cache. A cache that cannot be read or written is skipped."""

    def __init__(self, spec: FeederSpec, master: Path | None, with_shapes: bool) -> None:
        self._model, self._master = spec.model, master
        folder = os.environ.get(STUDY_CACHE_VARIABLE)
        if spec.model in NAMES:
            folder = os.environ.get(USER_CACHE_VARIABLE, platformdirs.user_cache_dir("gridnudge"))
            spec = replace(spec, hours_of_year=None)  # none of them has seasonal ratings
        request = [asdict(spec), str(master), with_shapes, _code_digest()]
        name = hashlib.sha256(json.dumps(request, default=repr).encode()).hexdigest()
        self._path = Path(folder, "prepared", f"{name}.zip") if folder else None

    def restore(self, scratch: Path) -> bool:
        """Unpack the entry into `scratch`, and return whether there was a sound, current one."""
        if self._path is None:
            return False
        try:
            with zipfile.ZipFile(self._path) as archive:
                hashes = json.loads(archive.read(f"prepared/{MANIFEST}"))["input_hashes"]
                if not self._are_current(hashes):
                    return False
                archive.extractall(scratch)
        except (OSError, EOFError, KeyError, ValueError, NotImplementedError, zipfile.BadZipFile):
            for name in _FOLDERS:
                shutil.rmtree(scratch / name, ignore_errors=True)
            return False
        with suppress(OSError):
            os.utime(self._path)
        return True

    def store(self, scratch: Path) -> None:
        """Keep the feeder that has just been compiled in `scratch`, if it may be kept."""
        hashes = json.loads((scratch / "prepared" / MANIFEST).read_bytes())["input_hashes"]
        if self._path is None or self._is_edited_copy(hashes):
            return
        with suppress(OSError):
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self._path.parent) as drafts:
                with zipfile.ZipFile(draft := Path(drafts, "entry"), "w") as archive:
                    for file in (file for name in _FOLDERS for file in scratch.glob(f"{name}/*")):
                        archive.write(file, file.relative_to(scratch))
                draft.replace(self._path)
            _delete_oldest(self._path.parent)

    def _are_current(self, hashes: dict[str, str]) -> bool:
        root = self._master.parent if self._master else Path()
        return all(_digest(root / name) == digest for name, digest in hashes.items())

    def _is_edited_copy(self, hashes: dict[str, str]) -> bool:
        """A published feeder that the user has changed on disk is the user's own model."""
        published = published_files(self._model).values()
        return self._model in PUBLISHED and sorted(hashes.values()) != sorted(published)


def _delete_oldest(folder: Path) -> None:
    total_bytes = 0
    entries = folder.glob("[0-9a-f]" * 64 + ".zip")  # the folder may hold the user's files too
    for entry in sorted(entries, key=lambda path: -path.stat().st_mtime):
        total_bytes += entry.stat().st_size
        if total_bytes > MOST_BYTES:
            entry.unlink()


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


@cache
def _code_digest() -> list[str]:
    """Return all that decides how a request is compiled: this package, and its libraries."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return [*map(_digest, sources), *map(version, _LIBRARIES)]
