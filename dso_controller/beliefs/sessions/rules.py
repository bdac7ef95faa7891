"""The rules by which a device may charge, and the settings that its owner may have chosen.

Every particle has one value of each *trait*: a rule, a ready-by time and so on. Each device has a
probability for every value of every trait, from which its particles' values are dealt.
"""

from dataclasses import dataclass

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats

CHEAPEST = 0  # the cheapest steps before its deadline (eq. 1-2)
WINDOW = 1  # the cheapest unbroken block (eq. 3)
LIMIT = 2  # whenever the price is at most a threshold, and the rest at the last moment
MODULATING = 3  # more power where the price is lower
TIMER = 4  # from a time of day, whatever the price
IMMEDIATE = 5  # on arrival, whatever the price
TWO_WAY = 6  # a battery that also sells
FIXED = 7  # not dealt: a block whose time is settled, as a timer's is, or a window that has begun
RULE_NAMES = ("cheapest", "window", "limit", "modulating", "timer", "immediate", "two-way")

RULE, READY_BY, THRESHOLD, TIMER_START, POWER_SHARE, LATEST_TIE, OVERRIDDEN = range(7)
TRAITS, MOST_VALUES = 7, 20


@dataclass(frozen=True)
class Owners:
    """How the owners of one kind of device are assumed to set it, before any reading."""

    rules: dict[int, float]  # the share that follows each rule
    sets_charger: bool = False  # they may set a ready-by time, and own a car of less power

    def as_in_the_paper(self) -> "Owners":
        """Return owners who follow the kind's first rule, or else opt out."""
        opted_out = tuning.PRIOR_OPTED_OUT
        return Owners({next(iter(self.rules)): 1 - opted_out, IMMEDIATE: opted_out})


def trait_tables(owners: Owners, step_h: float, price_per_mwh: float) -> tuple[Floats, Floats]:
    """Return the values of each trait and their prior probabilities, as (TRAITS, MOST_VALUES).

    Times are in steps since midnight, and -1 is no ready-by time. `price_per_mwh` is the usual one.
    """
    ratios = np.geomspace(*tuning.PRIOR_THRESHOLD_RANGE, MOST_VALUES)
    plain = not owners.sets_charger
    ready_by_h = {None: 1.0} if plain else tuning.PRIOR_READY_BY_H
    latest, overridden = (0, 0) if plain else (tuning.PRIOR_LATEST_TIE, tuning.PRIOR_OVERRIDDEN)
    chances: dict[int, list[tuple[float, float]]] = {
        RULE: [(rule, owners.rules.get(rule, 0.0)) for rule in range(len(RULE_NAMES))],
        READY_BY: [(-1 if h is None else round(h / step_h), p) for h, p in ready_by_h.items()],
        THRESHOLD: [(ratio * price_per_mwh, 1.0) for ratio in ratios],
        TIMER_START: [(round(h / step_h), p) for h, p in tuning.PRIOR_TIMER_H.items()],
        POWER_SHARE: [(1.0, 1.0)] if plain else list(tuning.PRIOR_POWER_SHARE.items()),
        LATEST_TIE: [(0, 1 - latest), (1, latest)],
        OVERRIDDEN: [(0, 1 - overridden), (1, overridden)],
    }
    values, prior = np.zeros((2, TRAITS, MOST_VALUES))
    for trait, pairs in chances.items():
        values[trait, : len(pairs)], prior[trait, : len(pairs)] = np.transpose(pairs)
    return values, prior / prior.sum(axis=1, keepdims=True)
