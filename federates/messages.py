"""What the federates tell each other in a step, in the order in which they say it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Signal:
    """DSO to fleet. Price zone i sees `price_per_mwh + adder_per_mwh[shape_of_node[i]]`."""

    step: int
    price_per_mwh: np.ndarray  # (horizon,): wholesale, now and ahead
    adder_per_mwh: np.ndarray  # (shapes, horizon)
    shape_of_node: np.ndarray


@dataclass(frozen=True)
class Commands:
    """Aggregator to fleet, under `direct` alone. Below 0 to discharge, or to cool."""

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
    """From the feeder: the whole AC solution. Like `Powers`, it is the truth."""

    step: int
    converged: bool
    values: np.ndarray  # one a limit row; NaN where there is none
    state: np.ndarray  # taps and capacitors
    head_kw: float
    loss_kw: float
