"""Firm hourly prices, fixed at 16:00 for the next day. What was published is what is paid."""

from collections.abc import Callable
from datetime import date

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.blocks import Blocks
from dso_controller.clock import DAY, DAY_S, first_step_at, publishing_step
from dso_controller.observation import Observation
from dso_controller.outlook import Outlook
from dso_controller.price_list import PriceList, SignalFormat, period_edges
from dso_controller.situation import Setup
from dso_controller.strategies.protocols import Outcome
from dso_controller.strategies.risk.model import Pass, RiskModel
from dso_controller.strategies.risk.terms import Terms, largest_adder, price_level, without_spikes
from dso_controller.strategies.risk.ties import rounded_in_order

PriceSeries = Callable[[Ints], Floats]  # from some steps to the price in each


class DayAheadPrices:
    """Fixes each day's prices when they are due, and lists them for the devices.

    Args:
        model: It must know nothing from after the first day's prices are published.
        plain: The price that adders go on, as it is known a day ahead.
        wholesale: The price whose level sets the cost put on overload.

    Attributes:
        days: The last few days that were published.
    """

    def __init__(
        self,
        setup: Setup,
        model: RiskModel,
        plain: PriceSeries,
        wholesale: PriceSeries,
        resolution_per_mwh: float,
    ) -> None:
        self._setup, self.model, self._plain, self._wholesale = setup, model, plain, wholesale
        self._resolution_per_mwh = float(resolution_per_mwh)
        self._signal = SignalFormat(resolution_per_mwh=resolution_per_mwh)
        # A price holds for an hour, or for the longest time under that which divides the day.
        longest, day = max(3600 // setup.clock.step_s, 1), DAY_S // setup.clock.step_s
        self._hour_steps = next(steps for steps in range(longest, 0, -1) if day % steps == 0)
        self._next_day = setup.clock.time(0).date()
        self.days: dict[date, PriceList] = {}
        self._listed_until = 0

    def publish(self, outlook: Outlook) -> PriceList | None:
        """Fix the days that are due. Return a list as each hour begins."""
        step, clock, estimator = outlook.step, self._setup.clock, self.model.estimator
        while (due := publishing_step(clock, self._next_day)) <= step:
            estimator.catch_up(min(due, 0))
            self.fix(self._next_day)
            self._listed_until = step
        if step == 0:
            estimator.catch_up(0)
        if step < self._listed_until:
            return None
        listed = self._list(step, step + self._hour_steps + self._setup.horizon_steps)
        self._listed_until = int(listed.edges[1])
        estimator.note_prices(step, listed)
        return listed

    def fix(self, day: date) -> PriceList:
        """Fix and keep a day's prices."""
        self.days[day] = self._best_prices(day)
        self.days.pop(day - 3 * DAY, None)
        self._next_day = day + DAY
        return self.days[day]

    def observe(self, observation: Observation) -> None:
        """Take what the meters and sensors deliver at the end of a step."""
        self.model.observe(observation)

    def outcome(self) -> Outcome:
        """Report on the finished run."""
        return self.model.outcome()

    def _best_prices(self, day: date) -> PriceList:
        """Price a day over a window to the end of the day after, since stays cross midnight."""
        clock, model = self._setup.clock, self.model
        first, stop = first_step_at(clock, day), first_step_at(clock, day + DAY)
        self.days[day] = plain = self._plain_list(first, stop)
        window = self._list(publishing_step(clock, day), first_step_at(clock, day + 2 * DAY))
        assert window.plain_per_mwh is not None and plain.plain_per_mwh is not None
        terms = self._terms(window, plain)
        adders = self._starting_adders(window, terms, self.days.get(day - DAY))
        model.estimator.project(window.edges)
        zones = self._setup.nodes
        nudges = min(tuning.NUDGED_ZONE_PASSES // zones, tuning.MOST_NUDGE_PASSES)
        passes = [Pass("last shape", True), Pass("every shape", True)]
        passes += [Pass("every shape", only_changes=True)] * (tuning.DAY_AHEAD_PASSES - 2)
        passes += [Pass("nudges")] * nudges
        model.improve(window.edges, terms, adders, passes)
        whole = self._signal.rounded(plain.plain_per_mwh + adders[:, terms.share > 0])
        in_order = rounded_in_order(plain.plain_per_mwh, self._signal, terms.most_adder_per_mwh)
        whole[model.is_left_at_risk] = in_order
        return PriceList(plain.edges, whole, plain.plain_per_mwh)

    def _starting_adders(self, window: PriceList, terms: Terms, eve: PriceList | None) -> Floats:
        """Return the window's fixed adders, with those of the day before in the other periods.

        So each day's search goes on from the last one's, and a home's prices stay familiar.
        """
        assert window.plain_per_mwh is not None
        is_fixed, repeated = terms.source < 0, np.zeros(window.per_mwh.shape)
        if eve is not None and eve.plain_per_mwh is not None:
            repeated = (eve.per_mwh - eve.plain_per_mwh)[:, self._same_hour(eve, window.edges[:-1])]
        steered = np.abs(repeated).max(axis=1, keepdims=True) > self._resolution_per_mwh + 1e-6
        self.model.is_steered[:] = steered[:, 0]
        fixed = window.per_mwh - window.plain_per_mwh
        return np.ascontiguousarray(np.where(is_fixed, fixed, repeated * steered))

    def _terms(self, window: PriceList, day: PriceList) -> Terms:
        """Return the terms of a window in which only `day` is open. The day after repeats it."""
        setup, starts, lengths = self._setup, window.edges[:-1], np.diff(window.edges)
        first, stop, resolution = int(day.edges[0]), int(day.edges[-1]), self._resolution_per_mwh
        assert window.plain_per_mwh is not None
        is_open, hour = (
            (starts >= first) & (starts < stop),
            setup.clock.wall_s(starts) % DAY_S / 3600,
        )
        repeated = is_open.argmax() + self._same_hour(day, starts)
        # Cars choose between this evening, whose prices are fixed, and tomorrow's night. So the
        # night is brought into line with the evening, and the rest of the day makes up for it.
        anchor = (starts < first) & (hour >= tuning.EVENING_H) & (len(self.days) > 1)
        late = (hour >= tuning.MORNING_H) & is_open
        makes_up = late * ((stop - first) / max(int(late @ lengths), 1))
        level = price_level(self._wholesale(np.arange(first, stop)), resolution)
        cost = self.model.overload_cost_per_mwh(level)
        return Terms(
            steps=lengths.astype(float),
            plain_per_mwh=window.plain_per_mwh,
            usual_per_mwh=without_spikes(window.plain_per_mwh).clip(0),
            least_adder_per_mwh=-window.plain_per_mwh.clip(0),
            most_adder_per_mwh=largest_adder(setup.max_adder_per_mwh, cost, resolution),
            cost_per_mwh=cost,
            share=is_open * lengths / (stop - first),
            source=np.where(
                starts < first, -1, np.where(is_open, np.arange(len(starts)), repeated)
            ),
            anchor=anchor / max(anchor.sum(), 1),
            carry=np.asarray(late.any() * (is_open - makes_up)),
            slope_per_mwh=tuning.EARLY_SLOPE_AN_HOUR * level * (starts - first) * setup.step_h,
            counted_variance=np.full(len(starts), tuning.DAY_AHEAD_VARIANCE_RATIO),
            resolution_per_mwh=resolution,
            neighbour_steps=round(tuning.GATE_REACH_H / setup.step_h),
        )

    def _plain_list(self, first: int, stop: int) -> PriceList:
        edges = period_edges(self._setup.clock, first, stop, self._hour_steps)
        plain = Blocks(edges - first).mean(self._plain(np.arange(first, stop))).round(9)
        return PriceList(
            edges, self._signal.rounded(plain[None]).repeat(self._setup.nodes, axis=0), plain
        )

    def _list(self, first: int, stop: int) -> PriceList:
        """Return what has been published. Beyond that, the nearest published day repeats."""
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
        """Return the period of a day that begins at the same time of day as each step."""
        own, other = (self._setup.clock.wall_s(at) % DAY_S for at in (day.edges[:-1], steps))
        return (np.searchsorted(own, other, "right") - 1).clip(0)
