"""The run's steps on the wall clock."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta

import numpy as np

from dso_controller.arrays import Ints

DAY_S = 86_400
DAY = timedelta(days=1)
PUBLISHED_AT_H = 16  # when the next day's firm prices are due
STEPS_AT_ONCE = 256  # whose wall-clock times are worked out, and kept


@dataclass(frozen=True)
class Clock:
    """Step 0 begins at `start`, whose zone is the scenario's. Steps are in elapsed time.

    >>> Clock(datetime(2021, 1, 4, 12, tzinfo=UTC), step_s=900).time(4).hour
    13
    """

    start: datetime = datetime(2021, 1, 4, tzinfo=UTC)
    step_s: int = 900
    _wall_s: dict[int, Ints] = field(default_factory=dict, repr=False, compare=False)

    def time(self, step: int) -> datetime:
        """Return when a step begins, in the scenario's zone."""
        moment = self.start.astimezone(UTC) + timedelta(seconds=int(step) * self.step_s)
        return moment.astimezone(self.start.tzinfo)

    def wall_s(self, steps: Ints) -> Ints:
        """Return what the wall clock shows as each step begins, in seconds since 1970."""
        span, place = np.divmod(steps, STEPS_AT_ONCE)
        first = int(span.min()) if span.size else 0
        spans = range(first, int(span.max(initial=first)) + 1)
        return np.array([self._span(each) for each in spans])[span - first, place]

    def wall_s_at(self, step: int) -> int:
        """Return `wall_s` for a single step."""
        return int(self._span(step // STEPS_AT_ONCE)[step % STEPS_AT_ONCE])

    def _span(self, number: int) -> Ints:
        if number not in self._wall_s:
            steps = range(number * STEPS_AT_ONCE, (number + 1) * STEPS_AT_ONCE)
            times = (self.time(step).replace(tzinfo=UTC) for step in steps)
            self._wall_s[number] = np.array([time.timestamp() for time in times], np.int64)
        return self._wall_s[number]


def first_step_at(clock: Clock, day: date, hour: int = 0) -> int:
    """Return the first step that begins at or after an hour of a day, by the wall clock."""
    wall_s = (day - date(1970, 1, 1)).days * DAY_S + 3600 * hour
    near = (wall_s - clock.wall_s_at(0)) // clock.step_s
    steps = near + np.arange(-7200 // clock.step_s - 1, 7200 // clock.step_s + 3)
    return int(steps[(clock.wall_s(steps) >= wall_s).argmax()])


def publishing_step(clock: Clock, day: date) -> int:
    """Return the step at which a day's firm prices are published."""
    return first_step_at(clock, day - DAY, PUBLISHED_AT_H)
