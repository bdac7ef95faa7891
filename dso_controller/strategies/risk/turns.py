"""Prices one zone after another, each against what all the others are expected to draw.

Taking turns is what keeps equal devices from moving together, as they do under shadow prices.
"""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.beliefs.belief import Belief
from dso_controller.nameplates import Nameplates
from dso_controller.network.exposure import Couplings
from dso_controller.strategies.risk.shared import Choices, expected_costs, flattened_risks
from dso_controller.strategies.risk.terms import LEAST_SPREAD, Loads, Terms, expected_excess

MOST_TURNS = 96  # in a larger feeder, zones that share no transformer take a turn together
LEAST_RISK = 1e-3  # the chance of adding to an overload, under which a zone gets the plain price
LOWEST_PRICE = 0.5  # of the mean, for a zone that can sell. Results are alike from 0.3 to 0.6

Members = list[tuple[Belief, Ints]]  # a turn's devices, by kind


class Turns:
    def __init__(
        self,
        devices: Nameplates,
        beliefs: Sequence[tuple[Ints, Belief]],
        couplings: Couplings,
        choices: Choices,
    ) -> None:
        self._couplings, self._devices, self._choices = couplings, devices, choices
        zones = couplings.zones_by_neighbourhood
        count = min(len(zones), MOST_TURNS)
        turn_of_zone = np.full(len(couplings.first_pair) - 1, -1)
        turn_of_zone[zones] = np.arange(len(zones)) % max(count, 1)
        self._turns = [
            (
                zones[turn::count].copy(),
                [
                    (belief, own)
                    for rows, belief in beliefs
                    if len(own := np.flatnonzero(turn_of_zone[devices.node[rows]] == turn))
                ],
            )
            for turn in range(count)
        ]

    def take(
        self,
        loads: Loads,
        terms: Terms,
        adders: Floats,
        prices: Floats,
        random: np.random.Generator,
    ) -> None:
        """One pass. It sets the (zones, periods) `adders` and `prices`, and updates `loads`."""
        couplings = self._couplings
        ratings = self._devices.peak_kw, self._devices.discharge_kw
        for turn in random.permutation(len(self._turns)):
            zones, members = self._turns[turn]
            _price(zones, couplings, ratings, loads, terms, adders, prices)
            if len(shared := zones[self._choices.is_shared[zones]]):
                self._try_flatter(shared, members, loads, terms, adders, prices)
            _expect(members, prices, loads)
            add_zones(zones, couplings, loads, 1.0)

    def _try_flatter(
        self,
        zones: Ints,
        members: Members,
        loads: Loads,
        terms: Terms,
        adders: Floats,
        prices: Floats,
    ) -> None:
        """Keep each shared zone's price of risk, or else a better of the flattened ones."""
        shapes, costs = [], []
        for risk in (None, *flattened_risks(terms)):
            if risk is not None:
                for zone in zones:
                    _shape(risk, terms, 0.0, False, adders[zone], prices[zone])
            _expect(members, prices, loads)
            shapes.append((adders[zones], prices[zones]))
            costs.append(
                expected_costs(zones, self._couplings, self._devices.peak_kw, loads, terms)
            )
        best = self._choices.choose(zones, np.array(costs), terms.cost_per_mwh)
        adders[zones], prices[zones] = np.array(shapes)[best, :, np.arange(len(zones))].swapaxes(
            0, 1
        )


def _expect(members: Members, prices: Floats, loads: Loads) -> None:
    for belief, own in members:
        belief.expect(own, prices, loads.mean_kw, loads.variance)


@njit(cache=True, fastmath=True)
def add_zones(
    zones: Ints,
    couplings: Couplings,
    loads: Loads,
    sign: float,
) -> None:
    """Add these zones' devices to the limits that they move, or take them off."""
    mean_kw, variance, excess_kw, excess_variance = loads
    for zone in zones:
        for pair in range(couplings.first_pair[zone], couplings.first_pair[zone + 1]):
            limit = couplings.limit[pair]
            for entry in range(couplings.first_entry[pair], couplings.first_entry[pair + 1]):
                device, effect = couplings.device[entry], couplings.effect[entry]
                for at in range(mean_kw.shape[1]):
                    excess_kw[limit, at] += sign * effect * mean_kw[device, at]
                    excess_variance[limit, at] += sign * effect * effect * variance[device, at]


