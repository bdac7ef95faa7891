"""Which signal each zone gets: the plan's, or the plain price wherever that is safe."""

import numpy as np
from scipy import sparse

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask, sum_by
from dso_controller.nameplates import Nameplates
from dso_controller.network.headroom import SparseConstraints
from dso_controller.schedule.rounding import Choices, fit_to_limits
from dso_controller.schedule.unavoidable import Unavoidable
from dso_controller.schedule.urgency import urgency
from dso_controller.situation import Situation
from dso_controller.strategies.fast.responses import HOLD, PLAIN, by_zone, nearest_choice, retreats

MOST_ROUNDS = 4


def choose_signals(
    devices: Nameplates,
    zones: int,
    situation: Situation,
    planned_kw: Floats,
    choices: Choices,
    unavoidable: Unavoidable,
) -> Ints:
    """Return each zone's signal: the nearest to its plan under which no limit is broken."""
    zone, headroom = devices.node, situation.headroom
    zone_kw = by_zone(zone, choices.high_kw, zones)
    planned_zone_kw = sum_by(zone, planned_kw, zones)
    unit_kw = np.bincount(zone, devices.peak_kw, zones) / np.bincount(zone, None, zones).clip(1)
    choice = nearest_choice(planned_zone_kw, zone_kw, unit_kw)
    pressing = np.zeros(zones)
    np.maximum.at(pressing, zone, urgency(choices.high_kw[:, HOLD:], devices.peak_kw))
    share = np.abs(planned_zone_kw) / (np.abs(zone_kw[np.arange(zones), choice]) + 1e-9)
    priority = np.clip(share, 0.1, 1) * (0.1 + pressing)
    retreat = retreats(zone_kw)
    # Where no device of a zone can wait for room, its plan stands whatever the limits say.
    free = situation.needs.active & ~situation.needs.forced
    waiting, stuck, alone = (
        np.bincount(zone[own], minlength=zones)
        for own in (free, unavoidable.device, unavoidable.device[unavoidable.best_left_alone])
    )
    settled = (waiting > 0) & (stuck == waiting)
    choice[settled & (alone == waiting)] = PLAIN
    retreat[settled] = np.arange(retreat.shape[1])
    for _ in range(MOST_ROUNDS):
        choice, _ = fit_to_limits(choice, retreat, priority, choices, headroom.sparse_constraints)
        released = _release(
            choice, settled, priority, choices, devices, headroom.sparse_constraints
        )
        low_kw, high_kw = choices.range_kw(released).T
        if not (headroom.admit(high_kw[:, None]) | _admit_low(situation, low_kw)):
            break
    return released


def _admit_low(situation: Situation, low_kw: Floats) -> bool:
    return bool((low_kw < 0).any()) and situation.headroom.admit(low_kw[:, None])


def _release(
    choice: Ints,
    settled: Mask,
    priority: Floats,
    choices: Choices,
    devices: Nameplates,
    constraints: SparseConstraints,
) -> Ints:
    """Lift the holds that no limit needs: a device left alone knows best when to run."""
    zones = len(choice)
    # A battery that sold unplanned would have to buy the energy back in room that nobody kept.
    may_sell = np.bincount(devices.node, choices.low_kw[:, PLAIN] < 0, zones) > 0
    held = (choice == HOLD) & ~may_sell & ~settled
    stay = np.tile(np.arange(choices.high_kw.shape[1]), (zones, 1))
    stay[~settled, PLAIN] = HOLD
    released, left_kw = fit_to_limits(
        np.where(held, PLAIN, choice), stay, priority, choices, constraints
    )
    unforeseen_kw = devices.peak_kw - choices.high_kw[:, PLAIN]
    # A device that draws while held may have missed its signal, so a broken limit keeps it held.
    doubtful_kw = np.maximum(unforeseen_kw, 1e-6 * choices.high_kw[:, HOLD])
    at_risk = _would_break(doubtful_kw, left_kw, constraints.effect)
    return np.where(held & (np.bincount(devices.node, at_risk, zones) > 0), HOLD, released)


def _would_break(surprise_kw: Floats, left_kw: Floats, effect: sparse.csr_array) -> Mask:
    """Return the devices for whose unexpected start some limit has no room."""
    kw, entries = surprise_kw.clip(0), effect.tocoo()
    left_kw = left_kw - tuning.ARRIVING_SHARE * np.maximum(effect @ kw, 0)
    pushed_kw = entries.data * kw[entries.col]
    breaks = (pushed_kw > left_kw[entries.row]) & (entries.data >= tuning.LEAST_EFFECT)
    return np.asarray((np.bincount(entries.col[breaks], minlength=len(kw)) > 0) & (kw > 0))
