"""The planning LP: least cost, with limits as soft rows that are added when they are broken."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from dso_controller.arrays import Floats, Ints, Mask, sum_by
from dso_controller.devices.columns import Columns
from dso_controller.network.headroom import Constraints
from dso_controller.situation import SolverError

MOST_ROUNDS = 8
ROWS_A_BLOCK = 3  # added in one round
TOLERANCE_KW = 1e-3


@dataclass(frozen=True)
class Schedule:
    kw: Floats  # (devices, blocks)
    action_kw: Floats  # the first block's kW, with cooling below 0
    shadow_price: Floats  # (limits, blocks): what one more kW of room would save


def solve_schedule(
    columns: Columns, cost: Floats, constraints: Constraints, penalty: Floats
) -> Schedule:
    """Minimise `cost @ x` plus each block's `penalty` for every kW past a limit."""
    devices = constraints.effect.shape[1]
    solver = _solver_for(columns, cost)
    added = np.zeros(constraints.room_kw.shape, bool)
    cells: list[tuple[Ints, Ints]] = []
    for rounds_left in reversed(range(MOST_ROUNDS)):
        x = _solve(solver)[: len(cost)]
        used = np.flatnonzero(x)
        kw = np.zeros((devices, columns.kw.shape[1]))
        np.add.at(kw, columns.device[used], columns.kw[used] * x[used, None])
        excess_kw = np.where(added, 0, constraints.effect @ kw - constraints.room_kw)
        if not rounds_left or not (excess_kw > TOLERANCE_KW).any():
            break
        limit, block = np.nonzero(_rows_to_add(excess_kw) & ~added)
        added[limit, block] = True
        cells.append((limit, block))
        coefficients = constraints.effect[limit][:, columns.device] * columns.kw.T[block]
        _add_soft_rows(solver, coefficients, constraints.room_kw[limit, block], penalty[block])
    shadow_price = np.zeros(added.shape)
    if cells:
        duals = np.array(solver.getSolution().row_dual)[len(columns.target) :]
        shadow_price[tuple(np.concatenate(cells, axis=1))] = -duals
    return Schedule(
        kw, sum_by(columns.device, columns.kw[:, 0] * columns.sign * x, devices), shadow_price
    )


def _rows_to_add(excess_kw: Floats) -> Mask:
    """Each block's worst limits, and the worst of all in every block, since load will move."""
    broken = np.flatnonzero((excess_kw > TOLERANCE_KW).any(axis=1))
    worst = broken[np.argsort(-excess_kw[broken], axis=0)[:ROWS_A_BLOCK]]
    chosen = np.zeros(excess_kw.shape, bool)
    np.put_along_axis(chosen, worst, True, axis=0)
    chosen &= excess_kw > TOLERANCE_KW
    chosen[broken[excess_kw[broken].max(axis=1).argmax()]] = True
    return chosen


def _solver_for(columns: Columns, cost: Floats) -> highspy.Highs:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    none = np.zeros(0, np.int32)
    cost, lower, upper = _doubles(cost, columns.lower, columns.upper)
    solver.addCols(len(cost), cost, lower, upper, 0, none, none, np.zeros(0))
    row, column, value = columns.entries
    order = np.argsort(row, kind="stable")
    _add_rows(solver, columns.target, columns.target, row[order], column[order], value[order])
    return solver


def _add_soft_rows(
    solver: highspy.Highs, coefficients: Floats, room_kw: Floats, penalty: Floats
) -> None:
    count = len(room_kw)
    slack_row = np.arange(count, dtype=np.int32)
    first_row = solver.getNumRow()
    row, column = np.nonzero(np.abs(coefficients) > 1e-4)
    _add_rows(solver, np.full(count, -np.inf), room_kw, row, column, coefficients[row, column])
    cost, lower, upper = _doubles(penalty, np.zeros(count), np.full(count, np.inf))
    rows = first_row + slack_row
    solver.addCols(count, cost, lower, upper, count, slack_row, rows, -np.ones(count))


def _add_rows(
    solver: highspy.Highs, lower: Floats, upper: Floats, row: Ints, column: Ints, value: Floats
) -> None:
    starts = np.searchsorted(row, np.arange(len(lower))).astype(np.int32)
    lower, upper, value = _doubles(lower, upper, value)
    solver.addRows(len(lower), lower, upper, len(value), starts, column.astype(np.int32), value)


def _doubles(*arrays: Floats) -> list[Any]:
    return [np.asarray(array, np.float64) for array in arrays]


def _solve(solver: highspy.Highs) -> Floats:
    if not solver.getNumCol():
        return np.zeros(0)
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        solver.clearSolver()  # a warm start can stall on rows that are nearly parallel
        solver.setOptionValue("presolve", "on")
        solver.run()
    status = solver.getModelStatus()
    if status != highspy.HighsModelStatus.kOptimal:
        raise SolverError(f"HiGHS could not plan: {solver.modelStatusToString(status)}")
    return np.array(solver.getSolution().col_value)
