"""What is printed on a device, and where it is connected. Nothing about its owner."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask, Names


@dataclass(frozen=True)
class Nameplates:
    """One row a device; 0 where a column does not apply to the kind."""

    kind: Names  # ev, v2g, appliance or hvac
    home: Ints
    node: Ints
    power_kw: Floats  # hvac: heating
    efficiency: Floats  # hvac: heating COP
    discharge_kw: Floats
    cooling_kw: Floats
    cooling_cop: Floats
    conductance_w_per_k: Floats
    capacitance_j_per_k: Floats
    window_m2: Floats

    def __len__(self) -> int:
        return len(self.kind)

    def take(self, rows: Ints | Mask) -> "Nameplates":
        return Nameplates(*(getattr(self, column.name)[rows] for column in fields(self)))

    @cached_property
    def is_thermal(self) -> Mask:
        return np.asarray(self.kind == "hvac")

    @cached_property
    def is_v2g(self) -> Mask:
        return np.asarray(self.kind == "v2g")

    @cached_property
    def is_appliance(self) -> Mask:
        return np.asarray(self.kind == "appliance")

    @cached_property
    def peak_kw(self) -> Floats:
        return np.maximum(self.power_kw, self.cooling_kw)

    def step_kwh(self, step_h: float) -> Floats:
        """What one step at full power delivers, battery side."""
        return self.power_kw * self.efficiency * step_h
