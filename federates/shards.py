"""A fleet split over several federates, each with a run of consecutive homes."""

from collections.abc import Sequence
from dataclasses import fields
from typing import TypeVar

import numpy as np

from federates.messages import Powers, TrueNeeds

Part = TypeVar("Part", Powers, TrueNeeds)


def shard_names(shards: int) -> list[str]:
    """Return the names of the fleet's federates."""
    return ["fleet"] if shards == 1 else [f"fleet-{shard}" for shard in range(shards)]


def first_homes(homes: int, shards: int) -> np.ndarray:
    """Return the shards' boundaries: shard s has the homes from entry s up to entry s + 1."""
    return np.arange(shards + 1) * homes // shards


class Shards:
    """Puts the shards' messages together, as if one federate had sent them."""

    def __init__(self, home_of_device: np.ndarray, homes: int, shards: int) -> None:
        self.names = shard_names(shards)
        self.homes = np.diff(first_homes(homes, shards))
        shard = np.searchsorted(first_homes(homes, shards), home_of_device, side="right") - 1
        self.devices = np.bincount(shard, minlength=shards)
        self._place = np.argsort(np.argsort(shard, kind="stable"))

    def join(self, parts: Sequence[Part]) -> Part:
        """Join the shards' messages, with homes and devices in the order of the whole fleet."""
        if len(parts) == 1:
            return parts[0]
        joined = {}
        for name in (column.name for column in fields(parts[0]) if column.name != "step"):
            column = np.concatenate([getattr(part, name) for part in parts])
            joined[name] = column if name == "home_kw" else column[self._place]
        return type(parts[0])(parts[0].step, **joined)
