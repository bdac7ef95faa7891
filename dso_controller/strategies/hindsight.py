"""The schedule of least violation, then least cost, with everything known ahead.

It is a yardstick, not a controller: chargers and heat pumps may run at any power up to their
rating, so that what it leaves is what no strategy could have avoided.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

from dso_controller.arrays import Floats, Ints
from dso_controller.blocks import Blocks
from dso_controller.devices.columns import Columns
from dso_controller.home_sums import summing_by
from dso_controller.needs import Needs, whole_steps
from dso_controller.network.exposure import Exposure, Protected
from dso_controller.observation import Observation
from dso_controller.outlook import Outlook
from dso_controller.planning.columns import device_columns
from dso_controller.situation import Setup, SolverError
from dso_controller.strategies.controller import Outcome

MOST_DEVICE_STEPS = 100_000  # a larger run is solved in overlapping windows
WINDOW_H, KEPT_H = 36.0, 12.0
PENALTY = 1000.0  # on a kW past a limit, in price spreads
# The last of a network limit's room is used only to avoid an overload: the model is not exact.
MARGIN, MARGIN_PENALTY = 0.03, 3.0
SURVEYS, MOST_ROUNDS = 3, 12
DEVICES_AT_ONCE = 16


@dataclass(frozen=True)
class Future:
    """Everything that will happen."""

    steps: int
    outlook: Callable[[int, int], Outlook]  # from a step to before another, at the actual prices
    home_kw: Callable[[int, int], Floats]  # (homes, steps): households, and devices that opt out
    hot_water_kw: Callable[[int, int], Floats]  # (devices, steps)
    first: Needs  # as the run begins
    arrival: Ints  # of each later session that takes part, in order
    device: Ints
    opening: Needs  # and its needs as it arrives


class Hindsight:
    def __init__(self, setup: Setup, homes: int, future: Future, protected: Protected) -> None:
        self._setup, self._future, self._network = setup, future, protected.network
        self._exposure = Exposure(setup.devices, setup.nodes, homes, protected, setup.seed)
        count = len(setup.devices)
        self._to_homes = summing_by(setup.devices.home, homes)
        self._needs, self._first = future.first, 0
        self._kw: Floats = np.zeros((count, 0))
        self._unmendable_steps = np.zeros(len(protected.kind), np.int64)
        self._failures: Counter[str] = Counter()

    def commands_kw(self, outlook: Outlook) -> Floats:
        step, setup, steps = outlook.step, self._setup, self._future.steps
        if step - self._first >= self._kw.shape[1]:
            whole = steps * len(setup.devices) <= MOST_DEVICE_STEPS
            stop = steps if whole else min(step + round(WINDOW_H / setup.step_h), steps)
            kept = stop - step if stop == steps else round(KEPT_H / setup.step_h)
            try:
                self._first, self._kw = step, self._schedule(step, stop)[:, :kept]
            except SolverError as error:
                self._failures[str(error)] += kept
                self._first, self._kw = step, np.zeros((len(setup.devices), kept))
        return self._kw[:, step - self._first]

    def observe(self, observation: Observation, needs: Needs) -> None:
        self._needs = needs
        self._unmendable_steps += self._exposure.unmendable

    def outcome(self) -> Outcome:
        return Outcome(self._unmendable_steps, self._failures)

    def _schedule(self, first: int, stop: int) -> Floats:
        """(devices, steps): the commands."""
        exposure, outlook, edges = (
            self._exposure,
            self._future.outlook(first, stop),
            np.arange(first, stop + 1),
        )
        home_kw, devices = self._future.home_kw(first, stop), self._setup.devices
        running = self._needs.forced & ~self._needs.ignores_prices
        left = whole_steps(self._needs.energy_kwh, devices.step_kwh(outlook.step_h)) * running
        running_kw = (np.arange(stop - first) < left[:, None]) * devices.power_kw[:, None]
        parts = list(self._parts(first, stop))
        if not parts:
            return running_kw
        programme = _Programme(parts, len(devices), outlook.price_per_mwh)
        programme.solve()
        for survey in range(SURVEYS):
            if survey == SURVEYS - 1:
                programme.choose_one_start(devices.uninterruptible)
                programme.choose_one_way()
            device_kw = self._to_homes @ (programme.kw() + running_kw)
            exposure.survey(edges, home_kw, device_kw, exact=survey > 0)
            room_kw = -exposure.excess_kw(edges, home_kw + self._to_homes @ running_kw)
            margin_kw = (
                MARGIN
                * np.abs(exposure.excess_kw(edges, 0 * home_kw))
                * exposure.is_modelled[:, None]
            )
            programme.keep_within(exposure.effect @ self._to_homes, room_kw, margin_kw)
        return programme.commands_kw() + running_kw

    def _parts(self, first: int, stop: int) -> Iterator[tuple[int, Ints, Columns]]:
        """Columns that begin so many steps into the window, with the devices that they count."""
        future = self._future
        now = replace(self._needs, hot_water_kw=future.hot_water_kw(first, stop))
        there = np.flatnonzero(now.active & ~now.forced & ~now.ignores_prices)
        groups = [(first, there, now.take(there))]
        for arrival in np.unique(
            future.arrival[(future.arrival > first) & (future.arrival < stop)]
        ):
            own = future.arrival == arrival
            groups.append((int(arrival), future.device[own], future.opening.take(own)))
        for begin, members, needs in groups:
            for at in range(0, len(members), DEVICES_AT_ONCE):
                few = np.arange(at, min(at + DEVICES_AT_ONCE, len(members)))
                devices, wanted = self._setup.devices.take(members[few]), needs.take(few)
                end = (
                    min(begin + wanted.steps_left.max(), stop)
                    if devices.has_sessions.all()
                    else stop
                )
                # A stay that outlasts the window has only its share of energy inside it.
                inside = np.minimum((end - begin) / wanted.steps_left.clip(1), 1)
                share = np.where(devices.uninterruptible, 1, inside)
                wanted = replace(wanted, energy_kwh=wanted.energy_kwh * share, modulates=few >= 0)
                blocks = Blocks.every_step(end - begin)
                yield (
                    begin - first,
                    members[few],
                    device_columns(devices, wanted, future.outlook(begin, end), blocks),
                )


class _Programme:
    """One LP, to which a limit's row at a step is added once a solution has come near it."""

    def __init__(self, parts: list[tuple[int, Ints, Columns]], devices: int, price: Floats) -> None:
        self._shape = devices, len(price)
        kw, signs, equalities, bounds = [], [], [], []
        for begin, members, part in parts:
            column, step = np.nonzero(part.kw)
            cell = members[part.device[column]] * len(price) + begin + step
            kw.append(
                sparse.csc_array(
                    (part.kw[column, step], (cell, column)), (devices * len(price), len(part.kw))
                )
            )
            equalities.append(
                sparse.csr_array(
                    (part.entries[2], part.entries[:2]), (len(part.target), len(part.kw))
                )
            )
            signs.append(part.sign)
            bounds.append((part.lower, part.upper, part.target, members[part.device]))
        self._kw = sparse.csr_array(sparse.hstack(kw, format="csc"))  # (device and step, columns)
        self._sign = np.concatenate(signs)
        lower, upper, target, self._device = map(np.concatenate, zip(*bounds, strict=True))
        self._session = np.concatenate(
            [at * devices + members[part.device] for at, members, part in parts]
        )
        spread = max(np.ptp(price), 0.1 * np.abs(price).max(), 1e-6)
        cost = np.tile(price / spread + 1e-7 * np.arange(len(price)), devices) @ self._kw
        self._solver = highspy.Highs()
        self._solver.setOptionValue("output_flag", False)
        self._add_columns(cost, lower, upper)
        self._add_rows(sparse.block_diag(equalities, format="csr"), target, target)
        self._row_of_cell = np.zeros((0, len(price)), np.int64)

    def solve(self) -> None:
        self._solver.run()
        if (status := self._solver.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS could not plan: {self._solver.modelStatusToString(status)}")
        self._x = np.array(self._solver.getSolution().col_value)[: self._kw.shape[1]]

    def kw(self) -> Floats:
        return np.asarray(self._kw @ self._x).reshape(self._shape)

    def commands_kw(self) -> Floats:
        return np.asarray(self._kw @ (self._x * self._sign)).reshape(self._shape)

    def choose_one_start(self, uninterruptible: np.ndarray) -> None:
        """Of the starts between which a cycle is shared, keep the one with the largest share."""
        columns = np.flatnonzero(uninterruptible[self._device])
        columns = columns[np.argsort(-self._x[columns], kind="stable")]
        chosen = columns[np.unique(self._session[columns], return_index=True)[1]].astype(np.int32)
        self._solver.changeColsBounds(
            len(chosen), chosen, np.ones(len(chosen)), np.ones(len(chosen))
        )

    def choose_one_way(self) -> None:
        """A store that fills and empties at once wastes energy, which a limit on exports rewards.

        No real one can, so each step of such a store keeps the way that has the larger share.
        """
        cells = sparse.coo_array(self._kw)
        kw = np.abs(cells.data) * self._x[cells.col]
        both = np.bincount(cells.row, kw > 1e-6, cells.shape[0]) > 1
        is_store = np.bincount(cells.col, minlength=cells.shape[1])[cells.col] == 1
        wastes = np.isin(self._device[cells.col], np.flatnonzero(both) // self._shape[1]) & is_store
        order = np.flatnonzero(wastes)[np.lexsort((-kw[wastes], cells.row[wastes]))]
        lesser = cells.col[order[1:][np.diff(cells.row[order]) == 0]].astype(np.int32)
        self._solver.changeColsBounds(len(lesser), lesser, *np.zeros((2, len(lesser))))

    def keep_within(self, effect: sparse.csr_array, room_kw: Floats, margin_kw: Floats) -> None:
        steps, more = self._shape[1], len(room_kw) - len(self._row_of_cell)
        self._row_of_cell = np.pad(self._row_of_cell, ((0, more), (0, 0)), constant_values=-1)
        safe_kw, had = np.minimum(room_kw - margin_kw, 1e7), self._row_of_cell >= 0
        for row, most_kw in zip(
            self._row_of_cell[had].tolist(), safe_kw[had].tolist(), strict=True
        ):
            self._solver.changeRowBounds(row, -np.inf, most_kw)
        for _ in range(MOST_ROUNDS):
            self.solve()
            broken = effect @ self.kw() > safe_kw + 1e-6
            if not (broken & (self._row_of_cell < 0)).any():
                return
            # Load that is pushed out of a step goes to its neighbours first.
            around = max(steps // 48, 1)
            near = sum(np.roll(broken, by, axis=1) for by in range(-around, around + 1)) > 0
            limit, step = np.nonzero(near & (self._row_of_cell < 0))
            own = sparse.coo_array(effect[limit])
            cells = own.data, (own.row, own.col.astype(np.int64) * steps + step[own.row])
            load = sparse.csr_array(cells, (len(limit), self._kw.shape[0])) @ self._kw
            count, gap = len(limit), self._solver.getNumCol() - self._kw.shape[1]
            self._row_of_cell[limit, step] = self._solver.getNumRow() + np.arange(count)
            most = np.append(margin_kw[limit, step], np.full(count, np.inf))
            self._add_columns(
                np.repeat([MARGIN_PENALTY, PENALTY], count), np.zeros(2 * count), most
            )
            slack = -sparse.identity(count, format="csr")
            matrix = sparse.hstack(
                [load, sparse.csr_array((count, gap)), slack, slack], format="csr"
            )
            self._add_rows(matrix, np.full(count, -np.inf), safe_kw[limit, step])
        self.solve()

    def _add_columns(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        none = np.zeros(0, np.int32)
        bounds = np.asarray(lower, np.float64), np.asarray(upper, np.float64)
        self._solver.addCols(
            len(cost), np.asarray(cost, np.float64), *bounds, 0, none, none, np.zeros(0)
        )

    def _add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        bounds = np.asarray(lower, np.float64), np.asarray(upper, np.float64)
        self._solver.addRows(len(lower), *bounds, matrix.nnz, starts, columns, matrix.data)
