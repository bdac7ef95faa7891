"""Devices that will overload whenever they run, since households leave no room in their stay.

Waiting for room holds such a device until it must start. Where that would be a worse time than
another, or no better and dearer, it takes its steps of least harm, and of those the cheapest.
"""

from dataclasses import dataclass

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.blocks import Blocks
from dso_controller.nameplates import Nameplates
from dso_controller.needs import whole_steps
from dso_controller.situation import Situation


@dataclass(frozen=True)
class Unavoidable:
    """The devices that cannot wait for room, and their schedules."""

    device: Ints
    kw: Floats  # (these devices, blocks)
    best_left_alone: Mask  # the plain price leads it to steps that are as good as any


def harmed_by_waiting(devices: Nameplates, situation: Situation) -> Ints:
    """Return the devices that waiting would harm. Only households count, as devices can move."""
    needs, limits, blocks = situation.needs, situation.headroom.sparse_constraints, situation.blocks
    waiting = np.flatnonzero(
        needs.active & ~needs.forced & devices.has_sessions & (needs.energy_kwh > 0)
    )
    # Not voltages: taps move, so a want of room there says little about the hours ahead.
    small = limits.room_kw.min(axis=1) < 2 * devices.power_kw.max(initial=0)
    tight = np.flatnonzero(small & (limits.kind != "voltage"))
    effect = limits.effect[tight][:, waiting].tocoo()
    is_behind = effect.data > 0.5
    limit, at = effect.row[is_behind], effect.col[is_behind]
    pushed_kw = effect.data[is_behind] * devices.power_kw[waiting[at]]
    harm = np.zeros((len(waiting), len(blocks)))
    np.maximum.at(harm, at, (1 - limits.room_kw[tight[limit]] / pushed_kw[:, None]).clip(0, 1))
    usable, need = _stay(devices, situation, waiting)
    least = (harm * _filled(np.argsort(harm, axis=1, kind="stable"), usable, need)).sum(axis=1)
    latest_first = np.broadcast_to(np.arange(len(blocks))[::-1], harm.shape)
    held = (harm * _filled(latest_first, usable, need)).sum(axis=1)
    no_room_at_all = least > (1 - tuning.NOTABLE_HARM) * need
    return waiting[
        (least > tuning.NEGLIGIBLE_HARM * need)
        & ((held - least > tuning.NOTABLE_HARM * need) | no_room_at_all)
    ]


def least_harm(
    devices: Nameplates, situation: Situation, stuck: Ints, others_kw: Floats
) -> Unavoidable:
    """Schedule such devices one after another, around the (devices, blocks) `others_kw`."""
    limits, blocks = situation.headroom.sparse_constraints, situation.blocks
    left_kw = limits.room_kw - limits.effect @ others_kw.astype(np.float32)
    price = blocks.mean(situation.outlook.price_per_mwh)
    usable, need = _stay(devices, situation, stuck)
    columns = limits.by_device
    kw, alone = np.zeros_like(usable), np.zeros(len(stuck), bool)
    for at in np.argsort(situation.needs.steps_left[stuck], kind="stable"):
        own = slice(*columns.indptr[stuck[at] : stuck[at] + 2])
        is_near, power_kw = columns.data[own] >= tuning.LEAST_EFFECT, devices.power_kw[stuck[at]]
        near, effect = columns.indices[own][is_near], columns.data[own][is_near, None]
        harm = (effect * power_kw - left_kw[near].clip(0)).clip(0).sum(axis=0) / power_kw
        rank = np.round(harm / tuning.NEGLIGIBLE_HARM) + (price - price.min()) / (
            np.ptp(price) + 1e-9
        )
        stay = usable[at : at + 1], need[at : at + 1]
        if devices.uninterruptible[stuck[at]]:
            plain, best = (_unbroken(cost, blocks, *stay) for cost in (price, rank))
        else:
            plain, best = (
                _filled(np.argsort(cost, kind="stable")[None], *stay)[0] for cost in (price, rank)
            )
        alone[at] = harm @ (plain - best) <= tuning.NEGLIGIBLE_HARM * need[at]
        kw[at] = (plain if alone[at] else best) / blocks.lengths * power_kw
        left_kw[near] -= effect * kw[at]
    return Unavoidable(stuck, kw, alone)


def _stay(devices: Nameplates, situation: Situation, own: Ints) -> tuple[Floats, Floats]:
    """Return the steps that each device may well have in each block, and the steps it needs."""
    needs, blocks = situation.needs, situation.blocks
    usable = blocks.share_before((needs.steps_left + needs.steps_left_doubt)[own]) * blocks.lengths
    need = whole_steps(needs.energy_kwh, devices.step_kwh(situation.outlook.step_h))[own]
    return usable, np.minimum(need, usable.sum(axis=1))


def _filled(order: Ints, usable: Floats, need: Floats) -> Floats:
    """Return the (devices, blocks) steps that each runs, if it fills blocks in this order."""
    ordered, steps = np.take_along_axis(usable, order, axis=1), np.zeros_like(usable)
    taken = np.clip(need[:, None] - (np.cumsum(ordered, axis=1) - ordered), 0, ordered)
    np.put_along_axis(steps, order, taken, axis=1)
    return steps


def _unbroken(cost: Floats, blocks: Blocks, usable: Floats, need: Floats) -> Floats:
    """Return the steps in each block of one appliance's cheapest cycle."""
    starts = np.minimum(blocks.starts, usable.sum() - need[0])
    cycles = (blocks.share_before(starts + need[0]) - blocks.share_before(starts)) * blocks.lengths
    return np.asarray(cycles[(cycles @ cost).argmin()])
