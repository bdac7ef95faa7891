"""The schedule of the whole fleet, kept from step to step.

A small fleet is one LP. A large one is cut into groups of neighbours, and each group in turn is
planned into the room that the others' plans leave, so the work grows with the fleet and no faster.
"""

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.headroom import Constraints
from dso_controller.limit_pool import most_effect_kw
from dso_controller.nameplates import Nameplates
from dso_controller.needs import whole_steps
from dso_controller.planning.blocks import Blocks
from dso_controller.planning.columns import device_columns
from dso_controller.planning.programme import solve_schedule
from dso_controller.situation import Situation

GROUP_DEVICES = 128
GROUPS_A_STEP = 16
LONGEST_PLAN_AGE_H = 0.5
# Costs are in units of the horizon's price spread.
PENALTY = 100.0
EARLY_PREFERENCE_AN_HOUR = 0.004  # leaves room for devices yet to arrive
SIGNIFICANT_EFFECT = 0.05


class Planner:
    def __init__(self, devices: Nameplates, step_h: float) -> None:
        self._devices = devices
        by_home = np.argsort(devices.home, kind="stable")
        self._groups = np.array_split(by_home, max(1, -(-len(devices) // GROUP_DEVICES)))
        most_turns = max(1, int(LONGEST_PLAN_AGE_H / step_h))
        self._turns = min(-(-len(self._groups) // GROUPS_A_STEP), most_turns)
        self._edges: Ints = np.array([0, 1])  # of the stored plan, in steps from the run's start
        self.kw: Floats = np.zeros((len(devices), 1))
        self.cooling: Mask = np.zeros(len(devices), bool)

    def plan(self, situation: Situation, delay: Floats) -> None:
        """Update `kw`, (devices, blocks). Of equal devices, one with more `delay` goes first."""
        step, needs, blocks = situation.outlook.step, situation.needs, situation.blocks
        fresh = self._edges[0] != step - 1
        self._carry_over(step, blocks)
        free = needs.active & ~needs.forced
        self.kw[~free] = 0
        self.kw[needs.forced] = forced_kw(self._devices, situation)
        due = self._groups if fresh else self._groups[step % self._turns :: self._turns]
        for _ in range(2 if self._turns == 1 else 1):
            constraints = situation.headroom.constraints
            left_kw = constraints.room_kw - constraints.effect @ self.kw.astype(np.float32)
            for group in due:
                self._plan_group(group[free[group]], situation, constraints.effect, left_kw, delay)
            if not situation.headroom.admit(self.kw):
                break

    def _carry_over(self, step: int, blocks: Blocks) -> None:
        old_block = np.searchsorted(self._edges, step + blocks.starts, side="right") - 1
        self.kw = np.pad(self.kw, ((0, 0), (0, 1)))[:, old_block]
        self._edges = step + blocks.edges

    def _plan_group(
        self, members: Ints, situation: Situation, effect: Floats, left_kw: Floats, delay: Floats
    ) -> None:
        """Plan some devices anew, and take what they use off `left_kw`."""
        if not len(members):
            return
        devices, blocks = self._devices.take(members), situation.blocks
        effect = effect[:, members]
        left_kw += effect @ self.kw[members].astype(np.float32)
        binding = most_effect_kw(effect, devices) > left_kw.min(axis=1)
        constraints = whole_devices(Constraints(effect[binding], left_kw[binding]), devices.peak_kw)
        needs = situation.needs.take(members)
        columns = device_columns(devices, needs, situation.outlook, blocks)
        price = blocks.mean(situation.outlook.price_per_mwh)
        price = price / max(np.ptp(price), 0.1 * np.abs(price).max(), 1e-6)
        wait_h = (blocks.starts + (blocks.lengths - 1) / 2) * situation.outlook.step_h
        # Only deadline devices gain by being early: a store would waste energy on it.
        haste = (1 + delay[members]) * np.where(devices.is_thermal, 0.05, 1.0)
        cost = columns.kw @ (price * blocks.lengths)
        cost += (
            columns.kw
            @ (wait_h * blocks.lengths)
            * EARLY_PREFERENCE_AN_HOUR
            * haste[columns.device]
        )
        # An overload that cannot be avoided is put off, since the estimates may yet prove wrong.
        penalty = PENALTY * blocks.lengths * (1 + 0.1 / (1 + wait_h))
        schedule = solve_schedule(columns, cost, constraints, penalty)
        self.kw[members] = schedule.kw
        self.cooling[members] = devices.is_thermal & (schedule.action_kw < 0)
        left_kw -= effect @ schedule.kw.astype(np.float32)


def forced_kw(devices: Nameplates, situation: Situation) -> Floats:
    """(forced devices, blocks): they draw until their need is met."""
    forced = situation.needs.forced
    step_kwh = devices.step_kwh(situation.outlook.step_h)[forced]
    steps = np.maximum(whole_steps(situation.needs.energy_kwh[forced], step_kwh), 1)
    return situation.blocks.share_before(steps) * devices.power_kw[forced, None]


def whole_devices(constraints: Constraints, power_kw: Floats) -> Constraints:
    """Round the room down where all devices behind a limit are alike: half a charger is no use."""
    effect_kw = constraints.effect * power_kw
    unit_kw = effect_kw.max(axis=1, keepdims=True, initial=1e-9)
    alike = (effect_kw > 0.9 * unit_kw) | (np.abs(effect_kw) < SIGNIFICANT_EFFECT * unit_kw)
    rounds = alike.all(axis=1, keepdims=True) & (constraints.room_kw > 0)
    rounds &= unit_kw > 0.5 * power_kw.min()
    floored_kw = np.floor(constraints.room_kw / unit_kw + 1e-6) * unit_kw
    return Constraints(constraints.effect, np.where(rounds, floored_kw, constraints.room_kw))
