"""What is printed on a device, and where it is connected. Nothing about its owner."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask, Names

if TYPE_CHECKING:
    from dso_controller.devices.model import DeviceModel

COLUMNS = (
    *("kind", "home", "node", "power_kw", "efficiency", "discharge_kw"),
    *("cooling_kw", "cooling_cop", "conductance_w_per_k", "capacitance_j_per_k", "window_m2"),
)


@dataclass(frozen=True)
class Nameplates:
    """One row a device; 0 where a column does not apply to the kind."""

    kind: Names
    home: Ints
    node: Ints  # its price zone
    power_kw: Floats  # hvac: heating
    efficiency: Floats  # hvac: heating COP
    discharge_kw: Floats
    cooling_kw: Floats
    cooling_cop: Floats
    conductance_w_per_k: Floats
    capacitance_j_per_k: Floats
    window_m2: Floats
    models: Mapping[str, "DeviceModel"] = field(default_factory=dict)  # by kind
    more: Mapping[str, Floats] = field(default_factory=dict)  # each `DeviceModel.nameplate`

    @classmethod
    def of(
        cls, table: Mapping[str, np.ndarray], models: Mapping[str, "DeviceModel"]
    ) -> "Nameplates":
        """From a table of devices, of which it takes the public columns alone."""
        more = {name for model in models.values() for name in model.nameplate if name in table}
        return cls(
            **{name: np.nan_to_num(table[name]) for name in COLUMNS},
            models=models,
            more={name: np.nan_to_num(table[name]) for name in sorted(more)},
        )

    def __len__(self) -> int:
        return len(self.kind)

    def as_table(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name) for name in COLUMNS} | dict(self.more)

    def take(self, rows: Ints | Mask) -> "Nameplates":
        more = {name: column[rows] for name, column in self.more.items()}
        return replace(self, **{name: getattr(self, name)[rows] for name in COLUMNS}, more=more)

    def by_kind(self) -> Iterator[tuple["DeviceModel", Ints]]:
        """Each kind that is present, with its rows."""
        return iter(self._by_kind)

    @cached_property
    def has_sessions(self) -> Mask:
        return self._with("has_sessions")

    @cached_property
    def is_thermal(self) -> Mask:
        return self._with("is_thermal")

    @cached_property
    def sells(self) -> Mask:
        return self._with("sells")

    @cached_property
    def uninterruptible(self) -> Mask:
        return self._with("uninterruptible")

    @property
    def is_v2g(self) -> Mask:
        return self.sells & self.has_sessions

    @property
    def is_appliance(self) -> Mask:
        return self.uninterruptible

    @cached_property
    def peak_kw(self) -> Floats:
        return np.maximum(self.power_kw, self.cooling_kw)

    def step_kwh(self, step_h: float) -> Floats:
        """What one step at full power delivers, battery side."""
        return self.power_kw * self.efficiency * step_h

    def retention(self, step_h: float) -> Floats:
        """The share of what a device has stored that is left a step later."""
        kept = np.ones(len(self))
        for model, rows in self.by_kind():
            kept[rows] = model.retention(self.take(rows), step_h)
        return kept

    @cached_property
    def _by_kind(self) -> list[tuple["DeviceModel", Ints]]:
        rows = {kind: np.flatnonzero(self.kind == kind) for kind in sorted(self.models)}
        return [(self.models[kind], own) for kind, own in rows.items() if len(own)]

    def _with(self, trait: str) -> Mask:
        has = np.zeros(len(self), bool)
        for model, rows in self.by_kind():
            has[rows] = getattr(model, trait)
        return has
