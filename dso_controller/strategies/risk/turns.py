"""Price one zone after another, each against what all the others are expected to draw.

Taking turns keeps equal devices from moving together, as they would under one shadow price.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.beliefs.belief import Belief, Members
from dso_controller.strategies.risk.couplings import Couplings
from dso_controller.strategies.risk.overload import ExpectedLoads
from dso_controller.strategies.risk.terms import Terms
from dso_controller.strategies.risk.trials import Trials, ZoneStates, choose, propose


class Turns:
    """Deals the enrolled zones that move any limit into groups that are priced together."""

    def __init__(
        self, beliefs: Sequence[tuple[Ints, Belief]], couplings: Couplings, enrolled: Mask
    ) -> None:
        self._couplings, self._zones = couplings, couplings.zones[enrolled[couplings.zones]]
        self._beliefs = [belief for _, belief in beliefs]
        self._kind, self._own = np.zeros((2, len(couplings.member)), np.int64)
        for kind, (rows, _) in enumerate(beliefs):
            self._kind[rows], self._own[rows] = kind, np.arange(len(rows))

    def take(
        self,
        is_due: Mask,
        loads: ExpectedLoads,
        terms: Terms,
        states: ZoneStates,
        shapes: Floats,
        tried: Ints,
        random: np.random.Generator,
    ) -> None:
        """Make one pass over the zones that are due, which updates `states` and `loads`.

        `tried` is (trials, zones), and names rows of `shapes`.
        """
        if not len(due := self._zones[is_due[self._zones]]):
            return
        # A turn has as many zones as when all are due. Neighbours stand next to each other, so
        # dealing them out puts them in different turns.
        share = -(-len(due) * tuning.MOST_TURNS // len(self._zones))
        turns = min(len(due), max(share, tuning.FEWEST_TURNS))
        turn = random.permutation(turns)[np.arange(len(due)) % turns]
        zones, first_zone = (
            due[np.argsort(turn, kind="stable")],
            np.append(0, np.bincount(turn).cumsum()),
        )
        members, most_devices = self._members(zones, first_zone)

        couplings, count, periods = self._couplings, len(tried), len(terms.steps)
        most_zones = -(-len(due) // turns)
        trials = Trials(
            shape=tried,
            draws=random.random((*tried.shape, 3)),
            adders=np.zeros((count + 1, most_zones, periods)),
            prices=np.zeros((count, most_zones, periods)),
            mean_kw=np.zeros((count + 1, most_devices, periods)),
            variance=np.zeros((count + 1, most_devices, periods)),
            risk=np.zeros((most_zones, 2, periods)),
            work=np.zeros((4, periods)),
        )
        for (first, stop), kinds in zip(pairwise(first_zone.tolist()), members, strict=True):
            propose(zones[first:stop], couplings, loads, terms, states, shapes, trials)
            for belief, own in kinds:
                belief.expect(own, trials.prices, trials.mean_kw, trials.variance)
            choose(zones[first:stop], couplings, loads, terms, states, trials)

    def _members(
        self, zones: Ints, first_zone: Ints
    ) -> tuple[list[list[tuple[Belief, Members]]], int]:
        """Return each turn's devices by kind, and the most devices that a turn has."""
        first_member = self._couplings.first_member
        sizes = first_member[zones + 1] - first_member[zones]
        first_row, at = np.append(0, sizes.cumsum()), np.arange(len(zones)).repeat(sizes)
        rows, turn = np.arange(len(at)), first_zone.searchsorted(at, "right") - 1
        device = self._couplings.member[first_member[zones[at]] + rows - first_row[at]]
        table = np.array(
            [self._own[device], at - first_zone[turn], rows - first_row[first_zone[turn]]]
        )
        members: list[list[tuple[Belief, Members]]] = [[] for _ in first_zone[1:]]
        for kind, belief in enumerate(self._beliefs):
            is_own = self._kind[device] == kind
            own, place, row = np.ascontiguousarray(table[:, is_own])
            edges = turn[is_own].searchsorted(np.arange(len(first_zone))).tolist()
            for kinds, (first, stop) in zip(members, pairwise(edges), strict=True):
                if first < stop:
                    kinds.append(
                        (belief, Members(own[first:stop], place[first:stop], row[first:stop]))
                    )
        return members, int(table[2].max()) + 1
