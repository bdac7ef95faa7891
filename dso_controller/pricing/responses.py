"""The signals that a node can be sent, and what its devices are expected to draw under each."""

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.outlook import Outlook
from dso_controller.planning.rounding import Choices
from dso_controller.planning.urgency import drawn_kw, laxity_steps

# The choices: the plain price, a discharge, and then one for each reach, from hold to invitation.
PLAIN, DISCHARGE, HOLD = 0, 1, 2


def expected_responses(
    devices: Nameplates, needs: Needs, outlook: Outlook, reaches: Ints
) -> Choices:
    reach_kw = drawn_kw(devices, needs, outlook, reaches)
    battery = devices.is_v2g & needs.active & ~needs.forced
    # A battery may take an invitation in order to sell later, and any store takes a negative price.
    eager = battery & (needs.space_kwh > 0)
    if outlook.price_per_mwh.min() < 0:
        eager |= devices.is_thermal & ~needs.ignores_prices
    reach_kw[eager, -1] = devices.peak_kw[eager]
    can_sell = battery & (needs.spare_kwh > 0) & (laxity_steps(devices, needs, outlook) > 1)
    selling_kw = np.where(can_sell, -devices.discharge_kw, reach_kw[:, 0])
    high_kw = np.column_stack([reach_kw[:, -1], selling_kw, reach_kw])
    low_kw = np.column_stack([selling_kw, selling_kw, reach_kw])
    # Energy past the target is sold at the dearest step, which a hold makes this one.
    low_kw[:, HOLD] = np.where(needs.energy_kwh < 0, selling_kw, low_kw[:, HOLD])
    # Its room goes to another only once it has been seen to stop.
    high_kw[needs.may_not_stop] = devices.power_kw[needs.may_not_stop, None]
    return Choices(devices.node, low_kw, high_kw)


def by_node(node: Ints, device_values: Floats, nodes: int) -> Floats:
    """Sum the rows of a (devices, columns) array over each node."""
    return np.column_stack([np.bincount(node, column, nodes) for column in device_values.T])


def retreats(node_kw: Floats) -> Ints:
    """(nodes, choices): the next choice towards a hold that draws less. Hold is the last resort."""
    retreat = np.full(node_kw.shape, HOLD)
    for choice in range(HOLD + 2, node_kw.shape[1]):
        draws_less = node_kw[:, choice - 1] < node_kw[:, choice] - 1e-6
        as_held = node_kw[:, choice - 1] <= node_kw[:, HOLD] + 1e-6
        retreat[:, choice] = np.where(draws_less, choice - 1, retreat[:, choice - 1])
        retreat[as_held, choice] = HOLD
    return retreat


def nearest_choice(planned_kw: Floats, node_kw: Floats, unit_kw: Floats) -> Ints:
    """The choice that draws what was planned, rounded up from a quarter of a device.

    Of choices that draw the same, it is the hold, or else the one of longest reach, which leaves
    the most room for a wrong estimate.
    """
    ladder_kw = node_kw[:, HOLD:]
    wanted_kw = np.minimum(planned_kw - unit_kw / 4, ladder_kw[:, -1])
    first = (ladder_kw >= wanted_kw[:, None] - 1e-6).argmax(axis=1)
    reached_kw = np.take_along_axis(ladder_kw, first[:, None], axis=1)
    last = (ladder_kw <= reached_kw + 1e-6).sum(axis=1) - 1
    choice = HOLD + np.where(first == 0, 0, last)
    sells = planned_kw < (node_kw[:, HOLD] + node_kw[:, DISCHARGE]) / 2 - 1e-6
    return np.where(sells & (node_kw[:, DISCHARGE] < node_kw[:, HOLD]), DISCHARGE, choice)
