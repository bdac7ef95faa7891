"""The schedule of the whole fleet, kept from step to step.

A small fleet is one LP. A large one is cut into groups of neighbours, and each group in turn is
planned into the room that the others' plans leave, so the work grows with the fleet and no faster.
"""

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.blocks import Blocks
from dso_controller.devices.catalogue import device_columns
from dso_controller.devices.columns import side_by_side
from dso_controller.nameplates import Nameplates
from dso_controller.needs import whole_steps
from dso_controller.network.headroom import Constraints, most_effect_kw
from dso_controller.schedule.exports import export_limits
from dso_controller.schedule.programme import Schedule, SoftLimits, solve_schedule
from dso_controller.schedule.reserves import Reserve, for_arrivals, for_underestimates
from dso_controller.schedule.rounding import whole_devices
from dso_controller.schedule.unavoidable import Unavoidable, harmed_by_waiting, least_harm
from dso_controller.situation import Situation


class Planner:
    """Keeps a least-cost schedule of the fleet within the limits.

    Attributes:
        kw: The (devices, blocks) schedule.
        cooling: The thermal devices whose first block is cooling.
        unavoidable: The devices that will overload whenever they run.
    """

    def __init__(
        self, devices: Nameplates, step_h: float, export_per_mwh: float | None = None
    ) -> None:
        self._devices, self._export_per_mwh = devices, export_per_mwh
        by_home = np.argsort(devices.home, kind="stable")
        self._groups = np.array_split(by_home, max(1, -(-len(devices) // tuning.GROUP_DEVICES)))
        most_turns = max(1, int(tuning.LONGEST_PLAN_AGE_H / step_h))
        self._turns = min(-(-len(self._groups) // tuning.GROUPS_A_STEP), most_turns)
        self._edges: Ints = np.array([0, 1])  # of the stored plan, in steps from the run's start
        self.kw: Floats = np.zeros((len(devices), 1))
        self._arriving_kw: Floats = np.zeros((len(devices), 1))  # the room kept for later sessions
        self._session_kw = devices.power_kw * devices.has_sessions
        self.cooling: Mask = np.zeros(len(devices), bool)

    def plan(self, situation: Situation, delay: Floats) -> None:
        """Update the schedule. Of equal devices, the one with more `delay` goes first."""
        step, needs, blocks = situation.outlook.step, situation.needs, situation.blocks
        fresh = self._edges[0] != step - 1
        self._carry_over(step, blocks)
        free = needs.active & ~needs.forced
        self.kw[~free] = 0
        self.kw[needs.forced] = forced_kw(self._devices, situation)
        stuck = harmed_by_waiting(self._devices, situation)
        self.unavoidable = Unavoidable(stuck, self.kw[:0], free[:0])
        if len(stuck):
            self.kw[stuck], free[stuck] = 0, False
            self.unavoidable = least_harm(self._devices, situation, stuck, self.kw)
            self.kw[stuck] = self.unavoidable.kw
        due = self._groups if fresh else self._groups[step % self._turns :: self._turns]
        for _ in range(2 if self._turns == 1 else 1):
            constraints = situation.headroom.sparse_constraints
            taken_kw = constraints.effect @ (self.kw + self._arriving_kw).astype(np.float32)
            left_kw = constraints.room_kw - taken_kw
            for group in due:
                limits, effect = constraints.of_group(group)
                room_kw = left_kw[limits] + effect @ self._movable_kw(group, free)
                self._plan_group(group, free[group], situation, Constraints(effect, room_kw), delay)
                left_kw[limits] = room_kw - effect @ self._movable_kw(group, free)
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
        price_per_mwh, home_kw = blocks.mean(outlook.price_per_mwh), situation.headroom.home_kw
        exports = export_limits(devices, home_kw, price_per_mwh, self._export_per_mwh)
        loss = exports.penalty * blocks.lengths / price_spread(price_per_mwh)
        schedule = _solve_together(parts, cost, room_kw, penalty, exports._replace(penalty=loss))
        self.kw[members] = schedule.kw[: len(members)]
        if arriving:
            self._arriving_kw[group] = np.outer(session_kw / session_kw.sum(), schedule.kw[-1])
        self.cooling[members] = devices.is_thermal & (schedule.action_kw[: len(members)] < 0)


def _solve_together(
    parts: list[Reserve], cost: Floats, room_kw: Floats, penalty: Floats, exports: SoftLimits
) -> Schedule:
    """Solve for devices and reserves at once. Only the first part, the devices, has a cost."""
    effect = np.hstack([part.effect for part in parts])
    firsts = np.cumsum([part.effect.shape[1] for part in parts])[:-1]
    owners = np.split(np.arange(effect.shape[1]), firsts)
    columns = side_by_side([part.columns for part in parts], owners)
    cost = np.pad(cost, (0, len(columns.device) - len(cost)))
    if homes := len(exports.room_kw):
        by_home = np.zeros((homes, effect.shape[1]))
        by_home[:, : len(owners[0])] = exports.effect @ np.eye(len(owners[0]))
        penalty = np.concatenate([exports.penalty, np.broadcast_to(penalty, room_kw.shape)])
        effect, room_kw = np.vstack([by_home, effect]), np.vstack([exports.room_kw, room_kw])
    return solve_schedule(columns, cost, Constraints(effect, room_kw), penalty, homes)


def price_spread(per_mwh: Floats) -> float:
    """Return the range of some prices, or more if they are flat. It is the LP's unit of cost."""
    return float(max(np.ptp(per_mwh), 0.1 * np.abs(per_mwh).max(), 1e-6))


def block_costs(situation: Situation) -> Floats:
    """Return three costs of a kW through each block: its price, waiting for it, and overload."""
    blocks = situation.blocks
    price = blocks.mean(situation.outlook.price_per_mwh)
    price = price / price_spread(price)
    wait_h = (blocks.starts + (blocks.lengths - 1) / 2) * situation.outlook.step_h
    # An overload that cannot be avoided is put off, since the estimates may yet prove wrong.
    penalty = tuning.PLAN_PENALTY * (1 + 0.1 / (1 + wait_h))
    return np.stack([price, tuning.EARLY_PREFERENCE_AN_HOUR * wait_h, penalty]) * blocks.lengths


def forced_kw(devices: Nameplates, situation: Situation) -> Floats:
    """Return the (forced devices, blocks) kW of those that draw until their need is met."""
    forced = situation.needs.forced
    step_kwh = devices.step_kwh(situation.outlook.step_h)[forced]
    steps = np.maximum(whole_steps(situation.needs.energy_kwh[forced], step_kwh), 1)
    return situation.blocks.share_before(steps) * devices.power_kw[forced, None]
