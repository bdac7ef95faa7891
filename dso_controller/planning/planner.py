"""The schedule of the whole fleet, kept from step to step.

A small fleet is one LP. A large one is cut into groups of neighbours, and each group in turn is
planned into the room that the others' plans leave, so the work grows with the fleet and no faster.
"""

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.blocks import Blocks
from dso_controller.nameplates import Nameplates
from dso_controller.needs import whole_steps
from dso_controller.network.headroom import Constraints
from dso_controller.network.limit_pool import most_effect_kw
from dso_controller.planning.columns import device_columns, side_by_side
from dso_controller.planning.programme import Schedule, solve_schedule
from dso_controller.planning.reserves import Reserve, for_arrivals, for_underestimates
from dso_controller.planning.rounding import whole_devices
from dso_controller.planning.unavoidable import Unavoidable, harmed_by_waiting, least_harm
from dso_controller.situation import Situation

GROUP_DEVICES = 128
GROUPS_A_STEP = 4  # more only where a plan would otherwise grow too old
LONGEST_PLAN_AGE_H = 0.5
# Costs are in units of the horizon's price spread.
PENALTY = 100.0
EARLY_PREFERENCE_AN_HOUR = 0.001


class Planner:
    def __init__(self, devices: Nameplates, step_h: float) -> None:
        self._devices = devices
        by_home = np.argsort(devices.home, kind="stable")
        self._groups = np.array_split(by_home, max(1, -(-len(devices) // GROUP_DEVICES)))
        most_turns = max(1, int(LONGEST_PLAN_AGE_H / step_h))
        self._turns = min(-(-len(self._groups) // GROUPS_A_STEP), most_turns)
        self._edges: Ints = np.array([0, 1])  # of the stored plan, in steps from the run's start
        self.kw: Floats = np.zeros((len(devices), 1))
        self._arriving_kw: Floats = np.zeros((len(devices), 1))  # the room kept for later sessions
        self._session_kw = devices.power_kw * devices.has_sessions
        self.cooling: Mask = np.zeros(len(devices), bool)

    def plan(self, situation: Situation, delay: Floats) -> None:
        """Update `kw`, (devices, blocks). Of equal devices, one with more `delay` goes first."""
        step, needs, blocks = situation.outlook.step, situation.needs, situation.blocks
        fresh = self._edges[0] != step - 1
        self._carry_over(step, blocks)
        free = needs.active & ~needs.forced
        self.kw[~free] = 0
        self.kw[needs.forced] = forced_kw(self._devices, situation)
        self.unavoidable = Unavoidable(
            stuck := harmed_by_waiting(self._devices, situation), self.kw[:0], free[:0]
        )
        if len(stuck):
            self.kw[stuck], free[stuck] = 0, False
            self.unavoidable = least_harm(self._devices, situation, stuck, self.kw)
            self.kw[stuck] = self.unavoidable.kw
        due = self._groups if fresh else self._groups[step % self._turns :: self._turns]
        for _ in range(2 if self._turns == 1 else 1):
            constraints = situation.headroom.constraints
            taken_kw = constraints.effect @ (self.kw + self._arriving_kw).astype(np.float32)
            left_kw = constraints.room_kw - taken_kw
            for group in due:
                effect = constraints.effect[:, group]
                left_kw += effect @ self._movable_kw(group, free)
                self._plan_group(group, free[group], situation, Constraints(effect, left_kw), delay)
                left_kw -= effect @ self._movable_kw(group, free)
            if not situation.headroom.admit(self.kw + self._arriving_kw):
                break

    def _movable_kw(self, group: Ints, free: Mask) -> Floats:
        return (self.kw[group] * free[group, None] + self._arriving_kw[group]).astype(np.float32)

    def _carry_over(self, step: int, blocks: Blocks) -> None:
        old_block = np.searchsorted(self._edges, step + blocks.starts, side="right") - 1
        self.kw = np.pad(self.kw, ((0, 0), (0, 1)))[:, old_block]
        self._arriving_kw = np.pad(self._arriving_kw, ((0, 0), (0, 1)))[:, old_block]
        self._edges = step + blocks.edges

    def _plan_group(
        self, group: Ints, free: Mask, situation: Situation, left: Constraints, delay: Floats
    ) -> None:
        """Plan a group's free devices anew, around the room kept in reserve."""
        self._arriving_kw[group] = 0
        if not free.any():
            return
        members, outlook, blocks = group[free], situation.outlook, situation.blocks
        devices, group_devices = self._devices.take(members), self._devices.take(group)
        binding = most_effect_kw(left.effect, group_devices) > left.room_kw.min(axis=1)
        effect, room_kw = whole_devices(
            left.effect[binding], left.room_kw[binding], group_devices.peak_kw
        )
        needs = situation.needs.take(members)
        columns = device_columns(devices, needs, outlook, blocks)
        # Only deadline devices gain by being early: a store would waste energy on it.
        earliness = (1 + delay[members]) * np.where(devices.has_sessions, 1.0, 0.05)
        price, waiting, penalty = block_costs(situation)
        cost = columns.kw @ price + columns.kw @ waiting * earliness[columns.device]
        session_kw = self._session_kw[group]
        arriving = for_arrivals(effect, session_kw, float(self._session_kw.sum()), situation)
        sharers = np.count_nonzero(effect > 0.5, axis=1)
        doubted = for_underestimates(
            effect[:, free], sharers, devices, needs, situation, self._turns
        )
        parts = [Reserve(columns, effect[:, free]), *filter(None, (doubted, arriving))]
        schedule = _solve_together(parts, cost, room_kw, penalty)
        self.kw[members] = schedule.kw[: len(members)]
        if arriving:
            self._arriving_kw[group] = np.outer(session_kw / session_kw.sum(), schedule.kw[-1])
        self.cooling[members] = devices.is_thermal & (schedule.action_kw[: len(members)] < 0)


def _solve_together(
    parts: list[Reserve], cost: Floats, room_kw: Floats, penalty: Floats
) -> Schedule:
    """Only the first part has a cost."""
    effect = np.hstack([part.effect for part in parts])
    firsts = np.cumsum([part.effect.shape[1] for part in parts])[:-1]
    owners = np.split(np.arange(effect.shape[1]), firsts)
    columns = side_by_side([part.columns for part in parts], owners)
    cost = np.pad(cost, (0, len(columns.device) - len(cost)))
    return solve_schedule(columns, cost, Constraints(effect, room_kw), penalty)


def block_costs(situation: Situation) -> Floats:
    """For a kW through each block: its price, the cost of waiting for it, and of overloading it."""
    blocks = situation.blocks
    price = blocks.mean(situation.outlook.price_per_mwh)
    price = price / max(np.ptp(price), 0.1 * np.abs(price).max(), 1e-6)
    wait_h = (blocks.starts + (blocks.lengths - 1) / 2) * situation.outlook.step_h
    # An overload that cannot be avoided is put off, since the estimates may yet prove wrong.
    penalty = PENALTY * (1 + 0.1 / (1 + wait_h))
    return np.stack([price, EARLY_PREFERENCE_AN_HOUR * wait_h, penalty]) * blocks.lengths


def forced_kw(devices: Nameplates, situation: Situation) -> Floats:
    """(forced devices, blocks): they draw until their need is met."""
    forced = situation.needs.forced
    step_kwh = devices.step_kwh(situation.outlook.step_h)[forced]
    steps = np.maximum(whole_steps(situation.needs.energy_kwh[forced], step_kwh), 1)
    return situation.blocks.share_before(steps) * devices.power_kw[forced, None]
