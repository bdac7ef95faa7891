"""The schedule of least violation, and then of least cost, with everything known ahead.

It is a yardstick, not a controller. Chargers and heat pumps may run at any power up to their
rating, so the violations that it leaves are those that no strategy could have avoided.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask, summing_by
from dso_controller.blocks import Blocks
from dso_controller.devices.catalogue import device_columns
from dso_controller.needs import Needs, whole_steps
from dso_controller.network.limit_set import LimitSet, Protected
from dso_controller.network.model import SolvableNetwork
from dso_controller.observation import Observation
from dso_controller.outlook import Outlook
from dso_controller.schedule.exports import export_limits
from dso_controller.schedule.planner import price_spread
from dso_controller.schedule.programme import (
    TOLERANCE_KW,
    LinearProgramme,
    PlacedColumns,
    SoftLimits,
)
from dso_controller.situation import Setup, SolverError
from dso_controller.strategies.protocols import Outcome

MOST_DEVICE_STEPS = 100_000  # a larger run is solved in overlapping windows
DEVICES_AT_ONCE = 16  # columns are dense in time, so they are built in small batches
EARLY_PREFERENCE = 1e-7  # price spreads a step, which only break ties


@dataclass(frozen=True)
class Future:
    """Everything that will happen. Each function takes a first step and the step after the last."""

    steps: int
    outlook: Callable[[int, int], Outlook]  # with the actual prices
    home_kw: Callable[[int, int], Floats]  # (homes, steps): households, and devices that opt out
    hot_water_kw: Callable[[int, int], Floats]  # (devices, steps)
    first: Needs  # as the run begins
    arrival: Ints  # of each later session that takes part, in order
    device: Ints  # of each such session
    opening: Needs  # of each such session, as it arrives


class Hindsight:
    """Commands devices from one LP over the run, or over overlapping windows of it."""

    def __init__(
        self,
        setup: Setup,
        homes: int,
        future: Future,
        protected: Protected,
        network: SolvableNetwork | None,
    ) -> None:
        """`network` is the model in `protected`, which AC power flow corrects here."""
        self._setup, self._future, self._network = setup, future, network
        self._limits = LimitSet(setup.devices, homes, protected, setup.seed)
        self._to_homes = summing_by(setup.devices.home, homes)
        self._needs, self._first = future.first, 0
        self._kw: Floats = np.zeros((len(setup.devices), 0))
        self._unmendable_steps = np.zeros(len(protected.kind), np.int64)
        self._failures: Counter[str] = Counter()

    def commands_kw(self, outlook: Outlook) -> Floats:
        """Return each device's kW for the coming step, and solve the next window if it is due."""
        step, setup, steps = outlook.step, self._setup, self._future.steps
        if step - self._first >= self._kw.shape[1]:
            stop = min(step + round(tuning.HINDSIGHT_WINDOW_H / setup.step_h), steps)
            if steps * len(setup.devices) <= MOST_DEVICE_STEPS:
                stop = steps
            kept = stop - step if stop == steps else round(tuning.HINDSIGHT_KEPT_H / setup.step_h)
            try:
                self._first, self._kw = step, self._schedule(step, stop)[:, :kept]
            except SolverError as error:
                self._failures[str(error)] += kept
                self._first, self._kw = step, np.zeros((len(setup.devices), kept))
        return self._kw[:, step - self._first]

    def observe(self, observation: Observation, needs: Needs) -> None:
        """Take the devices' true state, from which the next window starts."""
        self._needs = needs
        self._unmendable_steps += self._limits.unmendable

    def outcome(self) -> Outcome:
        """Return the limits that households broke alone, and any failures of the solver."""
        return Outcome(self._unmendable_steps, self._failures)

    def _schedule(self, first: int, stop: int) -> Floats:
        """Return the (devices, steps) commands of one window."""
        devices, outlook = self._setup.devices, self._future.outlook(first, stop)
        running = self._needs.forced & ~self._needs.ignores_prices
        left = whole_steps(self._needs.energy_kwh, devices.step_kwh(outlook.step_h)) * running
        running_kw = (np.arange(stop - first) < left[:, None]) * devices.power_kw[:, None]
        parts = list(self._parts(first, stop))
        if not parts:
            return running_kw
        spread = price_spread(outlook.price_per_mwh)
        cost = outlook.price_per_mwh / spread + EARLY_PREFERENCE * np.arange(stop - first)
        costs = [part.kw @ cost[begin : begin + part.kw.shape[1]] for part, _, begin in parts]
        programme = LinearProgramme(parts, running_kw.shape, np.concatenate(costs))
        programme.solve()
        edges, home_kw = np.arange(first, stop + 1), self._future.home_kw(first, stop)
        fixed_kw = home_kw + self._to_homes @ running_kw
        exports = export_limits(
            devices, fixed_kw, outlook.price_per_mwh, self._setup.export_per_mwh
        )
        exports = exports._replace(penalty=exports.penalty / spread)
        for survey in range(tuning.HINDSIGHT_SURVEYS):
            if survey == tuning.HINDSIGHT_SURVEYS - 1:
                _choose_one_start(programme, parts, devices.uninterruptible)
                _choose_one_way(programme, stop - first)
            device_kw = self._to_homes @ (programme.kw() + running_kw)
            self._limits.survey(edges, home_kw, device_kw)
            if survey and self._network is not None and self._limits.watches_network:
                room = self._network.exact_room(home_kw, device_kw, self._limits.near_periods)
                self._limits.survey(edges, home_kw, device_kw, np.concatenate(room[::-1]))
            programme.keep_within(self._soft_limits(edges, fixed_kw, exports), _broken_and_near)
        return programme.commands_kw() + running_kw

    def _soft_limits(self, edges: Ints, fixed_kw: Floats, exports: SoftLimits) -> SoftLimits:
        """Return the homes' export limits, and then the network's."""
        limits = self._limits
        room_kw = -limits.excess_kw(edges, fixed_kw)
        rating_kw = np.abs(limits.excess_kw(edges, 0 * fixed_kw))
        margin_kw = tuning.HINDSIGHT_MARGIN * rating_kw * (limits.kind != "total")[:, None]
        return SoftLimits(
            sparse.vstack([exports.effect, limits.effect @ self._to_homes], format="csr"),
            np.concatenate([exports.room_kw, room_kw]),
            np.concatenate([exports.penalty, np.full(room_kw.shape, tuning.HINDSIGHT_PENALTY)]),
            np.concatenate([0 * exports.room_kw, margin_kw]),
            tuning.HINDSIGHT_MARGIN_PENALTY,
        )

    def _parts(self, first: int, stop: int) -> Iterator[PlacedColumns]:
        """Yield the columns of the devices that are there, and of each later session."""
        future = self._future
        now = replace(self._needs, hot_water_kw=future.hot_water_kw(first, stop))
        there = np.flatnonzero(now.active & ~now.forced & ~now.ignores_prices)
        groups = [(first, there, now.take(there))]
        later = (future.arrival > first) & (future.arrival < stop)
        for arrival in np.unique(future.arrival[later]):
            own = future.arrival == arrival
            groups.append((int(arrival), future.device[own], future.opening.take(own)))
        for begin, members, needs in groups:
            for at in range(0, len(members), DEVICES_AT_ONCE):
                few = np.arange(at, min(at + DEVICES_AT_ONCE, len(members)))
                devices, wanted, end = self._setup.devices.take(members[few]), needs.take(few), stop
                if devices.has_sessions.all():
                    end = min(begin + wanted.steps_left.max(), stop)
                # A stay that outlasts the window has only its share of energy inside it.
                inside = np.minimum((end - begin) / wanted.steps_left.clip(1), 1)
                share = np.where(devices.uninterruptible, 1, inside)
                wanted = replace(wanted, energy_kwh=wanted.energy_kwh * share, modulates=few >= 0)
                blocks = Blocks.every_step(end - begin)
                columns = device_columns(devices, wanted, future.outlook(begin, end), blocks)
                yield PlacedColumns(columns, members[few], begin - first)


