"""What is public about the steps ahead, and the adders that the DSO lays on top."""

from dataclasses import dataclass

import numpy as np

from dso_controller.arrays import Floats, Ints


@dataclass(frozen=True)
class Outlook:
    """The plain price and the weather over the horizon. Entry 0 is the step about to begin."""

    step: int
    step_h: float
    price_per_mwh: Floats
    outdoor_c: Floats
    irradiance_w_per_m2: Floats
    wholesale_per_mwh: Floats | None = None  # only where adders go on a retail tariff instead

    @property
    def horizon_steps(self) -> int:
        """The number of steps that the outlook covers."""
        return len(self.price_per_mwh)


@dataclass(frozen=True)
class Adders:
    """Zone i is sent `shapes_per_mwh[shape_of_node[i]]`, so a shared vector is stored once."""

    shapes_per_mwh: Floats  # (shapes, horizon)
    shape_of_node: Ints

    @classmethod
    def zero(cls, nodes: int, horizon_steps: int) -> "Adders":
        """Return no adder for any zone."""
        return cls(np.zeros((1, horizon_steps)), np.zeros(nodes, np.int64))

    @classmethod
    def from_vectors(cls, adders_per_mwh: Floats) -> "Adders":
        """Build adders from a (zones, horizon) array."""
        shapes, shape_of_node = np.unique(adders_per_mwh, axis=0, return_inverse=True)
        return cls(shapes, shape_of_node.ravel())

    @property
    def in_force_per_mwh(self) -> Floats:
        """Each zone's adder now. Only the first entry of a vector is ever paid."""
        return self.shapes_per_mwh[self.shape_of_node, 0]