@njit(cache=True)
def _price(
    zones: Ints,
    couplings: Couplings,
    ratings_kw: tuple[Floats, Floats],
    loads: Loads,
    terms: Terms,
    adders: Floats,
    prices: Floats,
) -> None:
    """Price some zones, and leave their devices off the limits."""
    (peak_kw, discharge_kw), (mean_kw, _, excess_kw, excess_variance) = ratings_kw, loads
    periods, unsteered = len(terms.share), terms.unsteered
    risk, worst, best = np.zeros(periods), np.zeros(periods), np.zeros(periods)
    counts = (terms.share > 0) | (terms.anchor > 0)
    for turn in range(len(zones)):
        zone, alone = zones[turn], zones[turn : turn + 1]
        add_zones(alone, couplings, loads, -1.0)
        risk[:], worst[:], best[:], sells = 0, 0, 0, False
        for pair in range(couplings.first_pair[zone], couplings.first_pair[zone + 1]):
            # Devices under one price move together, as far as each is likely to run at all.
            together, largest, selling, moved = 0.0, 0.0, 0.0, 0.0
            for entry in range(couplings.first_entry[pair], couplings.first_entry[pair + 1]):
                device, effect = couplings.device[entry], couplings.effect[entry]
                together += abs(effect) * mean_kw[device].max()
                largest = max(largest, abs(effect) * peak_kw[device])
                selling += effect * discharge_kw[device]
                moved += effect * peak_kw[device]
            limit, drawing = couplings.limit[pair], math.copysign(max(together, largest), moved)
            is_asset, sells = couplings.is_asset[limit], sells or selling != 0
            per_kw = moved / couplings.zone_kw[zone] / (drawing + selling)
            for at in range(len(risk)):
                if counts[at]:
                    mean = excess_kw[limit, at]
                    sigma = math.sqrt(
                        unsteered[at] * max(excess_variance[limit, at], 0)
                        + (LEAST_SPREAD * largest) ** 2
                    )
                    on, off = (
                        expected_excess(mean + drawing, sigma),
                        expected_excess(mean - selling, sigma),
                    )
                    added = per_kw * (on - off)
                    if is_asset:
                        risk[at] += added
                    else:  # or a long line would outweigh every transformer
                        worst[at], best[at] = max(worst[at], added), min(best[at], added)
        risk += worst + best
        _shape(risk, terms, terms.discount_per_mwh[zone], sells, adders[zone], prices[zone])
        if len(zones) > 1:  # the others in this turn still expect it to draw
            add_zones(alone, couplings, loads, 1.0)
    if len(zones) > 1:
        add_zones(zones, couplings, loads, -1.0)


@njit(cache=True)
def _shape(
    risk: Floats, terms: Terms, discount: float, sells: bool, adder: Floats, price: Floats
) -> None:
    """From one zone's risk to its adders, which sum to zero (eq. 8a), and its rounded prices."""
    counts: Mask = terms.share > 0
    wanted: Floats = np.zeros(len(risk))
    if np.ptp(risk[counts]) > LEAST_RISK:
        wanted = terms.cost_per_mwh * risk + terms.slope_per_mwh
        wanted[0] -= discount
        wanted -= (wanted * terms.share).sum()
        if sells:
            wanted = _kept_above_zero(wanted, terms)
    # A price that is fixed cannot move, so those after it move against it.
    wanted += ((adder - wanted) * terms.anchor).sum() * terms.carry
    fixed_share = (terms.share * (terms.source < 0)).sum()
    even = -(adder * terms.share * (terms.source < 0)).sum() / (1 - fixed_share)
    largest = np.max(np.abs(wanted - even) * (counts & (terms.source >= 0)))
    if largest > terms.cap_per_mwh - abs(even):
        wanted = even + (wanted - even) * (terms.cap_per_mwh - abs(even)) / max(largest, 1e-12)
    for at in range(len(risk)):
        if terms.source[at] >= 0:
            adder[at] = wanted[terms.source[at]]
            price[at] = terms.plain_per_mwh[at] + adder[at]
            if terms.resolution_per_mwh:
                price[at] = (
                    np.round(price[at] / terms.resolution_per_mwh) * terms.resolution_per_mwh
                )


@njit(cache=True)
def _kept_above_zero(adder: Floats, terms: Terms) -> Floats:
    """Draw the prices towards their mean, in the same order, until adders make none of them low.

    A battery's losses are a share of the price. Near zero they no longer keep it from trading on
    every small difference, and below zero it earns from them. So a full one feeds back in order to
    fill again, in just the hours that were made cheap to take up a surplus.
    """
    whole, counts = terms.plain_per_mwh + adder, terms.share > 0
    mean, least = (whole * terms.share).sum(), whole[counts].min()
    floor = min(LOWEST_PRICE * mean, terms.plain_per_mwh[counts].min())
    if least >= floor or mean <= floor:
        return adder
    return mean + (whole - mean) * (mean - floor) / (mean - least) - terms.plain_per_mwh
