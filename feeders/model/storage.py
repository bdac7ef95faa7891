"""The prepared folder: one OpenDSS script, a manifest, and one file of plain arrays per record."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from feeders.errors import FeederError

FORMAT_VERSION = 2
# What brings format 1 up to date. It also has no records of coils or controls, which are optional.
_ADDED_TO_MANIFEST: dict[str, Any] = {"warnings": (), "home_transformer": (), "load_homes": {}}
_ADDED_AS_COPIES = {"Limits": {"rating": "upper"}}  # by record: a new array, and the one it equals
MANIFEST = "feeder.json"
MODEL = "model.dss"

Record = TypeVar("Record")


def write_manifest(folder: Path, content: dict[str, Any]) -> None:
    """Write feeder.json, with the format's version."""
    text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1)
    (folder / MANIFEST).write_text(text, encoding="utf-8")


def read_manifest(folder: Path | str) -> dict[str, Any]:
    """Return feeder.json. Raises `FeederError` if it is missing, damaged or of a later format."""
    path = Path(folder) / MANIFEST
    fix = "prepare the feeder again"
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise FeederError([(str(path), "this is not a prepared feeder", fix)]) from error
    if (version := manifest.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        cause = f"it has format {version}, and this release reads up to {FORMAT_VERSION}"
        raise FeederError([(str(path), cause, fix)])
    return _ADDED_TO_MANIFEST | manifest


def read_model(folder: Path | str) -> str:
    """Return the OpenDSS script of a prepared feeder."""
    read_manifest(folder)
    return (Path(folder) / MODEL).read_text(encoding="utf-8")


def write_record(folder: Path, record: Any) -> None:
    """Store a dataclass of arrays under the name of its class, less any leading "Feeder"."""
    arrays = {field.name: getattr(record, field.name) for field in fields(record)}
    np.savez(_record_path(folder, type(record)), **arrays)


def read_record(folder: Path | str, kind: type[Record]) -> Record:
    """Return the stored record of this class."""
    read_manifest(folder)
    with np.load(_record_path(Path(folder), kind), allow_pickle=False) as arrays:
        added = {new: arrays[old] for new, old in _ADDED_AS_COPIES.get(kind.__name__, {}).items()}
        return kind(**added | dict(arrays))


def read_optional(folder: Path | str, kind: type[Record]) -> Record | None:
    """Return the stored record of this class, or None if the folder has none."""
    if not (path := _record_path(Path(folder), kind)).exists():
        return None
    with np.load(path, allow_pickle=False) as arrays:
        return kind(**arrays)


def _record_path(folder: Path, kind: type) -> Path:
    return folder / f"{kind.__name__.removeprefix('Feeder').lower()}.npz"
