"""[metering] and [signal]: what a utility can read, and what it can send.

A length that is not a whole number of steps is rounded up to one, and every output says so.
"""

from typing import Any, Literal

from pydantic import field_validator

from gridnudge.scenario.timing import DAY_S
from gridnudge.scenario.values import (
    AnyCase,
    Duration,
    NotNegative,
    PositiveDuration,
    ScenarioSection,
    Text,
    seconds,
)


def _divides_a_day(length: str | None) -> str | None:
    if length is not None and DAY_S % seconds(length):
        raise ValueError(f'{length} does not divide a day; use "5min", "15min", "30min" or "1h"')
    return length


class MeteringKeys(ScenarioSection):
    """The [metering] section. By default every device and sensor is read at once."""

    reads: AnyCase[Literal["house", "device"]] = "device"
    interval: PositiveDuration | None = None  # one step
    delay: Duration = "0s"
    sensors: tuple[Text, ...] = ("all",)

    _by_the_clock = field_validator("interval")(_divides_a_day)

    @field_validator("sensors", mode="before")
    @classmethod
    def _one_name_is_a_list(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    def shows_devices_at_once(self, step_s: int) -> bool:
        """Tell whether every device is read at every step without delay, as an estimator needs."""
        is_prompt = in_steps(self.interval, step_s) == 1 and not seconds(self.delay)
        return self.reads == "device" and is_prompt

    @property
    def sensor_choice(self) -> str | list[str]:
        """The choice: "all", "head", or a list of name patterns in lower case."""
        names = [name.lower() for name in self.sensors]
        return names[0] if names in (["all"], ["head"]) else names


class SignalKeys(ScenarioSection):
    """The [signal] section."""

    every: PositiveDuration | None = None  # one step
    period: PositiveDuration | None = None  # one step
    resolution_per_mwh: NotNegative = 0.0

    _by_the_clock = field_validator("every", "period")(_divides_a_day)


def in_steps(length: str | None, step_s: int) -> int:
    """Return the fewest steps that cover a length of time and also divide a day."""
    day, least = DAY_S // step_s, 1 if length is None else -(-seconds(length) // step_s)
    return next(steps for steps in range(least, day + 1) if day % steps == 0)
