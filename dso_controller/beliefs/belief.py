"""What the estimator asks of its belief about one kind of device."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.clock import Clock
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.observation import MeterHistory
from dso_controller.price_list import PriceList

# From some steps to the outdoor temperature in °C and the irradiance in W/m² in each.
WeatherSource = Callable[[Ints], tuple[Floats, Floats]]


@dataclass(frozen=True)
class BeliefContext:
    """What a belief starts from, besides its devices' nameplates."""

    clock: Clock
    first_step: int
    horizon_steps: int
    history: MeterHistory  # of these devices, numbered from 0; empty without plug flags
    weather: WeatherSource
    household_kw: Callable[[Ints], Floats]  # the (homes, periods) forecast between some edges
    reads_devices: bool  # false where only whole houses are metered
    reads_each_step: bool  # every device's reading of a step comes as that step ends
    for_planner: bool  # it serves `needs` alone, so every charger is taken to be the paper's
    usual_price_per_mwh: float  # the scale of the price limits that owners might set
    most_particles: int  # of one device
    forecast_stays: int  # how many stays stand for a certain session, in a forecast
    random: np.random.Generator

    @property
    def step_h(self) -> float:
        """The length of a step."""
        return self.clock.step_s / 3600


class PriceInterval(NamedTuple):
    """Some steps in which devices held one list of prices, and one period of it was in force."""

    first: int
    stop: int
    period: int
    edges: Ints  # of the list's periods
    per_mwh: Floats  # (rows, periods)
    row_of_zone: Ints


class Members(NamedTuple):
    """Some devices of one kind, for a forecast."""

    own: Ints  # their numbers among the devices of that kind
    price_row: Ints  # the row of the prices that each one answers
    result_row: Ints  # the row of the results that each one fills


class Belief(Protocol):
    """A distribution over some devices' hidden states, as of the end of the last reading.

    Attributes:
        news: For each device, the probability that readings have moved since a user of the belief
            last set this to 0. While it is small, that device's last forecast still holds.
    """

    news: Floats

    def advance(
        self, intervals: Sequence[PriceInterval], plugged: Floats | None
    ) -> tuple[Floats, Floats]:
        """Predict through one reading's steps. Return the mean and variance of each device's kW."""

    def weigh(self, kw: Floats, noise_kw: Floats) -> Floats:
        """Update with that reading's kW, NaN where it was lost. Return the kW now believed."""

    def project(self, intervals: Sequence[PriceInterval], edges: Ints) -> Floats:
        """Predict through intervals that are not yet read, ready to forecast between `edges`.

        Returns the kW that each device is believed to have drawn in the last of the intervals.
        """

    def expect(self, members: Members, prices: Floats, mean_kw: Floats, variance: Floats) -> None:
        """Forecast some devices' power under each of several (trials, rows, periods) prices.

        The results go into the last two arguments, which are (trials, rows, periods) too.
        """

    def possible_days(
        self, prices: PriceList, day: range, random: np.random.Generator
    ) -> Iterator[Floats]:
        """Yield random (devices, steps of `day`) kW without end. `prices` cover the days around."""

    def needs(self) -> Needs:
        """Return the projected state in the terms of a planner."""


class BeliefSource(Protocol):
    """A kind of device, as far as the estimator knows it."""

    has_sessions: bool

    def belief(self, devices: Nameplates, context: BeliefContext) -> Belief:
        """Return the belief about some devices of this kind, before any reading."""
