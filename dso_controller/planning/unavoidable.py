"""Devices that will overload whenever they run, since households leave no room in their stay.

Waiting for room would only hold such a device until it must start, which may be the worst time of
all. Each takes the steps in which it does the least harm, and of those the cheapest.
"""

from dataclasses import dataclass

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.nameplates import Nameplates
from dso_controller.needs import whole_steps
from dso_controller.network.headroom import SIGNIFICANT_EFFECT
from dso_controller.situation import Situation

NO_WORSE = 0.02  # of its energy: harm that is not worth a dearer hour


@dataclass(frozen=True)
class Unavoidable:
    device: Ints
    kw: Floats  # (these devices, blocks)
    best_left_alone: Mask  # the plain price leads it to steps that are as good as any


def without_room(devices: Nameplates, situation: Situation) -> Ints:
    """Those that could not finish within the limits even if no other device ran."""
    needs, limits = situation.needs, situation.headroom.constraints
    waiting = np.flatnonzero(
        needs.active & ~needs.forced & devices.has_sessions & (needs.energy_kwh > 0)
    )
    tight = np.flatnonzero(
        limits.room_kw.min(axis=1, initial=np.inf) < 2 * devices.power_kw.max(initial=0)
    )
    effect = limits.effect[tight][:, waiting]
    limit, at = np.nonzero(effect > 0.5)
    blocked = np.zeros((len(waiting), len(situation.blocks)), bool)
    pushed_kw = effect[limit, at] * devices.power_kw[waiting[at]]
    np.logical_or.at(blocked, at, pushed_kw[:, None] > limits.room_kw[tight[limit]] + 1e-3)
    usable, need = _stay(devices, situation, waiting)
    return waiting[
        blocked.any(axis=1)
        & ((usable * ~blocked).sum(axis=1) < np.minimum(need, usable.sum(axis=1)))
    ]


def least_harm(
    devices: Nameplates, situation: Situation, stuck: Ints, others_kw: Floats
) -> Unavoidable:
    """One after another, around (devices, blocks) `others_kw` and those that came before."""
    limits, blocks = situation.headroom.constraints, situation.blocks
    left_kw = limits.room_kw - limits.effect @ others_kw.astype(np.float32)
    price = blocks.mean(situation.outlook.price_per_mwh)
    usable, need = _stay(devices, situation, stuck)
    kw, alone = np.zeros_like(usable), np.zeros(len(stuck), bool)
    for at in np.argsort(situation.needs.steps_left[stuck], kind="stable"):
        effect, power_kw = limits.effect[:, stuck[at]], devices.power_kw[stuck[at]]
        near = np.flatnonzero(effect >= SIGNIFICANT_EFFECT)
        pushed_kw = effect[near, None] * power_kw
        harm = (pushed_kw - left_kw[near].clip(0)).clip(0).sum(axis=0) / power_kw
        plain = _filled(np.argsort(price, kind="stable"), usable[at], need[at])
        best = _filled(np.lexsort((price, np.round(harm / NO_WORSE))), usable[at], need[at])
        alone[at] = harm @ (plain - best) <= NO_WORSE * need[at]
        kw[at] = (plain if alone[at] else best) / blocks.lengths * power_kw
        left_kw[near] -= effect[near, None] * kw[at]
    return Unavoidable(stuck, kw, alone)


def _stay(devices: Nameplates, situation: Situation, own: Ints) -> tuple[Floats, Ints]:
    """The steps that each may well have in each block, and those that it needs."""
    needs, blocks = situation.needs, situation.blocks
    usable = blocks.share_before((needs.steps_left + needs.steps_left_doubt)[own]) * blocks.lengths
    return usable, whole_steps(needs.energy_kwh, devices.step_kwh(situation.outlook.step_h))[own]


def _filled(order: Ints, usable: Floats, need: int) -> Floats:
    steps = np.zeros_like(usable)
    steps[order] = np.clip(need - (np.cumsum(usable[order]) - usable[order]), 0, usable[order])
    return steps
