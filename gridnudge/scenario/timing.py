"""The [time] section."""

from datetime import datetime, tzinfo
from typing import Any, Self

from pydantic import model_validator

from gridnudge.phrases import counted
from gridnudge.scenario.size_limits import LAST_YEAR, MAX_HORIZON_STEPS, MAX_STEPS
from gridnudge.scenario.values import (
    Duration,
    Moment,
    PositiveDuration,
    ScenarioSection,
    ZoneName,
    seconds,
    zone,
)

DAY_S = 86_400


class Time(ScenarioSection):
    """The [time] section."""

    start: Moment = datetime(2021, 1, 4)
    duration: PositiveDuration = "2d"
    drain: Duration = "0d"
    step: PositiveDuration = "5min"
    horizon: PositiveDuration = "24h"
    timezone: ZoneName = "UTC"

    @property
    def duration_s(self) -> int:
        """The time in which sessions begin, in seconds."""
        return seconds(self.duration)

    @property
    def drain_s(self) -> int:
        """The time that is simulated after that with no new arrivals, in seconds."""
        return seconds(self.drain)

    @property
    def step_s(self) -> int:
        """The length of a step, in seconds."""
        return seconds(self.step)

    @property
    def horizon_s(self) -> int:
        """How far ahead prices are sent, in seconds."""
        return seconds(self.horizon)

    @property
    def steps(self) -> int:
        """The number of steps in the duration and the drain together."""
        return (self.duration_s + self.drain_s) // self.step_s

    @property
    def zone(self) -> tzinfo:
        """The scenario's time zone."""
        return zone(self.timezone)

    @model_validator(mode="before")
    @classmethod
    def _default_span_is_drained(cls, given: Any) -> Any:
        """Add a day to the default duration, in which the last evening's cars finish charging."""
        if isinstance(given, dict) and "duration" not in given:
            return {"drain": "1d"} | given
        return given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        faults = [*self._step_faults(), *self._size_faults(), *self._start_faults()]
        if faults:
            raise ValueError("\n".join(faults))
        return self

    def _step_faults(self) -> list[str]:
        if DAY_S % self.step_s:
            return [f'a step of {self.step} does not divide a day; use "5min", "15min" or "1h"']
        lengths = {"duration": self.duration, "drain": self.drain, "horizon": self.horizon}
        return [
            f"{key} = {length} is not a whole number of {self.step} steps; change one of the two"
            for key, length in lengths.items()
            if seconds(length) % self.step_s
        ]

    def _size_faults(self) -> list[str]:
        faults = []
        horizon_steps = self.horizon_s // self.step_s
        years = (self.duration_s + self.drain_s + self.horizon_s) // (365 * DAY_S)
        if self.steps > MAX_STEPS:
            faults.append(
                f"the run has {self.steps:,} steps and the limit is {MAX_STEPS:,}; "
                "shorten duration or lengthen step"
            )
        elif self.start.year + years > LAST_YEAR:
            faults.append(f"the run ends after {LAST_YEAR}; shorten duration")
        if not 2 <= horizon_steps <= MAX_HORIZON_STEPS:
            faults.append(
                f"the horizon has {counted(horizon_steps, 'step')}; "
                f"set horizon and step so that it has 2 to {MAX_HORIZON_STEPS:,}"
            )
        return faults

    def _start_faults(self) -> list[str]:
        first, second = (self.start.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1))
        if self.start.tzinfo or first.utcoffset() == second.utcoffset():
            return []
        return [
            f"the clocks in {self.timezone} skip or repeat {self.start}; "
            f"start at another time, or add the offset, as in {first.isoformat()}"
        ]
