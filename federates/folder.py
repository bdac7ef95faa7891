"""A federate's folder: all that it may know, and the logs that it writes."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from federates.settings import Record, Settings, from_json

FOLDER_VERSION = 1

Table = dict[str, np.ndarray]


@dataclass(frozen=True)
class Folder:
    path: Path

    @cached_property
    def settings(self) -> Settings:
        return self.read_settings(Settings)

    def read_settings(self, kind: type[Record]) -> Record:
        content = self.read_json("settings")
        if content.get("version") != FOLDER_VERSION:
            raise ValueError(
                f"{self.path} has format version {content.get('version')} and this gridnudge "
                f"reads version {FOLDER_VERSION}; prepare it again with `gridnudge federation`"
            )
        return from_json(kind, content)

    @property
    def network(self) -> Path:
        return self.path / "network"

    @property
    def log(self) -> "Folder":
        return Folder(self.path / "log")

    @property
    def record(self) -> "Folder":
        """Where this federate keeps the run's record, if it is the one to."""
        return self.log if self.settings.federate == "dso" else Folder(self.log.path / "record")

    def write_settings(self, settings: Settings) -> None:
        self.write_json("settings", {"version": FOLDER_VERSION, **asdict(settings)})

    def read_json(self, name: str) -> Any:
        return json.loads((self.path / f"{name}.json").read_text(encoding="utf-8"))

    def write_json(self, name: str, content: Any) -> None:
        """Whole or not at all, so that a file's presence can mark a step as done."""
        self.path.mkdir(parents=True, exist_ok=True)
        draft = self.path / f"{name}.json.part"
        draft.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")
        draft.replace(self.path / f"{name}.json")

    def has(self, name: str) -> bool:
        return any((self.path / f"{name}.{ending}").exists() for ending in ("npz", "json"))

    def read_table(self, name: str) -> Table:
        with np.load(self.path / f"{name}.npz", allow_pickle=False) as stored:
            return dict(stored)

    def write_table(self, name: str, table: Mapping[str, Any]) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        np.savez(self.path / f"{name}.npz", **table)
