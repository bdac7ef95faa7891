"""Firm hourly prices, fixed at 16:00 for the next day. What was published is what is paid."""

from collections.abc import Callable
from datetime import date, timedelta

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.blocks import Blocks
from dso_controller.clock import DAY_S, Clock
from dso_controller.observation import Observation
from dso_controller.outlook import Outlook
from dso_controller.price_list import PriceList, SignalFormat, period_edges
from dso_controller.situation import Setup
from dso_controller.strategies.controller import Outcome
from dso_controller.strategies.risk.assessor import (
    SLOPE_AN_HOUR,
    Assessor,
    price_level,
)
from dso_controller.strategies.risk.terms import Terms

PUBLISHED_AT_H = 16
PASSES = 3
# Cars choose between this evening, whose prices are fixed, and tomorrow's night. So the night moves
# most of the way into line with the evening, and the day makes up for it. That cut three points
# more of the overload, over three weeks of the paper's study.
EVENING_H, MORNING_H, CARRIED = 19, 9, 0.7
DAY = timedelta(days=1)


def first_step_at(clock: Clock, day: date, hour: int = 0) -> int:
    """The first step that begins at or after an hour of a day, by the wall clock."""
    wall_s = (day - date(1970, 1, 1)).days * DAY_S + 3600 * hour
    near = (wall_s - int(clock.wall_s(np.zeros(1, np.int64))[0])) // clock.step_s
    steps = near + np.arange(-7200 // clock.step_s - 1, 7200 // clock.step_s + 3)
    return int(steps[(clock.wall_s(steps) >= wall_s).argmax()])


def publishing_step(clock: Clock, day: date) -> int:
    return first_step_at(clock, day - DAY, PUBLISHED_AT_H)


class DayAheadPrices:
    """`assessor` must know nothing from after the first day's prices are published."""

    def __init__(
        self,
        setup: Setup,
        assessor: Assessor,
        day_ahead_per_mwh: Callable[[Ints], Floats],
        resolution_per_mwh: float,
    ) -> None:
        self._setup, self._assessor, self._day_ahead_per_mwh = setup, assessor, day_ahead_per_mwh
        self._resolution_per_mwh = resolution_per_mwh
        self._rounded = SignalFormat(resolution_per_mwh=resolution_per_mwh).rounded
        self._hour_steps = max(3600 // setup.clock.step_s, 1)
        self._next_day = setup.clock.time(0).date()
        self.days: dict[date, PriceList] = {}  # the last few that were published
        self._listed_until = 0

    def publish(self, outlook: Outlook) -> PriceList | None:
        step, clock, watcher = outlook.step, self._setup.clock, self._assessor.watcher
        while (due := publishing_step(clock, self._next_day)) <= step:
            if not self.days:
                watcher.sent(due, self._plain_list(due, first_step_at(clock, self._next_day + DAY)))
            self.days[self._next_day] = self.fix(self._next_day)
            self.days.pop(self._next_day - 3 * DAY, None)
            if due < 0:
                watcher.sent(due, self._list(due, self._setup.horizon_steps - due))
            self._next_day, self._listed_until = self._next_day + DAY, step
        if step < self._listed_until:
            return None
        listed = self._list(step, step + self._hour_steps + self._setup.horizon_steps)
        self._listed_until = int(listed.edges[1])
        watcher.sent(step, listed)
        return listed

    def fix(self, day: date) -> PriceList:
        """A day's prices, over a window to the end of the day after, since stays cross midnight."""
        setup, clock = self._setup, self._setup.clock
        first, stop = first_step_at(clock, day), first_step_at(clock, day + DAY)
        self.days[day] = plain = self._plain_list(first, stop)
        window = self._list(publishing_step(clock, day), first_step_at(clock, day + 2 * DAY))
        edges, lengths = window.edges, np.diff(window.edges)
        assert window.plain_per_mwh is not None and plain.plain_per_mwh is not None
        is_open = (edges[:-1] >= first) & (edges[:-1] < stop)
        repeated = is_open.argmax() + self._same_hour(plain, edges[:-1])
        level = price_level(plain.plain_per_mwh, self._resolution_per_mwh)
        hour = clock.wall_s(edges[:-1]) % DAY_S / 3600
        anchor = ((edges[:-1] < first) & (hour >= EVENING_H) & (len(self.days) > 1)).astype(float)
        anchor /= max(anchor.sum(), 1)
        late = (hour >= MORNING_H) & is_open
        makes_up = late * ((stop - first) / max(int(late @ lengths), 1))
        carry = np.asarray(CARRIED * late.any() * (is_open - makes_up))
        terms = Terms(
            steps=lengths.astype(float),
            anchor=anchor,
            carry=carry,
            plain_per_mwh=window.plain_per_mwh,
            cost_per_mwh=self._assessor.overload_cost_per_mwh(level),
            unsteered=np.ones(len(lengths)),
            share=is_open * lengths / (stop - first),
            source=np.where(
                edges[:-1] < first, -1, np.where(is_open, np.arange(len(lengths)), repeated)
            ),
            slope_per_mwh=SLOPE_AN_HOUR * level * (edges[:-1] - first) * setup.step_h,
            discount_per_mwh=np.zeros(setup.nodes),
            cap_per_mwh=np.inf if setup.max_adder_per_mwh is None else setup.max_adder_per_mwh,
            resolution_per_mwh=self._resolution_per_mwh,
        )
        prices = window.per_mwh.copy()
        adders = (prices - window.plain_per_mwh) * (terms.source < 0)
        self._assessor.watcher.project(edges)
        self._assessor.settle(edges, terms, adders, prices, PASSES, surveys=PASSES - 1)
        whole = self._rounded(plain.plain_per_mwh + adders[:, is_open])
        return PriceList(plain.edges, whole, plain.plain_per_mwh)

    def observe(self, observation: Observation) -> None:
        self._assessor.observe(observation)

    def outcome(self) -> Outcome:
        return self._assessor.outcome()

    def _plain_list(self, first: int, stop: int) -> PriceList:
        edges = period_edges(self._setup.clock, first, stop, self._hour_steps)
        plain = Blocks(edges - first).mean(self._day_ahead_per_mwh(np.arange(first, stop))).round(9)
        return PriceList(edges, self._rounded(plain[None]).repeat(self._setup.nodes, axis=0), plain)

    def _list(self, first: int, stop: int) -> PriceList:
        """What has been published. Beyond it, the nearest day that has been repeats."""
        clock, known = self._setup.clock, sorted(self.days)
        edges = period_edges(clock, first, stop, self._hour_steps)
        whole, plain = np.zeros((self._setup.nodes, len(edges) - 1)), np.zeros(len(edges) - 1)
        dates = np.array(
            [min(max(clock.time(at).date(), known[0]), known[-1]) for at in edges[:-1]]
        )
        for day in set(dates):
            own, starts = self.days[day], edges[:-1][dates == day]
            inside = (starts >= own.edges[0]) & (starts < own.edges[-1])
            hour = np.where(inside, own.period_of(starts), self._same_hour(own, starts))
            assert own.plain_per_mwh is not None
            whole[:, dates == day], plain[dates == day] = (
                own.per_mwh[:, hour],
                own.plain_per_mwh[hour],
            )
        return PriceList(edges, whole, plain)

    def _same_hour(self, day: PriceList, steps: Ints) -> Ints:
        own, other = (self._setup.clock.wall_s(at) % DAY_S for at in (day.edges[:-1], steps))
        return (np.searchsorted(own, other, "right") - 1).clip(0)
