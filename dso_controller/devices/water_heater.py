"""Water heaters: a small building that stands indoors, and from which heat is drawn.

No meter shows a draw, so every household is taken to use a usual amount.
"""

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.beliefs.belief import Background, Belief
from dso_controller.blocks import Blocks
from dso_controller.clock import DAY_S
from dso_controller.devices.buildings import ROOM_C, Buildings
from dso_controller.devices.comfort import PRIOR_IGNORES_PRICES
from dso_controller.devices.hvac import HeatPumpModel
from dso_controller.devices.model import Tracker
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.observation import Response

LOWEST_C, HIGHEST_C = (40.0, 50.0), (60.0, 80.0)  # what is believed of the band's two edges
DOUBT_K = 4.0
DRAWS_BY_HOUR = np.repeat([0.1, 2.0, 0.7, 1.7, 0.5], [6, 3, 8, 6, 1])  # a morning and an evening


def tank_needs(water_c: Floats, min_c: Floats, max_c: Floats) -> Needs:
    count, band = len(water_c), {"min_c": min_c, "max_c": max_c}
    doubt_k = np.full(count, DOUBT_K)
    return Needs.of(
        count, active=np.ones(count, bool), indoor_c=water_c, heating_doubt_k=doubt_k, **band
    )


class TankTracker:
    """Counts the heat put in against the usual draws, within the usual band."""

    def __init__(self, devices: Nameplates, step_h: float) -> None:
        self._tanks, self._power_kw = Buildings.of(devices, step_h), devices.power_kw
        self._band_c = [np.full(len(devices), np.mean(edge)) for edge in (LOWEST_C, HIGHEST_C)]
        self._water_c: Floats = np.mean(self._band_c, axis=0)

    def observe(self, response: Response, kw: Floats, heard: Mask) -> None:
        tanks, (min_c, max_c) = self._tanks, self._band_c
        idle_c = tanks.retention * self._water_c + tanks.steady_k
        self._water_c = np.clip(idle_c + tanks.heating_k * kw / self._power_kw, min_c, max_c)

    def estimate(self) -> Needs:
        return tank_needs(self._water_c, *self._band_c)


class WaterHeaterModel(HeatPumpModel):
    nameplate = ("tank_litres",)

    def tracker(self, devices: Nameplates, step_h: float) -> Tracker:
        return TankTracker(devices, step_h)

    def belief(self, devices: Nameplates, rows: Ints, background: Background) -> Belief:
        from dso_controller.beliefs.stores import Samples, StoreBelief

        tanks, none = Buildings.of(devices, background.step_h), np.zeros(len(rows))
        drawn_k = (1 - tanks.retention) * ROOM_C - tanks.steady_k

        def drift_k(edges: Ints) -> Floats:
            hour = background.clock.wall_s(np.arange(edges[0], edges[-1])) % DAY_S // 3600
            usual = Blocks(edges - edges[0]).mean(DRAWS_BY_HOUR[hour] / DRAWS_BY_HOUR.mean())
            room_k = (1 - tanks.retention[:, None] ** np.diff(edges)) * ROOM_C
            return np.asarray(room_k - np.outer(drawn_k, usual * np.diff(edges)))

        def prior(random: np.random.Generator, shape: tuple[int, int]) -> Samples:
            min_c, max_c = random.uniform(*LOWEST_C, shape), random.uniform(*HIGHEST_C, shape)
            follows = random.random(shape) > PRIOR_IGNORES_PRICES
            return Samples(random.uniform(min_c, max_c), min_c, max_c, follows)

        def as_needs(samples: Samples) -> Needs:
            return tank_needs(*(column.mean(axis=1) for column in samples[:3]))

        constants = np.column_stack(
            [tanks.retention, tanks.heating_k, none, devices.power_kw, none]
        )
        return StoreBelief(devices, rows, background, constants, drift_k, prior, as_needs)
