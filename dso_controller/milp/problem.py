"""The MILP's data for one step. As in the paper, heating and cooling are two devices, and so are
charging and discharging; each is a *switch* here.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dso_controller.arrays import Floats
from dso_controller.buildings import Buildings
from dso_controller.headroom import Constraints
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs, whole_steps
from dso_controller.outlook import Outlook
from dso_controller.pricing.signals import GAP_PER_MWH

INTEGRALITY_TOLERANCE = 1e-5  # the looser of the two solvers' defaults
PENALTY = 100.0  # kappa, in price spreads: far above any price, yet short of drowning them


@dataclass(frozen=True)
class Switch:
    device: int
    role: str  # charge, discharge, heat or cool
    kw: float  # drawn when on
    window_steps: int


@dataclass(frozen=True)
class Problem:
    devices: Nameplates
    needs: Needs
    outlook: Outlook
    limits: Constraints  # with one block a step
    max_adder_per_mwh: float | None = None

    @cached_property
    def switches(self) -> list[Switch]:
        return [s for j in np.flatnonzero(self.needs.active) for s in self._switches_of(int(j))]

    def devices_of(self, *kinds: str) -> list[int]:
        return sorted({s.device for s in self.switches if self.devices.kind[s.device] in kinds})

    def window_steps(self, device: int) -> int:
        horizon = self.outlook.horizon_steps
        if self.devices.is_thermal[device]:
            return horizon
        return int(np.clip(self.needs.steps_left[device], 1, horizon))

    def need_steps(self, device: int) -> int:
        step_kwh = self.devices.step_kwh(self.outlook.step_h)
        return min(
            int(whole_steps(self.needs.energy_kwh, step_kwh)[device]), self.window_steps(device)
        )

    def building(self, device: int) -> Buildings:
        return Buildings.of(self.devices.take(np.array([device])), self.outlook.step_h)

    def reachable_band_c(self, device: int) -> Floats:
        """(2, horizon): the comfort band, widened where a unit at full power falls short of it."""
        building, needs = self.building(device), self.needs
        idle_c = building.idle_c(needs.indoor_c[[device]], self.outlook)[0]
        kept_steps = np.cumsum(building.retention[0] ** np.arange(len(idle_c)))
        low_c = np.minimum(needs.min_c[device], idle_c + building.heating_k[0] * kept_steps)
        high_c = np.maximum(needs.max_c[device], idle_c - building.cooling_k[0] * kept_steps)
        return np.stack([low_c, high_c])

    def follows_prices(self, device: int) -> bool:
        """Remark 1: the threshold of any other device is infinite."""
        thermal = self.devices.is_thermal[device]
        return not (self.needs.forced[device] or (thermal and self.needs.ignores_prices[device]))

    def inflation(self, device: int) -> Floats:
        """Eq. 6, 8d and 8e: alpha. Heat bought a step later has a step less to leak, exactly so."""
        retention = self.building(device).retention[0] if self.devices.is_thermal[device] else 1.0
        return np.asarray(retention ** -np.arange(self.outlook.horizon_steps, dtype=float))

    @cached_property
    def most_inflation(self) -> float:
        """The widest ratio between two prices that any device's rule calls for."""
        leaks = [self.inflation(j)[-1] for j in self.devices_of("hvac")]
        losses = [self.devices.efficiency[j] ** -2 for j in self.devices_of("v2g")]
        return float(max(leaks, default=1) * max(losses, default=1))

    @cached_property
    def price_bounds_per_mwh(self) -> Floats:
        """(2, horizon): the range of the perturbed price. Without one, eq. 7 is unbounded."""
        price, cap = self.outlook.price_per_mwh, self.max_adder_per_mwh
        if cap is not None:
            return np.stack([price - cap, price + cap])
        mean, ratio = price.mean(), 2 * self.most_inflation
        # It reaches above 0, since a store cannot be held while it is paid to run.
        width = max(-2 * mean, 2 * GAP_PER_MWH * len(price))
        band = (mean / ratio, mean * ratio) if mean >= width else (mean - width, mean + width)
        return np.outer(band, np.ones(len(price)))

    @cached_property
    def threshold_bound_per_mwh(self) -> float:
        return float(np.abs(self.price_bounds_per_mwh).max()) * 1.1 + 1

    @cached_property
    def big_m(self) -> float:
        """The most by which a price and a threshold can differ."""
        return self.threshold_bound_per_mwh * (1 + self.most_inflation)

    @cached_property
    def gap_per_mwh(self) -> float:
        """Kept between a threshold and a price above it, since 8b and 8c would allow a tie."""
        return max(GAP_PER_MWH, 2 * self.big_m * INTEGRALITY_TOLERANCE)

    @cached_property
    def penalty_per_mwh(self) -> float:
        price = self.outlook.price_per_mwh
        return float(PENALTY * max(np.ptp(price), 0.1 * np.abs(price).max(), 1.0))

    def _switches_of(self, j: int) -> list[Switch]:
        devices, needs, window = self.devices, self.needs, self.window_steps(j)
        if devices.is_thermal[j]:
            idle_c = self.building(j).idle_c(needs.indoor_c[[j]], self.outlook)
            ratings = {
                "heat": devices.power_kw[j] * (idle_c.min() < needs.min_c[j]),
                "cool": devices.cooling_kw[j] * (idle_c.max() > needs.max_c[j]),
            }
        else:
            selling_kw = devices.discharge_kw[j] * self.follows_prices(j)
            ratings = {"charge": devices.power_kw[j], "discharge": -selling_kw}
        return [Switch(j, role, float(kw), window) for role, kw in ratings.items() if kw]
