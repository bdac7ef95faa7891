"""What the federates tell each other in a step, in the order in which they say it."""

from dataclasses import dataclass, field, replace

import numpy as np

from dso_controller.observation import MeterReadings, Observation


@dataclass(frozen=True)
class Signal:
    """DSO to fleet. Price zone i sees `price_per_mwh + adder_per_mwh[shape_of_node[i]]`."""

    step: int
    price_per_mwh: np.ndarray  # (horizon,): wholesale, now and ahead
    adder_per_mwh: np.ndarray  # (shapes, horizon)
    shape_of_node: np.ndarray


@dataclass(frozen=True)
class PriceTable:
    """DSO to fleet, in place of `Signal` where whole prices hold for periods of the clock.

    Zone i pays `per_mwh[period_of_step, i]` over the horizon. Between publications `per_mwh` has
    no rows, and the last that had some stands.
    """

    step: int
    wholesale_per_mwh: float  # in this step
    plain_per_mwh: float  # what the adders lie on: the same, the day-ahead price or the tariff
    period_of_step: np.ndarray  # (horizon,)
    per_mwh: np.ndarray  # (periods, zones)


@dataclass(frozen=True)
class Caps:
    """DSO to fleet, under dimming or envelopes. One entry a home, and NaN where there is none."""

    step: int
    device_kw: np.ndarray  # for each of its devices
    import_kw: np.ndarray  # at its meter
    export_kw: np.ndarray


@dataclass(frozen=True)
class Commands:
    """Aggregator to fleet: each device's power. A negative value discharges, or cools."""

    step: int
    device_kw: np.ndarray


@dataclass(frozen=True)
class Powers:
    """Fleet to all: what is really drawn. A shard sends that of its own homes and devices.

    It is the truth, for the power flow and the record. A controller gets only an `Observation`.
    """

    step: int
    home_kw: np.ndarray  # inflexible demand
    device_kw: np.ndarray
    plugged: np.ndarray


@dataclass(frozen=True)
class TrueNeeds:
    """Fleet to aggregator, or to a `noisy-truth` DSO: the private state as the next step begins.

    The aggregator is told only of devices that take part.
    """

    step: int
    takes_part: np.ndarray
    active: np.ndarray
    forced: np.ndarray
    energy_kwh: np.ndarray
    steps_left: np.ndarray
    spare_kwh: np.ndarray
    space_kwh: np.ndarray
    indoor_c: np.ndarray
    min_c: np.ndarray
    max_c: np.ndarray


@dataclass(frozen=True)
class Measurements:
    """Feeder to meters: the whole AC solution. Like `Powers`, it is never sent to the DSO."""

    step: int
    converged: bool
    values: np.ndarray  # one a limit row; NaN where there is none
    state: np.ndarray  # taps and capacitors
    head_kw: float
    loss_kw: float
    # What each home's roof held back for its voltage. Empty unless roofs follow a volt-watt curve.
    curtailed_kw: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def as_metered(self, powers: Powers) -> Powers:
        """Add the solar power that inverters curtailed, which meters show and the fleet cannot
        know.
        """
        if not len(self.curtailed_kw):
            return powers
        return replace(powers, home_kw=powers.home_kw + self.curtailed_kw)


@dataclass(frozen=True, kw_only=True)
class ExternalMeasurements(Measurements):
    """What an external feeder's plain values amount to. It never travels as a packed message.

    A limit that was measured too coarsely is NaN in `values`, so that no controller takes it for
    the true load. It is scored on its entry in `lower_bounds`.
    """

    lower_bounds: np.ndarray  # one a limit row; NaN for all the others
    transformer_kva: np.ndarray  # each unit's total
    transformer_current_pu: np.ndarray  # in its most loaded coil


@dataclass(frozen=True)
class Delivery:
    """Meters to DSO: an `Observation` as arrays. Readings have one row, or none if none are due."""

    step: int
    first_step: int
    stop_step: int
    home_kw: np.ndarray
    device_kw: np.ndarray  # no columns where only whole houses are read
    plugged: np.ndarray
    values: np.ndarray
    state: np.ndarray

    @classmethod
    def of(cls, seen: Observation, homes: int, read_devices: int) -> "Delivery":
        """Pack an observation. `read_devices` is 0 where only whole houses are metered."""
        if (read := seen.readings) is None:
            none = np.zeros((0, homes)), *np.zeros((2, 0, read_devices))
            return cls(seen.step, 0, 0, none[0], none[1], none[2], seen.values, seen.state)
        kw, plugged = (
            np.zeros((1, 0)) if a is None else a[None] for a in (read.device_kw, read.plugged)
        )
        span = read.first_step, read.stop_step
        return cls(seen.step, *span, read.home_kw[None], kw, plugged, seen.values, seen.state)

    def observation(self, reads_devices: bool) -> Observation:
        """Unpack the observation."""
        readings = None
        if len(self.home_kw):
            devices = (self.device_kw[0], self.plugged[0]) if reads_devices else ()
            readings = MeterReadings(self.first_step, self.stop_step, self.home_kw[0], *devices)
        return Observation(self.step, readings, self.values, self.state)
