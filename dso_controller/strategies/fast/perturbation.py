"""The paper's controller: plan on estimates, then make each zone's price fit its plan."""

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.outlook import Adders
from dso_controller.schedule.planner import Planner
from dso_controller.situation import Setup, Situation
from dso_controller.strategies.fast import signals
from dso_controller.strategies.fast.fairness import Ledger
from dso_controller.strategies.fast.responses import DISCHARGE, HOLD, PLAIN, expected_responses
from dso_controller.strategies.fast.steering import choose_signals


class PlanAndPrice:
    """Solves the paper's MILP in two parts: an LP for the schedule, and a signal for each zone."""

    def __init__(self, setup: Setup) -> None:
        self._setup, devices = setup, setup.devices
        self._planner = Planner(devices, setup.step_h)
        self._ledger = Ledger(setup.nodes, len(devices), setup.step_h)
        self._waits = signals.ladder_of_waits(setup.horizon_steps)
        self._invite = HOLD + len(self._waits) - 1
        self._retention = float(devices.retention(setup.step_h).min(initial=1.0))
        self._round_trip = float((devices.efficiency[devices.sells] ** 2).min(initial=1.0))

    def adders(self, situation: Situation) -> Adders:
        """Return adders under which devices choose their planned step."""
        setup, needs = self._setup, situation.needs
        choice = np.full(setup.nodes, PLAIN)
        if len(situation.headroom.sparse_constraints.room_kw):
            self._planner.plan(situation, self._ledger.delay)
            choices = expected_responses(setup.devices, needs, situation.outlook, self._waits)
            planned_kw = self._planner.kw[:, 0]
            choice = choose_signals(
                setup.devices,
                setup.nodes,
                situation,
                planned_kw,
                choices,
                self._planner.unavoidable,
            )
            matters = np.diff(situation.headroom.sparse_constraints.by_device.indptr) > 0
            choice[~self._any(matters)] = PLAIN
        adders = self._synthesise(choice, situation)
        waiting = needs.active & ~needs.forced & (choice == HOLD)[setup.devices.node]
        self._ledger.record(adders.in_force_per_mwh, situation.outlook.price_per_mwh[0], waiting)
        return adders

    def _synthesise(self, choice: Ints, situation: Situation) -> Adders:
        """Describe each zone's vector by a few whole numbers, and build each description once."""
        devices, needs = self._setup.devices, situation.needs
        price = situation.outlook.price_per_mwh
        # An appliance weighs a whole cycle, so one cheap step would not start it.
        flattened = self._any(devices.uninterruptible & needs.active & ~needs.forced)
        invited = (choice == self._invite) & ~flattened
        leaks = self._any(devices.is_thermal)
        stores = leaks | (devices.sells.any() and self._any(devices.sells))
        steered = choice != PLAIN
        window = np.where(invited, self._invitation_windows(situation, leaks), 0)
        parts = choice, window, leaks & steered, stores & steered, self._paybacks(choice, situation)
        lowest = [int(part.min(initial=0)) for part in parts]
        spans = [
            int(part.max(initial=0)) - low + 1 for part, low in zip(parts, lowest, strict=True)
        ]
        codes = np.ravel_multi_index([p - low for p, low in zip(parts, lowest, strict=True)], spans)
        _, example, shape_of_node = np.unique(codes, return_index=True, return_inverse=True)
        shapes = np.array([self._shape(price, *(int(p[zone]) for p in parts)) for zone in example])
        if self._setup.max_adder_per_mwh is not None:
            shapes = signals.capped(shapes, self._setup.max_adder_per_mwh)
        return Adders(shapes, shape_of_node)

    def _shape(
        self, price: Floats, choice: int, window: int, leaks: int, stores: int, payback: int
    ) -> Floats:
        """Return the adders of one description."""
        retention = self._retention if leaks else 1.0
        if choice == PLAIN:
            adder: Floats = np.zeros(len(price))
        elif choice == DISCHARGE:
            adder = signals.discharge_signal(price, self._round_trip)
        elif window:
            adder = signals.invitation(price, window, retention)
        else:
            wait = int(self._waits[choice - HOLD])
            adder = signals.wait_signal(price, wait, retention, bool(stores))
        return signals.shifted(adder, self._ledger.payback_per_mwh(payback)) if payback else adder

    def _invitation_windows(self, situation: Situation, leaks: Mask) -> Ints:
        """Each zone's estimated window, cut after its cheapest step: the vector is the same."""
        price, needs = situation.outlook.price_per_mwh, situation.needs
        window = np.ones(self._setup.nodes, np.int64)
        np.maximum.at(window, self._setup.devices.node, needs.steps_left * needs.active)
        later = np.append(np.inf, price[1:])
        record = np.append(True, later[1:] < np.minimum.accumulate(later)[:-1])
        cheapest = np.maximum.accumulate(np.where(record, np.arange(len(price)), 0))
        return np.where(leaks, len(price), cheapest[np.minimum(window, len(price)) - 1] + 1)

    def _paybacks(self, choice: Ints, situation: Situation) -> Ints:
        """Settle balances only where a changed price cannot work against the plan."""
        devices, active = self._setup.devices, situation.needs.active
        level = self._ledger.payback_levels()
        idle = (choice == PLAIN) & ~self._any(active)
        # A zone on the plain price was planned to be off, so a higher price fits the plan.
        may_raise = np.isin(choice, (PLAIN, HOLD)) & ~self._any(devices.sells & active)
        may_raise &= (choice == HOLD) | idle | self._any(devices.is_thermal)
        may_lower = idle | ((choice == self._invite) & self._any(devices.is_thermal))
        return level * np.where(level > 0, may_raise, may_lower)

    def _any(self, of_device: Mask) -> Mask:
        """For each zone, whether something holds for any of its devices."""
        return np.bincount(self._setup.devices.node[of_device], minlength=self._setup.nodes) > 0
