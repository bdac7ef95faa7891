"""What is printed on a device, and where it is connected. Nothing here is about its owner."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask, Names

COLUMNS = (
    *("kind", "home", "node", "power_kw", "efficiency", "discharge_kw"),
    *("cooling_kw", "cooling_cop", "conductance_w_per_k", "capacitance_j_per_k", "window_m2"),
)
TRAITS = ("has_sessions", "is_thermal", "sells", "uninterruptible")


@dataclass(frozen=True)
class Nameplates:
    """The devices' public data, one row a device. A column that does not apply to a kind is 0."""

    kind: Names
    home: Ints
    node: Ints  # the device's price zone
    power_kw: Floats  # for a heat pump, when it heats
    efficiency: Floats  # for a heat pump, the COP of heating
    discharge_kw: Floats
    cooling_kw: Floats
    cooling_cop: Floats
    conductance_w_per_k: Floats
    capacitance_j_per_k: Floats
    window_m2: Floats
    # These four follow from the kind. `devices.model.DeviceModel` explains them.
    has_sessions: Mask
    is_thermal: Mask
    sells: Mask
    uninterruptible: Mask
    more: Mapping[str, Floats] = field(default_factory=dict)  # columns that only some kinds have

    def __len__(self) -> int:
        return len(self.kind)

    def as_table(self) -> dict[str, np.ndarray]:
        """Return the columns that are stored in the DSO's folder."""
        return {name: getattr(self, name) for name in COLUMNS} | dict(self.more)

    def take(self, rows: Ints | Mask) -> "Nameplates":
        """Return the nameplates of some of the devices."""
        more = {name: column[rows] for name, column in self.more.items()}
        columns = {name: getattr(self, name)[rows] for name in COLUMNS + TRAITS}
        return replace(self, **columns, more=more)

    @cached_property
    def rows_of_kind(self) -> dict[str, Ints]:
        """The rows of each kind that is present, in the order of the kinds' names."""
        return {str(kind): np.flatnonzero(self.kind == kind) for kind in np.unique(self.kind)}

    @cached_property
    def peak_kw(self) -> Floats:
        """The most that each device can draw."""
        return np.maximum(self.power_kw, self.cooling_kw)

    def step_kwh(self, step_h: float) -> Floats:
        """Return the energy that one step at full power delivers, on the battery's side."""
        return self.power_kw * self.efficiency * step_h

    def retention(self, step_h: float) -> Floats:
        """Return the share of stored energy that is left a step later. Only heat leaks (eq. 4)."""
        capacitance_j_per_k = np.where(self.is_thermal, self.capacitance_j_per_k, np.inf)
        return 1 - self.conductance_w_per_k * (3600 * step_h / capacitance_j_per_k)
