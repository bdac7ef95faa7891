"""Home batteries: a bidirectional charger that never leaves, and whose target is its reserve.

Its size is on its nameplate. Its reserve and its cost of wear are the owner's, and wear is taken
to be nothing.
"""

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.beliefs.belief import Background, Belief
from dso_controller.devices.model import Tracker
from dso_controller.devices.v2g import BidirectionalModel
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.observation import Response

NEVER_STEPS = 10**7  # a deadline beyond any run
USABLE = (0.6, 1.0)  # the share of a battery that is believed to lie above its reserve
PRIOR_IGNORES_PRICES = 0.1


def battery_needs(level_kwh: Floats, usable_kwh: Floats) -> Needs:
    count = len(level_kwh)
    return Needs.of(
        count,
        active=np.ones(count, bool),
        energy_kwh=-level_kwh,
        steps_left=np.full(count, NEVER_STEPS),
        spare_kwh=level_kwh,
        space_kwh=np.maximum(usable_kwh - level_kwh, 0),
    )


class ChargeTracker:
    """Counts what goes in and out, from the lowest level seen."""

    def __init__(self, devices: Nameplates, step_h: float) -> None:
        self._efficiency, self._step_h = devices.efficiency, step_h
        self._storage_kwh = devices.more["storage_kwh"]
        self._usable_kwh = self._storage_kwh * np.mean(USABLE)
        self._level_kwh: Floats = np.zeros(len(devices))

    def observe(self, response: Response, kw: Floats, heard: Mask) -> None:
        stored_kw = np.where(kw > 0, kw * self._efficiency, kw / self._efficiency)
        self._level_kwh = np.clip(self._level_kwh + stored_kw * self._step_h, 0, self._storage_kwh)
        self._usable_kwh = np.maximum(self._usable_kwh, self._level_kwh)

    def estimate(self) -> Needs:
        return battery_needs(self._level_kwh, self._usable_kwh)


class BatteryModel(BidirectionalModel):
    has_sessions = False
    nameplate = ("storage_kwh", "export_per_mwh")

    def tracker(self, devices: Nameplates, step_h: float) -> Tracker:
        return ChargeTracker(devices, step_h)

    def belief(self, devices: Nameplates, rows: Ints, background: Background) -> Belief:
        from dso_controller.beliefs.stores import Samples, StoreBelief

        def prior(random: np.random.Generator, shape: tuple[int, int]) -> Samples:
            usable_kwh = devices.more["storage_kwh"][:, None] * random.uniform(*USABLE, shape)
            level_kwh = usable_kwh * random.beta(0.3, 0.7, shape)  # mostly empty or full
            follows = random.random(shape) > PRIOR_IGNORES_PRICES
            return Samples(level_kwh, np.zeros(shape), usable_kwh, follows)

        def as_needs(samples: Samples) -> Needs:
            return battery_needs(samples.level.mean(axis=1).clip(0), samples.highest.mean(axis=1))

        def no_drift(edges: Ints) -> Floats:
            return np.zeros((len(rows), len(edges) - 1))

        fill_kwh = devices.step_kwh(background.step_h)
        drain_kwh = devices.discharge_kw / devices.efficiency * background.step_h
        export_per_mwh = devices.more.get("export_per_mwh", np.full(len(rows), np.inf))
        ratings_kw = devices.power_kw, -devices.discharge_kw
        constants = np.column_stack(
            [np.ones(len(rows)), fill_kwh, drain_kwh, *ratings_kw, export_per_mwh]
        )
        return StoreBelief(devices, rows, background, constants, no_drift, prior, as_needs)
