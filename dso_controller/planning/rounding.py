"""From a fractional plan to one choice a node for the coming step, within every limit."""

from dataclasses import dataclass

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.headroom import SIGNIFICANT_EFFECT, Constraints

TOLERANCE_KW = 1e-3
MOST_PASSES = 4


@dataclass(frozen=True)
class Choices:
    """The range of each device's kW under each choice that its node can be given."""

    node: Ints
    low_kw: Floats  # (devices, choices)
    high_kw: Floats

    def range_kw(self, choice_of_node: Ints) -> Floats:
        """(devices, 2): lowest and highest."""
        cell = np.arange(len(self.node)), choice_of_node[self.node]
        return np.column_stack([self.low_kw[cell], self.high_kw[cell]])


def whole_devices(effect: Floats, room_kw: Floats, power_kw: Floats) -> tuple[Floats, Floats]:
    """Add limits that count the largest devices in whole ones: half a charger is no use."""
    effect_kw = effect * power_kw
    unit_kw = effect_kw.max(axis=1, keepdims=True, initial=1e-9)
    large = effect_kw > 0.9 * unit_kw
    slight = np.abs(effect_kw) < SIGNIFICANT_EFFECT * unit_kw
    smaller = (effect_kw > 0) & (power_kw < 0.9 * power_kw.max())
    counted = (large | slight | smaller).all(axis=1) & (unit_kw[:, 0] > 0.5 * power_kw.min())
    floored_kw = np.where(room_kw > 0, np.floor(room_kw / unit_kw + 1e-4) * unit_kw, room_kw)
    kept = ~(counted & (large | slight).all(axis=1))
    return (
        np.concatenate([effect[kept], (effect * (large | slight))[counted]]),
        np.concatenate([room_kw[kept], floored_kw[counted]]),
    )


def worst_effect_kw(effect: Floats, range_kw: Floats) -> Floats:
    """How far devices push each limit, if each is at the end of its range that pushes most."""
    low_kw, high_kw = range_kw.T.astype(np.float32)
    unsure = np.flatnonzero(high_kw != low_kw)
    return effect @ low_kw + np.maximum(effect[:, unsure], 0) @ (high_kw - low_kw)[unsure]


def fit_to_limits(
    wish: Ints, retreat: Ints, worth: Floats, choices: Choices, constraints: Constraints
) -> tuple[Ints, Floats]:
    """Step nodes back from their wish until the coming step breaks no limit that they can keep.

    `retreat[node, choice]` is the next more cautious choice, or the same at the last. The nodes
    that go first are those of least `worth` for their effect. Also returns the room left.
    """
    choice, nodes = wish.copy(), np.arange(len(wish))
    room_kw = constraints.room_kw[:, 0]
    now_kw = choices.range_kw(choice)
    next_kw = choices.range_kw(retreat[nodes, choice])
    left_kw = room_kw - worst_effect_kw(constraints.effect, now_kw)
    for _ in range(MOST_PASSES):
        before = choice.copy()
        for limit in np.argsort(left_kw)[: np.count_nonzero(left_kw < -TOLERANCE_KW)]:
            while left_kw[limit] < -TOLERANCE_KW:
                effect = constraints.effect[limit]
                leaving = _first_to_go(
                    effect, now_kw - next_kw, choices.node, worth, left_kw[limit]
                )
                if not len(leaving):
                    break
                choice[leaving] = retreat[leaving, choice[leaving]]
                moved = np.flatnonzero(np.isin(choices.node, leaving, kind="table"))
                own_effect = constraints.effect[:, moved]
                left_kw += worst_effect_kw(own_effect, now_kw[moved])
                left_kw -= worst_effect_kw(own_effect, next_kw[moved])
                now_kw[moved] = next_kw[moved]
                further = moved, retreat[choices.node[moved], choice[choices.node[moved]]]
                next_kw[moved] = np.column_stack(
                    [choices.low_kw[further], choices.high_kw[further]]
                )
        if (choice == before).all():
            break
    return choice, left_kw


def _first_to_go(
    effect: Floats, shed_kw: Floats, node: Ints, worth: Floats, left_kw: float
) -> Ints:
    device_relief_kw = effect * np.where(effect > 0, shed_kw[:, 1], shed_kw[:, 0])
    relief_kw = np.bincount(node, device_relief_kw, len(worth))
    helping = np.flatnonzero(relief_kw > 1e-9)
    moved_kw = np.bincount(node, np.abs(shed_kw).max(axis=1), len(worth))[helping]
    strength = relief_kw[helping] / moved_kw
    if relief_kw[helping].sum() < -left_kw:
        # The limit stays broken anyway, which is no reason to stop devices far from it.
        near = strength >= SIGNIFICANT_EFFECT
        helping, strength = helping[near], strength[near]
    order = helping[np.argsort(worth[helping] / strength, kind="stable")]
    return order[: np.searchsorted(np.cumsum(relief_kw[order]), -left_kw - TOLERANCE_KW) + 1]
