"""All that the DSO is told of the world. The metering layer makes it from the truth."""

from dataclasses import dataclass

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.outlook import Adders, Outlook


@dataclass(frozen=True)
class MeterHistory:
    """Sessions before the start, as a device's meter and plug flag showed them.

    It is empty where only whole houses are metered.
    """

    device: Ints
    arrival: Ints  # steps, so below 0
    departure: Ints
    drawn_kwh: Floats


@dataclass(frozen=True)
class MeterReadings:
    """Mean kW over the steps from `first_step` to before `stop_step`. NaN is a lost reading."""

    first_step: int
    stop_step: int
    home_kw: Floats  # all that a home draws, less those devices which have meters of their own
    device_kw: Floats | None = None  # None where only whole houses are read
    plugged: Floats | None = None  # 0 or 1, in the last of the steps


@dataclass(frozen=True)
class Observation:
    """What reaches the DSO once a step is over."""

    step: int
    readings: MeterReadings | None  # None if none came
    values: Floats  # a voltage or a flow for each limit row; NaN where there is no sensor
    state: Floats  # taps and capacitors; NaN where they are not reported


@dataclass(frozen=True)
class Response:
    """One past step: the prices that were sent, and what each device's meter then showed."""

    outlook: Outlook
    adders: Adders
    device_kw: Floats
    plugged: Mask
    heard: Mask  # false where the reading was lost, and the one before stands in for it
