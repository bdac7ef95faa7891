"""Each kind of device as columns of the planning LP: eq. 8g-8k on blocks, relaxed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.buildings import Buildings
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs, whole_steps
from dso_controller.outlook import Outlook
from dso_controller.planning.blocks import Blocks


@dataclass(frozen=True)
class Columns:
    """Variables with the kW that each stands for, and the equalities `entries @ x == target`."""

    device: Ints
    kw: Floats  # (columns, blocks), per unit of the variable
    action: Floats  # the same in the first block, except that cooling counts below 0
    lower: Floats
    upper: Floats
    entries: tuple[Ints, Ints, Floats]  # row, column, value
    target: Floats


def window_steps(needs: Needs, blocks: Blocks) -> Ints:
    return np.clip(needs.steps_left, 1, blocks.edges[-1])


def deadline_columns(
    devices: Nameplates, needs: Needs, outlook: Outlook, blocks: Blocks
) -> Columns:
    """Eq. 8i-8j: the share of each block spent charging, which adds up to the need."""
    window = window_steps(needs, blocks)
    need_steps = whole_steps(needs.energy_kwh, devices.step_kwh(outlook.step_h))
    available = blocks.share_before(window)
    device, block = np.nonzero(available)
    kw = np.eye(len(blocks))[block] * devices.power_kw[device, None]
    entries = device, np.arange(len(device)), blocks.lengths[block].astype(float)
    target = np.minimum(need_steps, window).astype(float)
    return Columns(
        device, kw, kw[:, 0], np.zeros(len(kw)), available[device, block], entries, target
    )


def appliance_columns(
    devices: Nameplates, needs: Needs, outlook: Outlook, blocks: Blocks
) -> Columns:
    """Eq. 8k: one column for each time at which the whole cycle could start."""
    cycle = whole_steps(needs.energy_kwh, devices.step_kwh(outlook.step_h))
    latest = np.maximum(window_steps(needs, blocks) - cycle, 0)
    earlier = np.column_stack([np.full(len(cycle), True), blocks.starts[:-1] < latest[:, None]])
    device, block = np.nonzero(earlier)
    start = np.minimum(blocks.starts[block], latest[device])
    running = blocks.share_before(start + cycle[device]) - blocks.share_before(start)
    kw = running * devices.power_kw[device, None]
    ones = np.ones(len(device))
    entries = device, np.arange(len(device)), ones
    return Columns(device, kw, kw[:, 0], 0 * ones, ones, entries, np.ones(len(cycle)))


def v2g_columns(devices: Nameplates, needs: Needs, outlook: Outlook, blocks: Blocks) -> Columns:
    """A battery that starts at level 0 and holds the energy needed from the deadline on."""
    window = window_steps(needs, blocks)
    plugged = blocks.share_before(window)
    hours = blocks.lengths * outlook.step_h
    due = blocks.edges[1:] >= window[:, None]
    # A price cannot ask for part of a step, so a last partial one takes a whole step's room.
    step_kwh = devices.step_kwh(outlook.step_h)
    target_kwh = np.where(
        needs.energy_kwh > 0, whole_steps(needs.energy_kwh, step_kwh) * step_kwh, needs.energy_kwh
    )
    return store_columns(
        kw=np.stack([devices.power_kw, -devices.discharge_kw]),
        sign=np.array([1.0, 1.0]),
        rise=np.outer(devices.power_kw * devices.efficiency, hours),
        fall=np.outer(devices.discharge_kw / devices.efficiency, hours),
        available=plugged,
        retained=np.ones_like(plugged),
        lowest=np.where(due, target_kwh[:, None], -needs.spare_kwh[:, None]),
        highest=np.maximum(needs.space_kwh, target_kwh)[:, None] + 0 * plugged,
    )


def thermal_columns(devices: Nameplates, needs: Needs, outlook: Outlook, blocks: Blocks) -> Columns:
    """Eq. 8g-8h: a store whose level is the temperature's distance from the idle building's."""
    buildings = Buildings.of(devices, outlook.step_h)
    idle_c = buildings.idle_c(needs.indoor_c, outlook)[:, blocks.edges[1:] - 1]
    retained = buildings.retention[:, None] ** blocks.lengths
    steps_kept = blocks.lengths * buildings.retention[:, None] ** ((blocks.lengths - 1) / 2)
    lowest: Floats = needs.min_c[:, None] - idle_c
    highest: Floats = needs.max_c[:, None] - idle_c
    wanted = np.stack([(lowest > 0).any(axis=1), (highest < 0).any(axis=1)])
    kept = buildings.retention[:, None] ** (blocks.edges[1:] - 1)
    lowest = in_whole_steps(lowest, buildings.heating_k, kept)
    highest = -in_whole_steps(-highest, buildings.cooling_k, kept)
    # A device that ignores prices stays at the edge of its band.
    fixed = needs.ignores_prices[:, None]
    lazy = np.maximum(np.maximum.accumulate(lowest, axis=1), 0) * wanted[0][:, None]
    lazy += np.minimum(np.minimum.accumulate(highest, axis=1), 0) * wanted[1][:, None]
    return store_columns(
        kw=np.stack([devices.power_kw, devices.cooling_kw]),
        sign=np.array([1.0, -1.0]),
        rise=(buildings.heating_k * wanted[0])[:, None] * steps_kept,
        fall=(buildings.cooling_k * wanted[1])[:, None] * steps_kept,
        available=np.ones_like(idle_c) * (wanted[0] | wanted[1])[:, None],
        retained=retained,
        lowest=np.where(fixed, lazy, lowest),
        highest=np.where(fixed, lazy, highest),
    )


def in_whole_steps(shortfall_k: Floats, step_k: Floats, kept: Floats) -> Floats:
    """A single-speed unit makes up even a small shortfall with a whole step: plan room for that."""
    steps = np.ceil(shortfall_k / step_k[:, None].clip(1e-9))
    return np.where(
        shortfall_k > 0, np.maximum(shortfall_k, steps * step_k[:, None] * kept), shortfall_k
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
    """level[b] = retained * level[b - 1] + rise * up[b] - fall * down[b], within its bounds."""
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
        action=np.concatenate([move_kw[:, 0] * sign[side], np.zeros(len(cell))]),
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


COLUMNS_OF_KIND: dict[str, Callable[[Nameplates, Needs, Outlook, Blocks], Columns]] = {
    "ev": deadline_columns,
    "appliance": appliance_columns,
    "v2g": v2g_columns,
    "hvac": thermal_columns,
}


def device_columns(devices: Nameplates, needs: Needs, outlook: Outlook, blocks: Blocks) -> Columns:
    """The columns of devices of any kinds."""
    parts, owners = [], []
    for kind in np.unique(devices.kind):
        members = np.flatnonzero(devices.kind == kind)
        part = COLUMNS_OF_KIND[kind](devices.take(members), needs.take(members), outlook, blocks)
        parts.append(part)
        owners.append(members)
    return side_by_side(parts, owners)


def side_by_side(parts: list[Columns], owners: Sequence[Ints]) -> Columns:
    """`owners` gives the new number of each part's devices."""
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
        for name in ("kw", "action", "lower", "upper", "target")
    }
    return Columns(device=np.concatenate(owners), entries=entries, **joined)
