"""What the controller asks of the beliefs about one kind of device."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.clock import Clock
from dso_controller.needs import Needs
from dso_controller.observation import MeterHistory
from dso_controller.price_list import PriceList

# The steps, to the outdoor temperature in °C and the irradiance in W/m² in each.
Weather = Callable[[Ints], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Background:
    """What beliefs start from."""

    clock: Clock
    first_step: int
    horizon_steps: int
    history: MeterHistory  # of these devices, numbered from 0
    weather: Weather
    household_kw: Callable[[Ints], Floats]  # (homes, periods) between some edges, as forecast
    reads_devices: bool  # or whole houses alone
    random: np.random.Generator

    @property
    def step_h(self) -> float:
        return self.clock.step_s / 3600


@dataclass(frozen=True)
class Spell:
    """Some steps in which devices had one list of prices, and one period of it was in force."""

    first: int
    stop: int
    prices: PriceList

    @property
    def period(self) -> int:
        return int(self.prices.period_of(self.first))


class Belief(Protocol):
    """It stands at the end of the last reading, and is carried on from there to plan."""

    def advance(self, spells: Sequence[Spell], plugged: Floats | None) -> tuple[Floats, Floats]:
        """Live through a reading's steps. Returns the mean and variance of each device's kW."""

    def weigh(self, kw: Floats, noise_kw: Floats) -> Floats:
        """Take in that reading's kW, NaN where it was lost. Returns the kW now believed."""

    def project(self, spells: Sequence[Spell], edges: Ints) -> Floats:
        """Make ready for `expect` over these periods, after the spells that are not yet read.

        Returns the kW believed to have been drawn in the last of the spells.
        """

    def expect(self, own: Ints, prices: Floats, mean_kw: Floats, variance: Floats) -> None:
        """Fill in these devices' rows of the last two, under (zones, periods) prices.

        `own` counts among this kind's devices, and the rows among all.
        """

    def possible_days(
        self, prices: PriceList, day: range, random: np.random.Generator
    ) -> Iterator[Floats]:
        """Without end: what might be drawn, as (devices, steps of `day`), with nothing shaded.

        `prices` reach a day further each way.
        """

    def needs(self) -> Needs:
        """The projected state in the terms of a planner."""
