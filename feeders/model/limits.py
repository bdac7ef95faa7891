"""The limits of a prepared feeder, one row each."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from feeders.model.storage import read_record

KINDS = ("voltage", "line", "transformer")
UNIT_OF_KIND = {"voltage": "pu", "line": "A", "transformer": "kVA"}


@dataclass(frozen=True)
class Limits:
    """Voltages in pu, then line currents in A a phase, then transformers in kVA.

    Flows are magnitudes, so their `lower` is minus their `upper` and never binds on a solution.
    `upper` is the planning limit, a share of the `rating`. A transformer's value is that of its
    most loaded coil, as the kVA that the whole unit would carry if all were loaded so.
    """

    kind: np.ndarray
    element: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    home_voltage_row: np.ndarray
    rating: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        if not len(self.rating):
            object.__setattr__(self, "rating", self.upper)

    def excess(self, values: np.ndarray) -> np.ndarray:
        """Return how far each value lies beyond its limits, and 0 for one within them."""
        return np.maximum(np.maximum(self.lower - values, values - self.upper), 0.0)


def asset_names(kind: np.ndarray, element: np.ndarray) -> np.ndarray:
    """Return the asset to which each limit row belongs. A line has one row per phase."""
    rows = zip(kind, element, strict=True)
    return np.array([name.rpartition(".")[0] if of == "line" else name for of, name in rows], str)


def read_limits(folder: Path | str) -> Limits:
    """Return the limits of a prepared feeder."""
    return read_record(folder, Limits)
