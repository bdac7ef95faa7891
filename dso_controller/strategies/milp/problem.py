"""The MILP's data for one step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats
from dso_controller.devices.switches import BinaryDecisions
from dso_controller.network.headroom import Constraints

INTEGRALITY_TOLERANCE = 1e-5  # the looser of the two solvers' defaults


@dataclass(frozen=True)
class MilpProblem(BinaryDecisions):
    """The devices' switches, the limits, and the constants that keep the MILP well scaled."""

    limits: Constraints  # with one block a step
    max_adder_per_mwh: float | None = None

    @cached_property
    def most_inflation(self) -> float:
        """The widest ratio between two prices that any device's rule calls for."""
        switched = {switch.device for switch in self.switches}
        leaks = [self.inflation(j)[-1] for j in switched]
        losses = [self.devices.efficiency[j] ** -2 for j in switched if self.devices.sells[j]]
        return float(max(leaks, default=1) * max(losses, default=1))

    @cached_property
    def price_bounds_per_mwh(self) -> Floats:
        """(2, horizon): the range of the perturbed price. Without one, eq. 7 is unbounded."""
        price, cap = self.outlook.price_per_mwh, self.max_adder_per_mwh
        if cap is not None:
            return np.stack([price - cap, price + cap])
        mean, ratio = price.mean(), 2 * self.most_inflation
        # It reaches above 0, since a store cannot be held while it is paid to run.
        width = max(-2 * mean, 2 * tuning.GAP_PER_MWH * len(price))
        band = (mean / ratio, mean * ratio) if mean >= width else (mean - width, mean + width)
        return np.outer(band, np.ones(len(price)))

    @cached_property
    def threshold_bound_per_mwh(self) -> float:
        """A size that no threshold needs to pass."""
        return float(np.abs(self.price_bounds_per_mwh).max()) * 1.1 + 1

    @cached_property
    def big_m(self) -> float:
        """The most by which a price and a threshold can differ."""
        return self.threshold_bound_per_mwh * (1 + self.most_inflation)

    @cached_property
    def gap_per_mwh(self) -> float:
        """Kept between a threshold and a price above it, since 8b and 8c would allow a tie."""
        return max(tuning.GAP_PER_MWH, 2 * self.big_m * INTEGRALITY_TOLERANCE)

    @cached_property
    def penalty_per_mwh(self) -> float:
        """Kappa of eq. 7, the cost of a violation."""
        price = self.outlook.price_per_mwh
        return float(tuning.PLAN_PENALTY * max(np.ptp(price), 0.1 * np.abs(price).max(), 1.0))
