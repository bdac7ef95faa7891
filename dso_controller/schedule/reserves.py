"""Room that a plan keeps free for energy that may yet be needed.

A reserve is planned like a device, but costs nothing and cannot use the coming step: it has to fit,
yet has no claim on the cheap hours. So it moves real devices only when room is about to run out.
"""

from dataclasses import dataclass, replace

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.devices.columns import Columns, deadline_columns, store_columns
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs, whole_steps
from dso_controller.situation import Situation


@dataclass(frozen=True)
class Reserve:
    """Columns of the LP, with their effect on each limit."""

    columns: Columns
    effect: Floats  # (limits, stand-in devices)


def for_arrivals(
    effect: Floats, session_kw: Floats, fleet_kw: float, situation: Situation
) -> Reserve | None:
    """Return a group's share of later arrivals, as a store that fills within their bounds.

    Nobody knows who will arrive, so room is kept only under limits that many devices share.
    """
    arrivals, blocks, group_kw = situation.arrivals, situation.blocks, float(session_kw.sum())
    shared = effect @ (session_kw / max(group_kw, 1e-9))
    shared[np.abs(shared) < tuning.WIDELY_SHARED] = 0
    if not (shared.any() and arrivals.least_kwh[-1] > 0):
        return None
    share, ones = tuning.ARRIVALS_ALLOWANCE * group_kw / fleet_kw, np.ones((1, len(blocks)))
    columns = store_columns(
        kw=np.array([[group_kw], [0.0]]),
        sign=np.zeros(2),
        rise=ones * group_kw * blocks.lengths * situation.outlook.step_h,
        fall=0 * ones,
        available=ones,
        retained=ones,
        lowest=share * arrivals.least_kwh[None],
        highest=share * arrivals.most_kwh[None],
    )
    return Reserve(columns, shared[:, None])


def for_underestimates(
    effect: Floats,
    sharers: Ints,
    devices: Nameplates,
    needs: Needs,
    situation: Situation,
    kept_steps: int,
) -> Reserve | None:
    """Return room for the energy that devices may need beyond their estimates.

    Such errors cancel behind a limit of many `sharers`, but not behind one of two. The plan stands
    for `kept_steps`, and the reserve lies after them.
    """
    narrow = effect * ((sharers <= tuning.FEW_DEVICES)[:, None] & (effect > 0.5))
    narrow[np.count_nonzero(narrow, axis=1) < 2] = 0
    doubtful = np.flatnonzero(narrow.any(axis=0) & (needs.energy_doubt_kwh > 0))
    later = situation.blocks.starts >= kept_steps
    if not len(doubtful) or not later.any():
        return None
    devices, needs, outlook = devices.take(doubtful), needs.take(doubtful), situation.outlook
    step_kwh = devices.step_kwh(outlook.step_h)
    first = situation.blocks.starts[later][0]
    steps = np.minimum(whole_steps(needs.energy_doubt_kwh, step_kwh), outlook.horizon_steps - first)
    window = np.maximum(needs.steps_left, first) + steps
    more = replace(needs, energy_kwh=steps * step_kwh, steps_left=window)
    columns = deadline_columns(devices, more, outlook, situation.blocks)
    usable = columns.kw @ later > 0
    return Reserve(replace(columns, upper=columns.upper * usable), narrow[:, doubtful])
