"""The run's steps on the wall clock."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from dso_controller.arrays import Ints

DAY_S = 86_400


@dataclass(frozen=True)
class Clock:
    """Step 0 begins at `start`, whose zone is the scenario's. Steps are in elapsed time.

    >>> Clock(datetime(2021, 1, 4, 12, tzinfo=UTC), step_s=900).time(4).hour
    13
    """

    start: datetime = datetime(2021, 1, 4, tzinfo=UTC)
    step_s: int = 900
    _wall_s: dict[int, int] = field(default_factory=dict, repr=False, compare=False)

    def time(self, step: int) -> datetime:
        """When a step begins, in the scenario's zone."""
        moment = self.start.astimezone(UTC) + timedelta(seconds=int(step) * self.step_s)
        return moment.astimezone(self.start.tzinfo)

    def wall_s(self, steps: Ints) -> Ints:
        """What the wall clock shows as each step begins, in seconds since 1970 on that clock."""
        distinct, place = np.unique(steps, return_inverse=True)
        for step in set(distinct.tolist()).difference(self._wall_s):
            self._wall_s[step] = int(self.time(step).replace(tzinfo=UTC).timestamp())
        return np.array([self._wall_s[step] for step in distinct.tolist()], np.int64)[place]
