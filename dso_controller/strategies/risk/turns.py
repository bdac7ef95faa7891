"""Price one zone after another, each against what all the others are expected to draw.

Taking turns keeps equal devices from moving together, as they would under one shadow price.
"""

from collections.abc import Sequence

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.beliefs.belief import Belief, Members
from dso_controller.nameplates import Nameplates
from dso_controller.strategies.risk.couplings import Couplings
from dso_controller.strategies.risk.overload import ExpectedLoads
from dso_controller.strategies.risk.terms import Terms
from dso_controller.strategies.risk.trials import Trials, ZoneStates, choose, propose


class Turns:
    """The enrolled zones that move any limit, in groups that are priced together."""

    def __init__(
        self,
        devices: Nameplates,
        beliefs: Sequence[tuple[Ints, Belief]],
        couplings: Couplings,
        enrolled: Mask,
    ) -> None:
        self._couplings = couplings
        zones, sizes = couplings.zones[enrolled[couplings.zones]], np.diff(couplings.first_member)
        count = min(len(zones), tuning.MOST_TURNS)
        turn_of, place, first_row = np.full((3, len(sizes)), -1)
        # Neighbours stand next to each other, so dealing them out puts them in different turns.
        self._zones = [zones[turn::count].copy() for turn in range(count)]
        for turn, own in enumerate(self._zones):
            turn_of[own], place[own] = turn, np.arange(len(own))
            first_row[own] = np.cumsum(sizes[own]) - sizes[own]
        row = first_row[devices.node] + couplings.rank
        self._members = [
            [
                (belief, Members(own, place[devices.node[rows[own]]], row[rows[own]]))
                for rows, belief in beliefs
                if len(own := np.flatnonzero(turn_of[devices.node[rows]] == turn))
            ]
            for turn in range(count)
        ]
        self._most_zones, self._most_devices = place.max(initial=0) + 1, row.max(initial=0) + 1

    def take(
        self,
        loads: ExpectedLoads,
        terms: Terms,
        states: ZoneStates,
        shapes: Floats,
        tried: Ints,
        random: np.random.Generator,
    ) -> None:
        """Make one pass, which updates `states` and `loads`.

        `tried` is (trials, zones), and names rows of `shapes`.
        """
        couplings, count, periods = self._couplings, len(tried), len(terms.steps)
        adders, prices = np.zeros((2, count, self._most_zones, periods))
        mean_kw, variance = np.zeros((2, count, self._most_devices, periods))
        risk = np.zeros((self._most_zones, 2, periods))
        trials = Trials(
            tried, random.random((*tried.shape, 3)), adders, prices, mean_kw, variance, risk
        )
        for turn in random.permutation(len(self._zones)):
            propose(self._zones[turn], couplings, loads, terms, states, shapes, trials)
            for belief, members in self._members[turn]:
                belief.expect(members, trials.prices, trials.mean_kw, trials.variance)
            choose(self._zones[turn], couplings, loads, terms, states, trials)
