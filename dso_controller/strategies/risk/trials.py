"""Propose trial prices for some zones, and keep those of least expected cost."""

import math
from typing import NamedTuple

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.compiling import compiled, inlined
from dso_controller.strategies.risk.couplings import Couplings
from dso_controller.strategies.risk.overload import (
    ExpectedLoads,
    add_zone,
    added_overload,
    marginal_risk,
)
from dso_controller.strategies.risk.shapes import (
    Shape,
    make_feasible,
    nudge_adders,
    set_prices,
    shape_adders,
)
from dso_controller.strategies.risk.terms import Terms

PLAIN = 0  # the first of the shapes
IN_FORCE = -1  # the row of the work space, after those of the trials, for the prices in force
NUDGE = Shape._fields.index("nudge")


class ZoneStates(NamedTuple):
    """What each zone has been sent, and what a change must gain. Gains are kW times steps."""

    adders: Floats  # (zones, periods)
    prices: Floats
    is_steered: Mask
    is_at_risk: Mask  # it is expected to add overload under the plain price
    shape: Ints  # the last that it was steered by
    sells: Mask
    steering_gain: Floats  # the overload that steering must save against the plain price
    steering_share: Floats  # and beyond that, the share of the plain price's overload
    adder_cost: float  # the share of an adder's size that counts as a cost, to keep adders small
    moving_gain: Floats  # the overload that a new price must save against the one in force


class Trials(NamedTuple):
    """Work space for one turn. Rows count the turn's zones, or their devices in that order."""

    shape: Ints  # (trials, zones)
    draws: Floats  # (trials, zones, 3), uniform from 0 to 1. These two cover every zone
    adders: Floats  # (trials + 1, zones, periods)
    prices: Floats  # (trials, zones, periods)
    mean_kw: Floats  # (trials + 1, devices, periods)
    variance: Floats
    risk: Floats  # (zones, 2, periods)
    work: Floats  # (4, periods)


@compiled
def propose(
    zones: Ints,
    couplings: Couplings,
    loads: ExpectedLoads,
    terms: Terms,
    states: ZoneStates,
    shapes: Floats,
    trials: Trials,
) -> None:
    """Fill in each zone's risk, and its adders and prices in each shape that is to be tried."""
    for place in range(len(zones)):
        zone, risk = zones[place], trials.risk[place]
        add_zone(zone, couplings, loads, -1.0)
        marginal_risk(zone, couplings, loads, risk, trials.work)
        add_zone(zone, couplings, loads, 1.0)
        for trial in range(len(trials.shape)):
            adder, shape = trials.adders[trial, place], shapes[trials.shape[trial, zone]]
            _copy(states.adders[zone], adder)
            if shape[NUDGE] > 0:
                nudge_adders(shape[NUDGE], trials.draws[trial, zone], terms, adder)
            else:
                shape_adders(shape, risk[0], terms, states.sells[zone], adder, trials.work)
            make_feasible(terms, adder)
            set_prices(terms, adder, trials.prices[trial, place])


@compiled
def choose(
    zones: Ints,
    couplings: Couplings,
    loads: ExpectedLoads,
    terms: Terms,
    states: ZoneStates,
    trials: Trials,
) -> None:
    """Give each zone the trial of least expected cost, unless the prices in force are as good."""
    row = 0
    for place in range(len(zones)):
        zone = zones[place]
        members = couplings.member[couplings.first_member[zone] : couplings.first_member[zone + 1]]
        stop = row + len(members)
        add_zone(zone, couplings, loads, -1.0)
        for member in range(len(members)):
            _copy(loads.mean_kw[members[member]], trials.mean_kw[IN_FORCE, row + member])
            _copy(loads.variance[members[member]], trials.variance[IN_FORCE, row + member])
        _copy(states.adders[zone], trials.adders[IN_FORCE, place])
        best, least, plain_overload = IN_FORCE, math.inf, math.inf
        for trial in range(IN_FORCE, len(trials.shape)):
            if trial == IN_FORCE:
                steered, gain = states.is_steered[zone], 0.0
            else:
                steered, gain = trials.shape[trial, zone] != PLAIN, states.moving_gain[zone]
            mean_kw, variance = trials.mean_kw[trial, row:stop], trials.variance[trial, row:stop]
            added_overload(
                zone, couplings, loads, trials.risk[place], mean_kw, variance, trials.work
            )
            overload, cost = _costs(
                terms, states, trials.work[0], trials.adders[trial, place], mean_kw
            )
            if steered:
                gain += states.steering_gain[zone]
                if overload + states.steering_gain[zone] >= plain_overload:
                    continue  # adders are for overload, and never for a cheaper charge alone
            else:
                plain_overload = overload
                states.is_at_risk[zone] = overload > states.steering_gain[zone]
                gain = -states.steering_share[zone] * max(overload, 0.0)
            if (cost := cost + terms.cost_per_mwh * (overload + gain)) < least - 1e-9:
                best, least = trial, cost
        if best != IN_FORCE:
            states.is_steered[zone] = trials.shape[best, zone] != PLAIN
            if states.is_steered[zone]:
                states.shape[zone] = trials.shape[best, zone]
            _copy(trials.adders[best, place], states.adders[zone])
            _copy(trials.prices[best, place], states.prices[zone])
            for member in range(len(members)):
                _copy(trials.mean_kw[best, row + member], loads.mean_kw[members[member]])
                _copy(trials.variance[best, row + member], loads.variance[members[member]])
        add_zone(zone, couplings, loads, 1.0)
        row = stop


@inlined
def _costs(
    terms: Terms, states: ZoneStates, overload_kw: Floats, adder: Floats, mean_kw: Floats
) -> tuple[float, float]:
    """Return a trial's overload in kW times steps, and the cost of its energy and its adders.

    Energy is valued against the mean price, so that putting it off past the window saves nothing.
    """
    overload, mean_price, size, paid, net, energy = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for at in range(len(adder)):
        overload += overload_kw[at] * terms.steps[at]
        mean_price += terms.plain_per_mwh[at] * terms.share[at]
        size += abs(adder[at]) * terms.share[at]
        for member in range(len(mean_kw)):
            drawn = mean_kw[member, at] * terms.steps[at]
            paid, net, energy = (
                paid + terms.plain_per_mwh[at] * drawn,
                net + drawn,
                energy + abs(drawn),
            )
    return overload, paid - mean_price * net + states.adder_cost * size * energy


@inlined
def _copy(source: Floats, target: Floats) -> None:
    """Do `target[:] = source`, which Numba takes seconds to compile."""
    for at in range(len(source)):
        target[at] = source[at]
