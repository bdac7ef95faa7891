"""From a fractional plan to one choice a zone for the coming step, within every limit."""

from dataclasses import dataclass

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.network.headroom import Constraints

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


def worst_effect_kw(effect: Floats, range_kw: Floats) -> Floats:
    """Return how far devices push each limit, each at the end of its range that pushes most."""
    low_kw, high_kw = range_kw.T.astype(np.float32)
    unsure = np.flatnonzero(high_kw != low_kw)
    return effect @ low_kw + np.maximum(effect[:, unsure], 0) @ (high_kw - low_kw)[unsure]


def fit_to_limits(
    wish: Ints, retreat: Ints, priority: Floats, choices: Choices, constraints: Constraints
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
    # From here on, only the devices that can step back at all.
    movable = np.flatnonzero((retreat[np.arange(len(wish)), wish] != wish)[choices.zone])
    zones, place = np.unique(choices.zone[movable], return_inverse=True)
    few = Choices(place, choices.low_kw[movable], choices.high_kw[movable])
    effect = constraints.effect.take(movable, axis=1)
    choice[zones] = _step_back(wish[zones], retreat[zones], priority[zones], few, effect, left_kw)
    return choice, left_kw


def _step_back(
    choice: Ints, retreat: Ints, priority: Floats, choices: Choices, effect: Floats, left_kw: Floats
) -> Ints:
    """Mend the limits one by one, the worst first, and keep `left_kw` up to date."""
    zones = np.arange(len(choice))
    now_kw, next_kw = choices.range_kw(choice), choices.range_kw(retreat[zones, choice])
    for _ in range(MOST_PASSES):
        before = choice.copy()
        for limit in np.argsort(left_kw)[: np.count_nonzero(left_kw < -TOLERANCE_KW)]:
            while left_kw[limit] < -TOLERANCE_KW:
                shed_kw = now_kw - next_kw
                going = _first_to_go(
                    effect[limit], shed_kw, choices.zone, priority, -left_kw[limit]
                )
                if not going.any():
                    break
                choice = np.where(going, retreat[zones, choice], choice)
                moved = np.flatnonzero(going[choices.zone])
                left_kw += worst_effect_kw(effect[:, moved], shed_kw[moved])
                now_kw[moved] = next_kw[moved]
                zone = choices.zone[moved]
                further = moved, retreat[zone, choice[zone]]
                next_kw[moved] = np.column_stack(
                    [choices.low_kw[further], choices.high_kw[further]]
                )
        if (choice == before).all():
            break
    return choice


def _first_to_go(
    effect: Floats, shed_kw: Floats, zone: Ints, priority: Floats, excess_kw: float
) -> Mask:
    """Pick the zones of least priority that together shed one limit's excess."""
    device_shed_kw = np.where(effect > 0, shed_kw[:, 1], shed_kw[:, 0])
    relief_kw = np.bincount(zone, effect * device_shed_kw, len(priority))
    moved_kw = np.bincount(zone, np.abs(device_shed_kw), len(priority))
    helps = relief_kw > 1e-9
    near = helps & (relief_kw >= tuning.LEAST_EFFECT * moved_kw)
    # Devices far from a limit are stopped only if that, and nothing less, will mend it.
    far_needed = relief_kw[near].sum() < excess_kw <= relief_kw[helps].sum()
    helping = np.flatnonzero(helps if far_needed else near)
    order = helping[np.argsort((priority * moved_kw)[helping] / relief_kw[helping], kind="stable")]
    going = np.zeros(len(priority), bool)
    going[order[: np.searchsorted(np.cumsum(relief_kw[order]), excess_kw - TOLERANCE_KW) + 1]] = (
        True
    )
    return going
