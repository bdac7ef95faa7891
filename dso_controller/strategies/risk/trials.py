"""Propose trial prices for some zones, and keep those of least expected cost."""

from typing import NamedTuple

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.compiling import compiled
from dso_controller.strategies.risk.couplings import Couplings
from dso_controller.strategies.risk.overload import (
    ExpectedLoads,
    add_zones,
    added_overload,
    marginal_risk,
)
from dso_controller.strategies.risk.shapes import Shape, nudge_adders, set_prices, shape_adders
from dso_controller.strategies.risk.terms import Terms

PLAIN = 0  # the first of the shapes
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
    adders: Floats  # (trials, zones, periods)
    prices: Floats
    mean_kw: Floats  # (trials, devices, periods)
    variance: Floats
    risk: Floats  # (zones, 2, periods)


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
    for place, zone in enumerate(zones):
        alone, risk = zones[place : place + 1], trials.risk[place]
        add_zones(alone, couplings, loads, -1.0)
        marginal_risk(zone, couplings, loads, risk)
        add_zones(alone, couplings, loads, 1.0)
        for trial in range(len(trials.shape)):
            adder, shape = trials.adders[trial, place], shapes[trials.shape[trial, zone]]
            _copy(states.adders[zone], adder)
            if shape[NUDGE] > 0:
                nudge_adders(shape[NUDGE], trials.draws[trial, zone], terms, adder)
            else:
                shape_adders(shape, risk[0], terms, states.sells[zone], adder)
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
    periods, row = len(terms.steps), 0
    # Energy is valued against the mean price, so that putting it off past the window saves nothing.
    dearer = (terms.plain_per_mwh - (terms.plain_per_mwh * terms.share).sum()) * terms.steps
    overload_kw = np.zeros(periods)
    for place, zone in enumerate(zones):
        members = couplings.member[couplings.first_member[zone] : couplings.first_member[zone + 1]]
        alone, rows = zones[place : place + 1], slice(row, row + len(members))
        add_zones(alone, couplings, loads, -1.0)
        best, least, plain_overload, row = -1, np.inf, np.inf, row + len(members)
        for trial in range(-1, len(trials.shape)):
            if trial < 0:
                mean_kw, variance = loads.mean_kw[members], loads.variance[members]
                steered, gain = states.is_steered[zone], 0.0
            else:
                mean_kw, variance = trials.mean_kw[trial, rows], trials.variance[trial, rows]
                steered, gain = trials.shape[trial, zone] != PLAIN, states.moving_gain[zone]
            added_overload(
                zone, couplings, loads, trials.risk[place], mean_kw, variance, overload_kw
            )
            adder = states.adders[zone] if trial < 0 else trials.adders[trial, place]
            overload, cost, energy, size = 0.0, 0.0, 0.0, 0.0
            for at in range(periods):
                overload += overload_kw[at] * terms.steps[at]
                size += abs(adder[at]) * terms.share[at]
                for member in range(len(members)):
                    cost += dearer[at] * mean_kw[member, at]
                    energy += abs(mean_kw[member, at]) * terms.steps[at]
            cost += states.adder_cost * size * energy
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
        if best >= 0:
            states.is_steered[zone] = trials.shape[best, zone] != PLAIN
            if states.is_steered[zone]:
                states.shape[zone] = trials.shape[best, zone]
            _copy(trials.adders[best, place], states.adders[zone])
            _copy(trials.prices[best, place], states.prices[zone])
            for member, device in enumerate(members):
                _copy(trials.mean_kw[best, rows.start + member], loads.mean_kw[device])
                _copy(trials.variance[best, rows.start + member], loads.variance[device])
        add_zones(alone, couplings, loads, 1.0)


@compiled
def _copy(source: Floats, target: Floats) -> None:
    """Do `target[:] = source`, which Numba takes seconds to compile."""
    for at in range(len(source)):
        target[at] = source[at]
