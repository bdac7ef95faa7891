"""[plan]: how the feeder's load grows, when an asset is replaced, and what money is worth."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, JsonValue, model_validator

from gridnudge.scenario.size_limits import FIRST_YEAR, LAST_YEAR
from gridnudge.scenario.values import (
    Count,
    Duration,
    Fraction,
    Listed,
    Moment,
    Number,
    OneOrMore,
    Positive,
    PositiveCount,
    PositiveDuration,
    ScenarioSection,
    Text,
    seconds,
)

MOST_YEARS = 60

Shares = dict[Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)], Fraction]  # of homes, by year
Rate = Annotated[Number, Field(gt=-0.5, lt=0.5)]  # a year, so 7 is a slip for 0.07


def share_in(year: int, shares: dict[int, float]) -> float:
    """Interpolate a share linearly between the years given. Beyond them it stays level."""
    years = sorted(shares)
    return round(float(np.interp(year, years, [shares[each] for each in years])), 9)


class Window(ScenarioSection):
    """Some days that are simulated in every year."""

    start: Moment
    duration: PositiveDuration | None = None  # that of [time]
    days_a_year: Annotated[Number, Field(ge=0, le=366)] | None = None  # an equal part of the rest
    set: dict[str, JsonValue] = Field(default_factory=dict)  # other keys, as with --set


class PlanKeys(ScenarioSection):
    """The [plan] section."""

    adoption: Shares = Field(default_factory=dict)
    fleet: OneOrMore[Count] = (0,)  # the groups that follow `adoption`
    adoption_of: dict[Annotated[int, Field(ge=0)], Shares] = Field(default_factory=dict)  # by group
    solar: Shares = Field(default_factory=dict)  # in place of solar.share
    load_growth: Rate = 0.0
    discount_rate: Rate = 0.07
    strategies: OneOrMore[Text] | None = None
    placements: Annotated[PositiveCount, Field(le=1000)] = 3
    enrolled_shares: Listed[Fraction] = (0.1, 0.3, 1.0)  # tried in the last year, with a programme
    windows: Listed[Window] = ()  # that of [time]
    max_overload: Duration = "1h"  # past the planning limit, in any 24 hours
    max_ageing: Positive = 2.0  # times the normal rate, over a window
    costs: Text | None = None
    decimal: Literal[".", ","] | None = None  # the mark in `costs`, where it is in doubt

    @property
    def years(self) -> range:
        """The years from the first that any key names to the last."""
        named = [*self.adoption, *self.solar, *(y for own in self.growing.values() for y in own)]
        return range(min(named), max(named) + 1)

    @property
    def growing(self) -> dict[int, dict[int, float]]:
        """The shares of each [[fleet]] group that grows, by its number."""
        alike = dict.fromkeys(self.fleet if self.adoption else (), self.adoption)
        return dict(sorted((alike | self.adoption_of).items()))

    @property
    def max_overload_s(self) -> int:
        """For how many seconds in 24 hours an asset may pass its planning limit."""
        return seconds(self.max_overload)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not (self.growing or self.solar) or not all(self.growing.values()):
            raise ValueError("it names no years; add adoption = { 2026 = 0.05, 2035 = 0.6 }")
        if len(self.years) > MOST_YEARS:
            raise ValueError(f"it spans {len(self.years)} years; plan for {MOST_YEARS} or fewer")
        if self.max_overload_s >= 86_400:
            raise ValueError('max_overload is a time within one day; give less, such as "1h"')
        days = [window.days_a_year for window in self.windows]
        stated = sum(filter(None, days))
        if stated > 366 or (days and None not in days and stated < 365):
            raise ValueError(
                f"the windows stand for {stated:g} days a year; make days_a_year add up to 365"
            )
        return self
