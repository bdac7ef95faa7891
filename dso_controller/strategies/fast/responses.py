"""The signals that a zone can be sent, and what its devices are expected to draw under each."""

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.devices.model import laxity_steps
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.outlook import Outlook
from dso_controller.schedule.rounding import Choices
from dso_controller.schedule.urgency import drawn_kw

# The choices: the plain price, a discharge, and then one for each wait, from hold to invitation.
PLAIN, DISCHARGE, HOLD = 0, 1, 2


def expected_responses(devices: Nameplates, needs: Needs, outlook: Outlook, waits: Ints) -> Choices:
    """Return the range of each device's kW under each signal."""
    waiting_kw = drawn_kw(devices, needs, outlook, waits)
    battery = devices.sells & needs.active & ~needs.forced
    # A battery may take an invitation in order to sell later, and any store takes a negative price.
    eager = battery & (needs.space_kwh > 0)
    if outlook.price_per_mwh.min() < 0:
        eager |= devices.is_thermal & ~needs.ignores_prices
    waiting_kw[eager, -1] = devices.peak_kw[eager]
    can_sell = battery & (needs.spare_kwh > 0) & (laxity_steps(devices, needs, outlook) > 1)
    selling_kw = np.where(can_sell, -devices.discharge_kw, waiting_kw[:, 0])
    high_kw = np.column_stack([waiting_kw[:, -1], selling_kw, waiting_kw])
    low_kw = np.column_stack([selling_kw, selling_kw, waiting_kw])
    # Energy past the target is sold at the dearest step, which a hold makes this one.
    low_kw[:, HOLD] = np.where(needs.energy_kwh < 0, selling_kw, low_kw[:, HOLD])
    # Its room goes to another only once it has been seen to stop.
    high_kw[needs.may_not_stop] = devices.power_kw[needs.may_not_stop, None]
    return Choices(devices.node, low_kw, high_kw)


def by_zone(zone: Ints, device_values: Floats, zones: int) -> Floats:
    """Sum the rows of a (devices, columns) array over each zone."""
    return np.column_stack([np.bincount(zone, column, zones) for column in device_values.T])


def retreats(zone_kw: Floats) -> Ints:
    """Return the next choice towards a hold that draws less, as (zones, choices)."""
    retreat = np.full(zone_kw.shape, HOLD)
    for choice in range(HOLD + 2, zone_kw.shape[1]):
        draws_less = zone_kw[:, choice - 1] < zone_kw[:, choice] - 1e-6
        as_held = zone_kw[:, choice - 1] <= zone_kw[:, HOLD] + 1e-6
        retreat[:, choice] = np.where(draws_less, choice - 1, retreat[:, choice - 1])
        retreat[as_held, choice] = HOLD
    return retreat


def nearest_choice(planned_kw: Floats, zone_kw: Floats, unit_kw: Floats) -> Ints:
    """The choice that draws what was planned, rounded up from a quarter of a device.

    Of choices that draw the same, it is the hold, or else the one of longest wait, which leaves
    the most room for a wrong estimate.
    """
    ladder_kw = zone_kw[:, HOLD:]
    wanted_kw = np.minimum(planned_kw - unit_kw / 4, ladder_kw[:, -1])
    first = (ladder_kw >= wanted_kw[:, None] - 1e-6).argmax(axis=1)
    reached_kw = np.take_along_axis(ladder_kw, first[:, None], axis=1)
    last = (ladder_kw <= reached_kw + 1e-6).sum(axis=1) - 1
    choice = HOLD + np.where(first == 0, 0, last)
    sells = planned_kw < (zone_kw[:, HOLD] + zone_kw[:, DISCHARGE]) / 2 - 1e-6
    return np.where(sells & (zone_kw[:, DISCHARGE] < zone_kw[:, HOLD]), DISCHARGE, choice)
