"""A scenario's inputs, checked and aligned to its steps. Step 0 begins at `time.start`."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from feeders.model.shapes import Shapes
from gridnudge.readers.series import Series


@dataclass(frozen=True)
class StepClock:
    """The run's steps, in elapsed time."""

    start: pd.Timestamp  # in the scenario's zone
    step_s: int
    steps: int  # duration and drain
    arrival_steps: int  # duration alone: no session begins later
    horizon_steps: int
    # For prices made ahead: the step, below 0, at which meters and session files may end.
    metered_until: int | None = None
    past_steps: int = 0  # before the start, through which the fleet can be played

    @property
    def step_h(self) -> float:
        """The length of a step, in hours."""
        return self.step_s / 3600

    @property
    def covered_steps(self) -> int:
        """The length of every series: the run's steps, and the horizon of its last step."""
        return self.steps + self.horizon_steps

    def times(self, first: int, stop: int) -> pd.DatetimeIndex:
        """Return the starts of steps `first` to `stop - 1`."""
        return self.start + pd.to_timedelta(np.arange(first, stop) * self.step_s, unit="s")


@dataclass(frozen=True)
class Prices:
    """Wholesale prices over `StepClock.covered_steps`."""

    actual_per_mwh: NDArray[np.float64]
    forecast_per_mwh: NDArray[np.float64]
    known_until: NDArray[np.int64]  # at step t, actual prices are known for steps before this one
    currency: str
    past_per_mwh: NDArray[np.float64] | None = None  # for prices made ahead: whole days before


@dataclass(frozen=True)
class PastPrices:
    """The prices in force over the `StepClock.past_steps` before the start.

    Where the files do not reach that far back, their earliest usable day repeats.
    """

    actual_per_mwh: NDArray[np.float64]
    forecast_per_mwh: NDArray[np.float64]
    known_steps: NDArray[np.int64]  # at each step, for how many steps the actual price was known
    tariff_per_mwh: NDArray[np.float64] | None = None


@dataclass(frozen=True)
class HouseMeters:
    """The files' own readings, from which the first of `Demand.profiles_kw` were made."""

    series: list[Series]
    customer: NDArray[np.int64]  # a home. Those of a load that has one meter are one customer


@dataclass(frozen=True)
class Demand:
    """Inflexible demand: home h draws `profiles_kw[past_steps + t, profile[h]] * scale[h]`."""

    profiles_kw: NDArray[np.float32]  # (past_steps + covered_steps, profiles)
    past_steps: int  # meter history before the start: whole days, at most a week
    profile: NDArray[np.int64]
    scale: NDArray[np.float64]
    source: NDArray[np.str_]  # a home: "meter", "model" or "synthetic"
    consumed_kw: NDArray[np.float32] | None = None  # the profiles before generation was taken off
    meters: HouseMeters | None = None  # only while the inputs are being loaded
    recorded_kw: NDArray[np.float32] | None = None  # likewise: `PastDemand.profiles_kw`
    meter_names: tuple[str, ...] = ()  # a home, and "" for one without; empty if none has a meter


@dataclass(frozen=True)
class PastDemand:
    """What home h's meter saw besides simulated devices: `profiles_kw[:, profile[h]] * scale[h]`.

    The rows are the steps of `dso.history`, up to 28 days, and the last is step -1.
    """

    profiles_kw: NDArray[np.float32]  # NaN where a meter's file does not reach back
    profile: NDArray[np.int64]
    scale: NDArray[np.float64]
    roof_kw: NDArray[np.float64] | None  # to take off at each home of `Solar.homes`
    metered_devices: NDArray[np.int64]  # those whose real charges are in the profiles already


@dataclass(frozen=True)
class Weather:
    """Weather over `StepClock.covered_steps`."""

    outdoor_c: NDArray[np.float64]
    irradiance_w_per_m2: NDArray[np.float64]
    wall_h: NDArray[np.float64]  # the local clock in the middle of each step, in hours from 1970


@dataclass(frozen=True)
class Solar:
    """Identical solar roofs. The meter of a home that has one shows its demand less `kw`."""

    homes: NDArray[np.int64]
    kw: NDArray[np.float64]  # of one roof, over the rows of `Demand.profiles_kw`
    forecast_kw: NDArray[np.float64]


@dataclass(frozen=True)
class Inputs:
    """All that a run needs besides the feeder.

    `devices` has a row a device, numbered from 0 in the scenario's order, and these columns,
    NaN where one does not apply to the kind:

    - all: `kind`, `home`, `node`, `mode`, `power_kw`, `efficiency` (hvac: heating power and COP)
    - ev, appliance: `threshold_per_mwh`
    - ev, if any group sets them: `ready_by_h`, `timer_h`, `latest_of_ties`, `override_share`,
      `car_kw`, `taper`. Sessions then have the further columns of `device_fleet.ev`
    - v2g: `discharge_kw`, `battery_kwh`, `min_soc`, `target_soc`, `max_soc`
    - hvac: `cooling_kw`, `cooling_cop`, `conductance_w_per_k`, `capacitance_j_per_k`,
      `window_m2`, `min_c`, `max_c`, `start_c`
    - battery, water_heater: the keys of their groups, and what `Group.completed` adds

    `sessions` has `device`, `arrival`, `departure` (steps; the device may draw from `arrival` to
    `departure - 1`) and `energy_kwh` (battery side), sorted by arrival. None overlap, and every
    need fits its stay. A stay may last beyond the run. `history` has the same columns, for
    sessions that were over by step 0, and so has `under_way`, for those that span the start.
    """

    clock: StepClock
    prices: Prices
    demand: Demand
    weather: Weather
    devices: pd.DataFrame
    sessions: pd.DataFrame
    history: pd.DataFrame
    under_way: pd.DataFrame
    past_prices: PastPrices
    past_demand: PastDemand
    price_zone_of_home: NDArray[np.int64]
    accounts: tuple[str, ...]  # a home
    enrolled: NDArray[np.bool_]  # a home. Without a programme, those that have a device
    on_tariff: bool  # whether the plain price is the retail tariff
    synthetic: tuple[str, ...]  # which of "prices", "demand", "weather", "sessions" are generated
    repairs: dict[str, int]  # what was repaired or dropped, in words, and how many times
    notes: tuple[str, ...]  # what was read: file, span, step, unit, zone, gaps
    input_hashes: dict[str, str]  # file, as the scenario names it, to SHA-256
    warnings: tuple[str, ...] = ()  # of values that no home, charger or market has
    shapes: Shapes | None = None  # the feeder model's own time series
    tariff_per_mwh: NDArray[np.float64] | None = None  # retail, over `StepClock.covered_steps`
    solar: Solar | None = None
    found_in_meters: tuple[str, ...] = ()  # what was, and on what assumptions
    # What the fleet drew from a past step on. It is the same for every strategy, so it is kept.
    played: dict[int, dict[str, np.ndarray]] = field(default_factory=dict, init=False, repr=False)
