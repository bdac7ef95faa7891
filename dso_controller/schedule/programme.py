"""The one scheduling LP: least cost, with limits as soft rows that are added once they matter.

    minimise    cost @ x + sum over limits l and blocks b of penalty[l, b] * over[l, b]
    subject to  each device's own equalities and bounds (eq. 8g-8k, relaxed)
                effect[l] @ kw[:, b] <= room_kw[l, b] + over[l, b],  over >= 0  (eq. 10a-10c)

A feeder has far more limits and blocks than ever bind. So the LP is solved without them, the rows
that the solution breaks are added, and it is solved again from where it was.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.devices.columns import Columns
from dso_controller.network.headroom import Constraints
from dso_controller.situation import SolverError

MOST_ROUNDS = 12  # of adding rows
ROWS_A_BLOCK = 3  # added in one round
TOLERANCE_KW = 1e-4
NO_LIMIT_KW = 1e7  # HiGHS scales badly with larger bounds


class PlacedColumns(NamedTuple):
    """Some devices' columns, whose blocks begin at `first_block` of the whole LP's."""

    columns: Columns
    devices: Ints  # the number in the whole LP of each device that the columns count
    first_block: int = 0


class SoftLimits(NamedTuple):
    """Limits `effect @ kw <= room_kw`. Each array but the first is (limits, blocks)."""

    effect: sparse.csr_array | Floats  # (limits, devices)
    room_kw: Floats
    penalty: Floats  # on each kW past the limit
    margin_kw: Floats | None = None  # the last of the room, which costs `margin_penalty` to use
    margin_penalty: float = 0.0


@dataclass(frozen=True)
class Schedule:
    """A solution of the LP."""

    kw: Floats  # (devices, blocks)
    action_kw: Floats  # the first block's kW, with cooling below 0
    shadow_price: Floats  # (limits, blocks): what one more kW of room would save


class LinearProgramme:
    """The LP of some devices over some blocks. `x` is its last solution."""

    def __init__(
        self, parts: Sequence[PlacedColumns], shape: tuple[int, int], cost: Floats
    ) -> None:
        """`shape` is (devices, blocks), and `cost` has an entry for each column of the parts."""
        self._shape = shape
        self.device = np.concatenate([part.devices[part.columns.device] for part in parts])
        self._sign, lower, upper, target = (
            np.concatenate([getattr(part.columns, name) for part in parts])
            for name in ("sign", "lower", "upper", "target")
        )
        self.kw_of_column, equalities = _matrices(parts, shape)
        self.x: Floats = np.zeros(len(cost))
        self._row_of_cell = np.zeros((0, shape[1]), np.int64)  # -1 where a limit has no row yet
        self._solver = highspy.Highs()
        self._solver.setOptionValue("output_flag", False)
        if len(parts) == 1:  # a small LP is solved faster than it is presolved
            self._solver.setOptionValue("presolve", "off")
        self._add_columns(cost, lower, upper)
        self._add_rows(equalities, target, target)

    def solve(self) -> None:
        """Solve with the rows added so far. Raises `SolverError`."""
        solver, optimal = self._solver, highspy.HighsModelStatus.kOptimal
        if not solver.getNumCol():
            return
        solver.run()
        if solver.getModelStatus() != optimal:
            solver.clearSolver()  # a warm start can stall on rows that are nearly parallel
            solver.setOptionValue("presolve", "on")
            solver.run()
        if (status := solver.getModelStatus()) != optimal:
            raise SolverError(f"HiGHS could not plan: {solver.modelStatusToString(status)}")
        self.x = np.array(solver.getSolution().col_value)[: len(self.x)]

    def kw(self) -> Floats:
        """Return the (devices, blocks) power that the solution draws."""
        return np.asarray(self.kw_of_column @ self.x).reshape(self._shape)

    def commands_kw(self) -> Floats:
        """Return the same as commands, in which cooling is below 0."""
        return np.asarray(self.kw_of_column @ (self.x * self._sign)).reshape(self._shape)

    def shadow_prices(self) -> Floats:
        """Return what one more kW of room would save, as (limits, blocks)."""
        duals = np.append(self._solver.getSolution().row_dual, 0.0)
        return np.asarray(-duals[self._row_of_cell])

    def fix(self, columns: Ints, value: float) -> None:
        """Hold some variables at a value from now on."""
        values = np.full(len(columns), value)
        self._solver.changeColsBounds(len(columns), columns.astype(np.int32), values, values)

    def keep_within(self, limits: SoftLimits, rows_to_add: Callable[[Floats], Mask]) -> None:
        """Solve within the limits, which must begin with those of any earlier call.

        `rows_to_add` picks cells from the (limits, blocks) kW by which a solution breaks them.
        """
        more = len(limits.room_kw) - len(self._row_of_cell)
        self._row_of_cell = np.pad(self._row_of_cell, ((0, more), (0, 0)), constant_values=-1)
        margin_kw = 0 if limits.margin_kw is None else limits.margin_kw
        most_kw, has_row = (
            np.minimum(limits.room_kw - margin_kw, NO_LIMIT_KW),
            self._row_of_cell >= 0,
        )
        for row, kw in zip(self._row_of_cell[has_row], most_kw[has_row], strict=True):
            self._solver.changeRowBounds(int(row), -np.inf, float(kw))
        self.solve()
        for _ in range(MOST_ROUNDS):
            rowless = (self._row_of_cell < 0) & (limits.penalty > 0)
            excess_kw = np.where(rowless, limits.effect @ self.kw() - most_kw, 0)
            if not (excess_kw > TOLERANCE_KW).any():
                return
            self._add_soft_rows(limits, most_kw, rows_to_add(excess_kw) & rowless)
            self.solve()

    def _add_soft_rows(self, limits: SoftLimits, most_kw: Floats, cells: Mask) -> None:
        limit, block = np.nonzero(cells)
        effect, count = sparse.coo_array(limits.effect[limit]), len(limit)
        cell = effect.col.astype(np.int64) * self._shape[1] + block[effect.row]
        picks = sparse.csr_array(
            (effect.data, (effect.row, cell)), (count, self.kw_of_column.shape[0])
        )
        rows = self._solver.getNumRow() + np.arange(count)
        self._row_of_cell[cells] = rows
        self._add_rows(picks @ self.kw_of_column, np.full(count, -np.inf), most_kw[cells])
        self._add_slacks(rows, limits.penalty[cells], np.full(count, np.inf))
        if limits.margin_kw is not None:
            self._add_slacks(rows, np.full(count, limits.margin_penalty), limits.margin_kw[cells])

    def _add_slacks(self, rows: Ints, cost: Floats, most_kw: Floats) -> None:
        count, starts = len(rows), np.arange(len(rows), dtype=np.int32)
        cost, lower, upper, values = _doubles(cost, np.zeros(count), most_kw, -np.ones(count))
        self._solver.addCols(
            count, cost, lower, upper, count, starts, rows.astype(np.int32), values
        )

    def _add_columns(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        none = np.zeros(0, np.int32)
        cost, lower, upper = _doubles(cost, lower, upper)
        self._solver.addCols(len(cost), cost, lower, upper, 0, none, none, np.zeros(0))

    def _add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        lower, upper, values = _doubles(lower, upper, matrix.data)
        self._solver.addRows(len(lower), lower, upper, matrix.nnz, starts, columns, values)


def solve_schedule(
    columns: Columns, cost: Floats, constraints: Constraints, penalty: Floats, at_once: int = 0
) -> Schedule:
    """Minimise `cost @ x`, plus `penalty` for every kW past a limit.

    `penalty` has an entry for each block, or for each limit and block. The first `at_once` limits
    are independent of each other, so all that are broken get their rows in the same round.
    """
    devices, room_kw = constraints.effect.shape[1], constraints.room_kw

    def rows_to_add(excess_kw: Floats) -> Mask:
        broken = (excess_kw[:at_once] > TOLERANCE_KW).any(axis=1, keepdims=True)
        whole_rows = np.broadcast_to(broken, excess_kw[:at_once].shape)
        return np.concatenate([whole_rows, _worst_cells(excess_kw[at_once:])])

    parts = [PlacedColumns(columns, np.arange(devices))]
    programme = LinearProgramme(parts, (devices, columns.kw.shape[1]), cost)
    limits = SoftLimits(constraints.effect, room_kw, np.broadcast_to(penalty, room_kw.shape))
    programme.keep_within(limits, rows_to_add)
    return Schedule(programme.kw(), programme.commands_kw()[:, 0], programme.shadow_prices())


def _worst_cells(excess_kw: Floats) -> Mask:
    """Pick each block's worst limits, and the worst of all in every block, since load will move."""
    broken = np.flatnonzero((excess_kw > TOLERANCE_KW).any(axis=1))
    chosen = np.zeros(excess_kw.shape, bool)
    if len(broken):
        worst = broken[np.argsort(-excess_kw[broken], axis=0)[:ROWS_A_BLOCK]]
        np.put_along_axis(chosen, worst, True, axis=0)
        chosen &= excess_kw > TOLERANCE_KW
        chosen[broken[excess_kw[broken].max(axis=1).argmax()]] = True
    return chosen


def _matrices(
    parts: Sequence[PlacedColumns], shape: tuple[int, int]
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return the kW of each column in each (device, block) cell, and the devices' equalities."""
    kw, equalities, columns, rows = [], [], 0, 0
    for part, devices, first_block in parts:
        column, block = np.nonzero(part.kw)
        cell = devices[part.device[column]] * shape[1] + first_block + block
        kw.append((cell, columns + column, part.kw[column, block]))
        equalities.append((rows + part.entries[0], columns + part.entries[1], part.entries[2]))
        columns, rows = columns + len(part.kw), rows + len(part.target)

    def matrix(entries: list[Any], height: int) -> sparse.csr_array:
        row, column, value = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((value, (row, column)), (height, columns), dtype=float)

    return matrix(kw, shape[0] * shape[1]), matrix(equalities, rows)


def _doubles(*arrays: Floats) -> list[Any]:
    return [np.asarray(array, np.float64) for array in arrays]
