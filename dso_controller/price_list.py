"""Prices as a utility sends them: whole prices that hold for periods of the clock."""

from dataclasses import dataclass

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.blocks import Blocks
from dso_controller.clock import Clock
from dso_controller.outlook import Adders, Outlook


@dataclass(frozen=True)
class PriceList:
    """Zone z pays `per_mwh[z, p]` from step `edges[p]` to before `edges[p + 1]`."""

    edges: Ints
    per_mwh: Floats  # (zones, periods)
    plain_per_mwh: Floats | None = None  # what the adders lie on, where that is not wholesale

    @classmethod
    def of_steps(cls, first_step: int, per_mwh: Floats) -> "PriceList":
        """Return one row of prices, with a period for each run of equal ones."""
        starts = np.flatnonzero(np.diff(per_mwh, prepend=np.nan) != 0)
        return cls(first_step + np.append(starts, len(per_mwh)), per_mwh[None, starts])

    def period_of(self, steps: Ints | int) -> Ints:
        """Return the period in which each step lies. Past the list's end, its last price holds."""
        return np.minimum(np.searchsorted(self.edges, steps, "right"), len(self.edges) - 1) - 1

    def as_adders(self, outlook: Outlook) -> Adders:
        """Return these prices as adders on an outlook's price, step by step."""
        periods = self.period_of(outlook.step + np.arange(outlook.horizon_steps))
        shapes, shape_of_zone = np.unique(self.per_mwh, axis=0, return_inverse=True)
        return Adders(shapes[:, periods] - outlook.price_per_mwh, shape_of_zone.ravel())


@dataclass(frozen=True)
class SignalFormat:
    """The scenario's `[signal]`, in whole steps."""

    every_steps: int = 1
    period_steps: int = 1
    resolution_per_mwh: float = 0.0  # 0 for none

    def publishes_at(self, clock: Clock, step: int) -> bool:
        """Say whether a new list is due at a step."""
        return step == 0 or begins_period(clock, step, self.every_steps)

    def rounded(self, per_mwh: Floats) -> Floats:
        """Round prices to the signal's resolution."""
        if not self.resolution_per_mwh:
            return per_mwh
        return np.round(per_mwh / self.resolution_per_mwh) * self.resolution_per_mwh + 0.0

    def listed(
        self,
        clock: Clock,
        outlook: Outlook,
        edges: Ints,
        adders_per_mwh: Floats,
        before: PriceList | None,
    ) -> PriceList:
        """Return the plain price plus (zones, periods) adders between `edges`, in this format.

        A period that has begun keeps the price that it has in the list `before`.
        """
        step, stop = outlook.step, outlook.step + outlook.horizon_steps
        own = period_edges(clock, step, stop, self.period_steps)
        wholesale = Blocks(own - step).mean(outlook.price_per_mwh)
        if len(edges) > len(own):  # finer than the format allows
            by_step = adders_per_mwh.repeat(np.diff(edges), axis=1)
            edges, adders_per_mwh = own, Blocks(own - step).mean(by_step)
        period = np.searchsorted(edges, own[:-1], "right") - 1
        new = np.append(True, (np.diff(period) != 0) | (np.abs(np.diff(wholesale)) > 1e-9))
        # Means of equal prices differ in their last bit, which would break a tie.
        whole = self.rounded(wholesale[new].round(9) + adders_per_mwh[:, period[new]])
        if before is not None and not begins_period(clock, step, self.period_steps):
            whole[:, 0] = before.per_mwh[:, before.period_of(step)]
        return PriceList(np.append(own[:-1][new], stop), whole)


def begins_period(clock: Clock, step: int, period_steps: int) -> bool:
    """Say whether a period of the clock, such as a half hour, begins with a step."""
    return clock.wall_s_at(step) // clock.step_s % period_steps == 0


def period_edges(clock: Clock, first: int, stop: int, period_steps: int) -> Ints:
    """Return the steps at which periods of the clock begin, between `first` and `stop`."""
    steps = np.arange(first + 1, stop)
    begins = clock.wall_s(steps) // clock.step_s % period_steps == 0
    return np.concatenate([[first], steps[begins], [stop]])
