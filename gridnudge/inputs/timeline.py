"""The run's clock, and where it falls in a section's files."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dso_controller.clock import Clock
from gridnudge.inputs.aligned import StepClock
from gridnudge.readers.findings import Findings
from gridnudge.readers.source import Source
from gridnudge.scenario.data_files import DataOptions
from gridnudge.scenario.timing import Time


@dataclass(frozen=True)
class Replay:
    """How a section's files are played: the moment `origin` in them falls on step 0."""

    source: Source
    origin: datetime
    clock: StepClock

    @property
    def origin_s(self) -> float:
        """`origin` in seconds since 1970."""
        return self.origin.timestamp()


def make_clock(time: Time) -> StepClock:
    """Return the steps that a scenario's [time] section describes."""
    return StepClock(
        start=pd.Timestamp(_in_zone(time.start, time.zone)),
        step_s=time.step_s,
        steps=time.steps,
        arrival_steps=time.duration_s // time.step_s,
        horizon_steps=time.horizon_s // time.step_s,
    )


def replay(section: str, options: DataOptions, clock: StepClock, findings: Findings) -> Replay:
    """Return how a section's files line up with the run, given its `data_start`."""
    zone = clock.start.tz
    if options.data_start is None:
        return Replay(Source(section, zone, findings), clock.start.to_pydatetime(), clock)
    origin = _in_zone(options.data_start, zone)
    # Stamps without a zone are a plain clock, which reads data_start at the origin.
    plain = timezone(origin.utcoffset() or timedelta(), "plain clock time")
    return Replay(Source(section, plain, findings), origin, clock)


def first_publication(clock: StepClock) -> int:
    """Return the step, below 0, at which `day-ahead` fixes the prices of the run's first day."""
    from dso_controller.clock import publishing_step

    start = clock.start.to_pydatetime()
    return publishing_step(Clock(start, clock.step_s), start.date())


def wall_hours(clock: StepClock, first: int, stop: int) -> NDArray[np.float64]:
    """Return the local clock's reading in the middle of each step, in hours since 1970."""
    wall_s = clock.times(first, stop).tz_localize(None).as_unit("s").asi8
    return (wall_s + clock.step_s / 2) / 3600


def _in_zone(moment: datetime, zone: tzinfo) -> datetime:
    return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)
