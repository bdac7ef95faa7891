"""How soon each device has to run, and so how it answers a signal of a given reach.

A signal of reach k makes now cheaper than the k - 1 steps after it and dearer than the rest.
A device runs under it if it cannot wait k steps. Reach 1 is a hold; the horizon is an invitation.
"""

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.buildings import Buildings
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs, whole_steps
from dso_controller.outlook import Outlook

CAUTION = 0.1  # added to a chance in doubt, since errors are alike in buildings under one signal


def laxity_steps(devices: Nameplates, needs: Needs, outlook: Outlook) -> Ints:
    """The steps that a deadline device can still wait."""
    need_steps = whole_steps(needs.energy_kwh, devices.step_kwh(outlook.step_h))
    window = np.minimum(needs.steps_left, outlook.horizon_steps)
    return np.where(needs.forced, 0, np.maximum(window - need_steps, 0))


def drawn_kw(devices: Nameplates, needs: Needs, outlook: Outlook, reaches: Ints) -> Floats:
    """(devices, reaches): the kW to expect, erring on the high side where a state is in doubt."""
    laxity = laxity_steps(devices, needs, outlook)[:, None]
    wanting = needs.active & (needs.energy_kwh > 0)
    kw = (laxity < reaches) * (wanting * devices.power_kw)[:, None]
    thermal = np.flatnonzero(devices.is_thermal & needs.active)
    if len(thermal):
        kw[thermal] = _thermal_kw(devices.take(thermal), needs.take(thermal), outlook, reaches)
    return kw


def urgency(expected_kw: Floats, peak_kw: Floats) -> Floats:
    """From 0 to 1: the share of the reaches at which a device runs."""
    return expected_kw.mean(axis=1) / peak_kw


def _thermal_kw(devices: Nameplates, needs: Needs, outlook: Outlook, reaches: Ints) -> Floats:
    idle_c = Buildings.of(devices, outlook.step_h).idle_c(needs.indoor_c, outlook)
    last = np.where(needs.ignores_prices[:, None], 0, reaches - 1)
    coldest_c = np.take_along_axis(np.minimum.accumulate(idle_c, axis=1), last, axis=1)
    hottest_c = np.take_along_axis(np.maximum.accumulate(idle_c, axis=1), last, axis=1)
    heats = _chance(needs.min_c[:, None] - coldest_c, needs.heating_doubt_k)
    cools = _chance(hottest_c - needs.max_c[:, None], needs.cooling_doubt_k)
    return np.maximum(heats * devices.power_kw[:, None], cools * devices.cooling_kw[:, None])


def _chance(shortfall_k: Floats, doubt_k: Floats) -> Floats:
    """That the true shortfall is above 0, if it lies evenly within the doubt of the estimate."""
    return np.clip(0.5 + CAUTION + (shortfall_k - 2e-9) / (2 * doubt_k[:, None] + 1e-9), 0, 1)