def _broken_and_near(excess_kw: Floats) -> Mask:
    """Pick the broken cells and their neighbours in time, to which load is pushed first."""
    around, broken = max(excess_kw.shape[1] // 48, 1), excess_kw > TOLERANCE_KW
    return np.asarray(sum(np.roll(broken, by, axis=1) for by in range(-around, around + 1)) > 0)


def _choose_one_start(
    programme: LinearProgramme, parts: list[PlacedColumns], uninterruptible: Mask
) -> None:
    """Of the starts between which the LP shares an appliance's cycle, keep the largest."""
    first_block = np.concatenate([np.full(len(part.kw), begin) for part, _, begin in parts])
    session = first_block * len(uninterruptible) + programme.device
    columns = np.flatnonzero(uninterruptible[programme.device])
    columns = columns[np.argsort(-programme.x[columns], kind="stable")]
    programme.fix(columns[np.unique(session[columns], return_index=True)[1]], 1.0)


def _choose_one_way(programme: LinearProgramme, steps: int) -> None:
    """Keep a store from filling and emptying in the same step, which no real one can do.

    That wastes energy, which a limit on exports rewards. Each step keeps the larger of the two.
    """
    cells = sparse.coo_array(programme.kw_of_column)
    kw = np.abs(cells.data) * programme.x[cells.col]
    both = np.bincount(cells.row, kw > 1e-6, cells.shape[0]) > 1
    is_store = np.bincount(cells.col, minlength=cells.shape[1])[cells.col] == 1
    wastes = np.isin(programme.device[cells.col], np.flatnonzero(both) // steps) & is_store
    order = np.flatnonzero(wastes)[np.lexsort((-kw[wastes], cells.row[wastes]))]
    programme.fix(cells.col[order[1:][np.diff(cells.row[order]) == 0]], 0.0)
