"""Water heaters: a small building that stands indoors, and from which heat is drawn.

No meter shows a draw, so every household is taken to use a usual amount.
"""

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.belief import Belief, BeliefContext
from dso_controller.blocks import Blocks
from dso_controller.clock import DAY_S
from dso_controller.devices.buildings import ROOM_C, Buildings
from dso_controller.devices.hvac import HeatPumpModel
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs


def tank_needs(water_c: Floats, min_c: Floats, max_c: Floats) -> Needs:
    """Return the needs of tanks at these temperatures, within these bands."""
    count, band = len(water_c), {"min_c": min_c, "max_c": max_c}
    doubt_k = np.full(count, tuning.TANK_DOUBT_K)
    return Needs.of(
        count, active=np.ones(count, bool), indoor_c=water_c, heating_doubt_k=doubt_k, **band
    )


class WaterHeaterModel(HeatPumpModel):
    """A hot-water tank, which is planned like a building that only heats."""

    nameplate = ("tank_litres",)

    def belief(self, devices: Nameplates, context: BeliefContext) -> Belief:
        """Return the filter over each tank's temperature and band, under the usual draws."""
        from dso_controller.beliefs.stores import StoreBelief, StoreParticles

        tanks, none = Buildings.of(devices, context.step_h), np.zeros(len(devices))
        drawn_k = (1 - tanks.retention) * ROOM_C - tanks.steady_k

        draws = np.array(tuning.HOT_WATER_BY_HOUR)

        def drift_k(edges: Ints) -> Floats:
            hour = context.clock.wall_s(np.arange(edges[0], edges[-1])) % DAY_S // 3600
            usual = Blocks(edges - edges[0]).mean(draws[hour] / draws.mean())
            room_k = (1 - tanks.retention[:, None] ** np.diff(edges)) * ROOM_C
            return np.asarray(room_k - np.outer(drawn_k, usual * np.diff(edges)))

        def prior(random: np.random.Generator, shape: tuple[int, int]) -> StoreParticles:
            min_c, max_c = (
                random.uniform(*tuning.PRIOR_TANK_LOWEST_C, shape),
                random.uniform(*tuning.PRIOR_TANK_HIGHEST_C, shape),
            )
            follows = random.random(shape) > tuning.PRIOR_OPTED_OUT_THERMAL
            return StoreParticles(random.uniform(min_c, max_c), min_c, max_c, follows)

        def as_needs(samples: StoreParticles) -> Needs:
            return tank_needs(*(column.mean(axis=1) for column in samples[:3]))

        constants = np.column_stack(
            [tanks.retention, tanks.heating_k, none, devices.power_kw, none]
        )
        return StoreBelief(devices, context, constants, drift_k, prior, as_needs)
