"""The parts from which a kind builds its columns of the scheduling LP: eq. 8g-8k, relaxed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.blocks import Blocks
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs, running_steps
from dso_controller.outlook import Outlook


@dataclass(frozen=True)
class Columns:
    """Variables with the kW that each stands for, and the equalities `entries @ x == target`."""

    device: Ints
    kw: Floats  # (columns, blocks), per unit of the variable
    sign: Floats  # of its command: -1 for cooling
    lower: Floats
    upper: Floats
    entries: tuple[Ints, Ints, Floats]  # row, column, value
    target: Floats


def window_steps(needs: Needs, blocks: Blocks) -> Ints:
    """Return the steps of each device's stay that lie within the blocks."""
    return np.clip(needs.steps_left, 1, blocks.edges[-1])


def deadline_columns(
    devices: Nameplates, needs: Needs, outlook: Outlook, blocks: Blocks
) -> Columns:
    """Return the share of each block spent charging, which must add up to the need (eq. 8i-8j)."""
    window = window_steps(needs, blocks)
    need_steps = running_steps(needs, devices.step_kwh(outlook.step_h))
    available = blocks.share_before(window)
    device, block = np.nonzero(available)
    kw = np.eye(len(blocks))[block] * devices.power_kw[device, None]
    entries = device, np.arange(len(device)), blocks.lengths[block].astype(float)
    target = np.minimum(need_steps, window).astype(float)
    return Columns(
        device, kw, np.ones(len(kw)), np.zeros(len(kw)), available[device, block], entries, target
    )


def store_columns(
    kw: Floats,
    sign: Floats,
    rise: Floats,
    fall: Floats,
    available: Floats,
    retained: Floats,
    lowest: Floats,
    highest: Floats,
) -> Columns:
    """Return the columns of stores that obey, within `lowest` and `highest`:

        level[b] = retained[b] * level[b - 1] + rise[b] * up[b] - fall[b] * down[b]
        0 <= up[b], down[b] <= available[b]

    `kw` is (2, devices), for up and down, and `sign` has the sign of those two commands. The other
    arguments are (devices, blocks).
    """
    lowest, highest = reachable_bounds(
        rise * available, fall * available, retained, lowest, highest
    )
    device, block = np.nonzero(available)
    cell = np.arange(len(device))
    up, down = cell[rise[device, block] > 0], cell[fall[device, block] > 0]
    moves = np.concatenate([up, down])
    side = np.repeat([0, 1], [len(up), len(down)])
    move_kw = np.eye(available.shape[1])[block[moves]] * kw[side, device[moves]][:, None]
    carried = cell[block > 0]
    rows = np.concatenate([moves, cell, carried])
    columns = np.concatenate([np.arange(len(moves) + len(cell)), len(moves) + carried - 1])
    gains = [rise[device, block][up], -fall[device, block][down]]
    values = np.concatenate([*gains, -np.ones(len(cell)), retained[device, block][carried]])
    return Columns(
        device=np.concatenate([device[moves], device]),
        kw=np.concatenate([move_kw, np.zeros((len(cell), available.shape[1]))]),
        sign=np.concatenate([sign[side], np.zeros(len(cell))]),
        lower=np.concatenate([np.zeros(len(moves)), lowest[device, block]]),
        upper=np.concatenate([available[device, block][moves], highest[device, block]]),
        entries=(rows, columns, values),
        target=np.zeros(len(cell)),
    )


def reachable_bounds(
    rise: Floats, fall: Floats, retained: Floats, lowest: Floats, highest: Floats
) -> tuple[Floats, Floats]:
    """Move bounds that a store cannot meet to the nearest it can, so that the LP has a solution."""
    lowest, highest = lowest.copy(), highest.copy()
    low = high = np.zeros(len(rise))
    for block in range(rise.shape[1]):
        least = retained[:, block] * low - fall[:, block]
        most = retained[:, block] * high + rise[:, block]
        low = np.minimum(np.maximum(lowest[:, block], least), most)
        high = np.maximum(np.minimum(highest[:, block], most), low)
        lowest[:, block], highest[:, block] = low, high
    return lowest, highest


def side_by_side(parts: list[Columns], owners: Sequence[Ints]) -> Columns:
    """Join the columns of several groups. `owners` has the new numbers of each group's devices."""
    owners = [numbers[part.device] for part, numbers in zip(parts, owners, strict=True)]
    first_row = np.cumsum([0, *(len(part.target) for part in parts)])
    first_column = np.cumsum([0, *map(len, owners)])
    entries = (
        np.concatenate([part.entries[0] + first_row[i] for i, part in enumerate(parts)]),
        np.concatenate([part.entries[1] + first_column[i] for i, part in enumerate(parts)]),
        np.concatenate([part.entries[2] for part in parts]),
    )
    joined = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("kw", "sign", "lower", "upper", "target")
    }
    return Columns(device=np.concatenate(owners), entries=entries, **joined)
