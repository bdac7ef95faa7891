"""[tariff]: the retail tariff that devices follow under `tou`."""

import re
from datetime import time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gridnudge.scenario.values import (
    AnyCase,
    Duration,
    Listed,
    Number,
    OneOrMore,
    ScenarioSection,
    Text,
    seconds,
)


def _time_of_day(value: Any) -> str:
    text = value.strftime("%H:%M") if isinstance(value, time) else str(value).strip()
    if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d|24:00", text):
        raise ValueError(f'{value!r} is not a time of day; write it as "07:00" or "16:30"')
    return text


TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]
Month = Annotated[int, Field(ge=1, le=12)]


class TariffPeriod(ScenarioSection):
    """A time of day, on some days and in some months, that has a price of its own."""

    start: TimeOfDay
    end: TimeOfDay  # at or before `start`, it is on the next day
    price_per_mwh: Number
    days: AnyCase[Literal["all", "weekdays", "weekends"]] = "all"
    months: OneOrMore[Month] = tuple(range(1, 13))


class TariffKeys(ScenarioSection):
    """The [tariff] section."""

    file: Text | None = None  # from OpenEI's Utility Rate Database
    label: Text | None = None  # or name, of one tariff in a file of several
    price_per_mwh: Number | None = None  # outside the periods
    periods: Listed[TariffPeriod] = ()
    max_delay: Duration = "10min"  # of each start, under tou-delayed

    @property
    def max_delay_s(self) -> int:
        """The longest random delay of a start under `tou-delayed`, in seconds."""
        return seconds(self.max_delay)

    @model_validator(mode="after")
    def _is_given_one_way(self) -> Self:
        written = bool(self.periods) or self.price_per_mwh is not None
        if self.file and written:
            raise ValueError("it has both a file and prices of its own; remove one")
        if not (self.file or written):
            raise ValueError("it has no prices; give a file, or price_per_mwh and periods")
        return self
