"""A federate's folder, which holds all that it may know and the logs that it writes."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter

from federates import migrations
from federates.settings import Settings

FOLDER_VERSION = 1

Table = dict[str, np.ndarray]
SomeSettings = TypeVar("SomeSettings", bound=Settings)

_validator_of: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


@dataclass(frozen=True)
class Folder:
    """A directory of JSON files and NumPy tables. What it reads is brought up to today's format."""

    path: Path

    @cached_property
    def settings(self) -> Settings:
        """The settings that every kind of federate has."""
        return self.read_settings(Settings)

    def read_settings(self, kind: type[SomeSettings]) -> SomeSettings:
        """Read and check settings.json. Keys that belong to another kind are passed over."""
        content = self.read_json("settings")
        if content.get("version") != FOLDER_VERSION:
            raise ValueError(
                f"{self.path} has format version {content.get('version')} and this gridnudge "
                f"reads version {FOLDER_VERSION}; prepare it again with `gridnudge federation`"
            )
        settings: SomeSettings = _validator_of(kind).validate_python(content)
        return settings

    @property
    def network(self) -> Path:
        """The directory of the prepared feeder."""
        return self.path / "network"

    @property
    def log(self) -> "Folder":
        """The folder in which the federate writes its journals and totals."""
        return Folder(self.path / "log")

    @property
    def meters(self) -> "Folder":
        """The folder of the meters, for the federate that hosts them."""
        is_own = self.settings.federate == "meters" or self._keeps_meters_at_top
        return self if is_own else Folder(self.path / "meters")

    @property
    def record(self) -> "Folder":
        """The folder of the run's record, for the federate that hosts the meters."""
        return self.log if self._keeps_meters_at_top else Folder(self.log.path / "record")

    @property
    def _keeps_meters_at_top(self) -> bool:
        settings = self.settings
        return migrations.prepared_with_meters_in_dso(settings.federate, settings.recorder)

    def write_settings(self, settings: Settings) -> None:
        """Write settings.json, with the format's version."""
        self.write_json("settings", {"version": FOLDER_VERSION, **asdict(settings)})

    def read_json(self, name: str) -> Any:
        """Read NAME.json, in today's format."""
        text = (self.path / f"{name}.json").read_text(encoding="utf-8")
        return migrations.migrate_json(name, json.loads(text))

    def write_json(self, name: str, content: Any) -> None:
        """Write NAME.json whole or not at all, so that its presence can mark work as done."""
        self.path.mkdir(parents=True, exist_ok=True)
        draft = self.path / f"{name}.json.part"
        draft.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")
        draft.replace(self.path / f"{name}.json")

    def has(self, name: str) -> bool:
        """Tell whether the folder holds a table or a JSON file of this name."""
        return any((self.path / f"{name}.{ending}").exists() for ending in ("npz", "json"))

    def read_table(self, name: str) -> Table:
        """Read the arrays of NAME.npz, in today's format."""
        path = self.path / f"{name}.npz"
        if name in migrations.ADDED_TABLES and not path.exists():
            return migrations.ADDED_TABLES[name](self.read_table)
        with np.load(path, allow_pickle=False) as stored:
            return dict(migrations.migrate_table(path.name, dict(stored)))

    def write_table(self, name: str, table: Mapping[str, Any]) -> None:
        """Write named arrays as NAME.npz."""
        self.path.mkdir(parents=True, exist_ok=True)
        np.savez(self.path / f"{name}.npz", **table)
