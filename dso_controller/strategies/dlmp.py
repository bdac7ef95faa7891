"""Distribution locational marginal pricing, and the worked example of a plug-in strategy.

Each zone's adder is the congestion part of its marginal price: the shadow prices of the limits,
weighed by the zone's effect on them. It does not sum to zero, and has no loss part.
"""

import numpy as np

from dso_controller import tuning
from dso_controller.devices.catalogue import device_columns
from dso_controller.network.headroom import Constraints
from dso_controller.outlook import Adders
from dso_controller.schedule.planner import forced_kw
from dso_controller.schedule.programme import solve_schedule
from dso_controller.situation import Setup, Situation


class MarginalPricing:
    """Adds each limit's shadow price to the zones behind it."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def adders(self, situation: Situation) -> Adders:
        """Solve the scheduling LP, and return its shadow prices by zone."""
        devices, zones = self._setup.devices, self._setup.nodes
        needs, outlook, blocks = situation.needs, situation.outlook, situation.blocks
        limits, free = situation.headroom.constraints, needs.active & ~needs.forced
        if not (len(limits) and free.any()):
            return Adders.zero(zones, outlook.horizon_steps)

        fixed_kw = limits.effect[:, needs.forced] @ forced_kw(devices, situation)
        columns = device_columns(devices.take(free), needs.take(free), outlook, blocks)
        cost = columns.kw @ (blocks.mean(outlook.price_per_mwh) * blocks.lengths)
        left = Constraints(limits.effect[:, free], limits.room_kw - fixed_kw)
        # Room that is not there is priced just high enough to send a device to any other hour.
        scarcity = np.ptp(outlook.price_per_mwh) + tuning.DLMP_LEAST_SCARCITY_PER_MWH
        schedule = solve_schedule(columns, cost, left, scarcity * blocks.lengths)
        shadow_price = schedule.shadow_price / blocks.lengths
        shadow_price[:, 0] += tuning.DLMP_TIE_BREAK_PER_MWH * (shadow_price[:, 0] > 1e-6)

        by_zone = np.zeros((zones, len(blocks)))
        np.add.at(by_zone, devices.node, limits.effect.T @ shadow_price)
        by_zone /= np.bincount(devices.node, minlength=zones).clip(1)[:, None]
        cap = self._setup.max_adder_per_mwh
        by_zone = by_zone.round(2) if cap is None else by_zone.round(2).clip(-cap, cap)
        return Adders.from_vectors(by_zone.repeat(blocks.lengths, axis=1))
