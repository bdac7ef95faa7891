"""From a fractional plan to one choice a zone for the coming step, within every limit."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.network.headroom import SparseConstraints

TOLERANCE_KW = 1e-3
MOST_PASSES = 4


@dataclass(frozen=True)
class Choices:
    """The range of each device's kW under each choice that its zone can be given."""

    zone: Ints
    low_kw: Floats  # (devices, choices)
    high_kw: Floats

    def range_kw(self, choice_of_zone: Ints) -> Floats:
        """Return each device's lowest and highest kW under its zone's choice, as (devices, 2)."""
        cell = np.arange(len(self.zone)), choice_of_zone[self.zone]
        return np.column_stack([self.low_kw[cell], self.high_kw[cell]])


def whole_devices(effect: Floats, room_kw: Floats, power_kw: Floats) -> tuple[Floats, Floats]:
    """Add limits that count the largest devices in whole ones, since half a charger is no use."""
    effect_kw = effect * power_kw
    unit_kw = effect_kw.max(axis=1, keepdims=True, initial=1e-9)
    large = effect_kw > 0.9 * unit_kw
    slight = np.abs(effect_kw) < tuning.LEAST_EFFECT * unit_kw
    smaller = (effect_kw > 0) & (power_kw < 0.9 * power_kw.max())
    counted = (large | slight | smaller).all(axis=1) & (unit_kw[:, 0] > 0.5 * power_kw.min())
    floored_kw = np.where(room_kw > 0, np.floor(room_kw / unit_kw + 1e-4) * unit_kw, room_kw)
    kept = ~(counted & (large | slight).all(axis=1))
    return (
        np.concatenate([effect[kept], (effect * (large | slight))[counted]]),
        np.concatenate([room_kw[kept], floored_kw[counted]]),
    )


def worst_effect_kw(effect: sparse.sparray, range_kw: Floats) -> Floats:
    """Return how far devices push each limit, each at the end of its range that pushes most."""
    low_kw, high_kw = range_kw.T
    return np.asarray(effect @ (high_kw + low_kw) + abs(effect) @ (high_kw - low_kw)) / 2


def fit_to_limits(
    wish: Ints, retreat: Ints, priority: Floats, choices: Choices, constraints: SparseConstraints
) -> tuple[Ints, Floats]:
    """Step zones back from their wish until the coming step breaks no limit that they can keep.

    `retreat[zone, choice]` is the next more cautious choice, or the same at the last. The zones
    that go first are those of least `priority` for their effect. Also returns the room left.
    """
    choice = wish.copy()
    left_kw = constraints.room_kw[:, 0] - worst_effect_kw(
        constraints.effect, choices.range_kw(wish)
    )
    if not (left_kw < -TOLERANCE_KW).any():
        return choice, left_kw
    now_kw = choices.range_kw(choice)
    next_kw = choices.range_kw(retreat[np.arange(len(choice)), choice])
    effect, columns = constraints.effect, constraints.by_device
    by_zone = np.argsort(choices.zone, kind="stable")
    first_member = np.searchsorted(choices.zone[by_zone], np.arange(len(choice) + 1))
    for _ in range(MOST_PASSES):  # each mends the limits one by one, the worst first
        before = choice.copy()
        for limit in np.argsort(left_kw)[: np.count_nonzero(left_kw < -TOLERANCE_KW)]:
            own = slice(effect.indptr[limit], effect.indptr[limit + 1])
            behind = effect.indices[own]
            while left_kw[limit] < -TOLERANCE_KW:
                shed_kw, zone = now_kw[behind] - next_kw[behind], choices.zone[behind]
                going = _first_to_go(effect.data[own], shed_kw, zone, priority, -left_kw[limit])
                if not len(going):
                    break
                choice[going] = retreat[going, choice[going]]
                moved = by_zone[_ranges(first_member, going)]
                _add_relief(columns, moved, now_kw[moved] - next_kw[moved], left_kw)
                now_kw[moved], zone = next_kw[moved], choices.zone[moved]
                further = moved, retreat[zone, choice[zone]]
                next_kw[moved, 0], next_kw[moved, 1] = (
                    choices.low_kw[further],
                    choices.high_kw[further],
                )
        if (choice == before).all():
            break
    return choice, left_kw


def _add_relief(columns: sparse.csc_array, devices: Ints, shed_kw: Floats, left_kw: Floats) -> None:
    """Add the room that some devices free on each limit, from their (devices, 2) `shed_kw`."""
    entries = _ranges(columns.indptr, devices)
    low_kw, high_kw = shed_kw.repeat(
        columns.indptr[devices + 1] - columns.indptr[devices], axis=0
    ).T
    effect = columns.data[entries]
    np.add.at(left_kw, columns.indices[entries], effect * np.where(effect > 0, high_kw, low_kw))


def _ranges(first: Ints, owners: Ints) -> Ints:
    """Join the ranges from `first[owner]` to `first[owner + 1] - 1` of some owners."""
    sizes = first[owners + 1] - first[owners]
    return np.asarray(np.arange(sizes.sum()) + (first[owners + 1] - sizes.cumsum()).repeat(sizes))


def _first_to_go(
    effect: Floats, shed_kw: Floats, zone: Ints, priority: Floats, excess_kw: float
) -> Ints:
    """Pick the zones of least priority that together shed one limit's excess."""
    device_shed_kw = np.where(effect > 0, shed_kw[:, 1], shed_kw[:, 0])
    sheds = np.flatnonzero(device_shed_kw)
    zones, zone = np.unique(zone[sheds], return_inverse=True)
    effect, device_shed_kw, priority = effect[sheds], device_shed_kw[sheds], priority[zones]
    relief_kw = np.bincount(zone, effect * device_shed_kw, len(priority))
    moved_kw = np.bincount(zone, np.abs(device_shed_kw), len(priority))
    helps = relief_kw > 1e-9
    near = helps & (relief_kw >= tuning.LEAST_EFFECT * moved_kw)
    # Devices far from a limit are stopped only if that, and nothing less, will mend it.
    far_needed = relief_kw[near].sum() < excess_kw <= relief_kw[helps].sum()
    helping = np.flatnonzero(helps if far_needed else near)
    order = helping[np.argsort((priority * moved_kw)[helping] / relief_kw[helping], kind="stable")]
    enough = np.searchsorted(np.cumsum(relief_kw[order]), excess_kw - TOLERANCE_KW) + 1
    return np.asarray(zones[order[:enough]])
