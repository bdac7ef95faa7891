"""Home batteries: a bidirectional charger that never leaves, and whose target is its reserve.

Its size is on its nameplate. Its reserve and its cost of wear are the owner's, and wear is taken
to be nothing.
"""

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.belief import Belief, BeliefContext
from dso_controller.devices.v2g import BidirectionalModel
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs

NEVER_STEPS = 10**7  # a deadline beyond any run


def battery_needs(level_kwh: Floats, usable_kwh: Floats) -> Needs:
    """Return the needs of batteries that hold `level_kwh` above their reserve."""
    count = len(level_kwh)
    return Needs.of(
        count,
        active=np.ones(count, bool),
        energy_kwh=-level_kwh,
        steps_left=np.full(count, NEVER_STEPS),
        spare_kwh=level_kwh,
        space_kwh=np.maximum(usable_kwh - level_kwh, 0),
    )


class BatteryModel(BidirectionalModel):
    """A home battery, whose reserve and state of charge are estimated from its meter."""

    has_sessions = False
    nameplate = ("storage_kwh", "export_per_mwh")

    def belief(self, devices: Nameplates, context: BeliefContext) -> Belief:
        """Return the filter over each battery's level and usable size."""
        from dso_controller.beliefs.stores import StoreBelief, StoreParticles

        def prior(random: np.random.Generator, shape: tuple[int, int]) -> StoreParticles:
            usable_kwh = devices.more["storage_kwh"][:, None] * random.uniform(
                *tuning.PRIOR_BATTERY_USABLE, shape
            )
            follows = random.random(shape) > tuning.PRIOR_BATTERY_IGNORES_PRICES
            # One that follows prices holds no charge until a price has given it a reason to.
            level_kwh = usable_kwh * random.random(shape) * ~follows
            return StoreParticles(level_kwh, np.zeros(shape), usable_kwh, follows)

        def as_needs(samples: StoreParticles) -> Needs:
            return battery_needs(samples.level.mean(axis=1).clip(0), samples.highest.mean(axis=1))

        def no_drift(edges: Ints) -> Floats:
            return np.zeros((len(devices), len(edges) - 1))

        fill_kwh = devices.step_kwh(context.step_h)
        drain_kwh = devices.discharge_kw / devices.efficiency * context.step_h
        export_per_mwh = devices.more.get("export_per_mwh", np.full(len(devices), np.inf))
        ratings_kw = devices.power_kw, -devices.discharge_kw
        constants = np.column_stack(
            [np.ones(len(devices)), fill_kwh, drain_kwh, *ratings_kw, export_per_mwh]
        )
        return StoreBelief(devices, context, constants, no_drift, prior, as_needs)
