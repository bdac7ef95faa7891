"""The meters and sensors through which a controller sees the feeder."""

from collections import deque
from fnmatch import fnmatchcase

import numpy as np

from dso_controller.clock import Clock
from dso_controller.network.model import Network
from dso_controller.observation import MeterReadings, Observation
from dso_controller.price_list import begins_period
from federates.messages import Measurements, Powers
from federates.metering.faults import FaultyMeters
from federates.settings import Metering, ReadingFaults
from feeders.model.limits import Limits

HEAD_SHARE = 0.9  # of a kW at every home, that a transformer at the head carries


class Meters:
    """Averages the true powers over metering intervals, and delivers them after their delay.

    `sensed` marks the limit rows that have a sensor. Tap positions are reported only if all do.
    """

    def __init__(
        self,
        metering: Metering,
        faults: ReadingFaults,
        seed: int,
        clock: Clock,
        home_of_device: np.ndarray,
        sensed: np.ndarray | bool = True,
    ) -> None:
        self._metering, self._clock, self._home_of_device = metering, clock, home_of_device
        self._faulty, self._sensed = FaultyMeters(faults, seed), sensed
        self._interval: list[Powers] = []
        self._under_way: deque[MeterReadings] = deque()

    def observation(self, powers: Powers, measured: Measurements) -> Observation:
        """Take a step's true values, and return what reaches the DSO as that step ends."""
        metering, stop, readings = self._metering, powers.step + 1, None
        self._interval.append(powers)
        if metering.interval_steps == 1 or begins_period(
            self._clock, stop, metering.interval_steps
        ):
            self._under_way.append(self._faulty.as_received(self._read(self._interval)))
            self._interval = []
        if self._under_way and self._under_way[0].stop_step + metering.delay_steps <= stop:
            readings = self._under_way.popleft()
        values = np.where(self._sensed, measured.values, np.nan)
        state = np.where(metering.sensors == "all", measured.state, np.nan)
        return Observation(powers.step, readings, values, state)

    def _read(self, steps: list[Powers]) -> MeterReadings:
        span = steps[0].step, steps[-1].step + 1
        home_kw = np.mean([step.home_kw for step in steps], axis=0)
        device_kw = np.mean([step.device_kw for step in steps], axis=0)
        if self._metering.reads_devices:
            return MeterReadings(*span, home_kw, device_kw, steps[-1].plugged.astype(float))
        house_kw = home_kw + np.bincount(self._home_of_device, device_kw, len(home_kw))
        # To the milliwatt, so that not even the last bit tells how the sum was made up.
        return MeterReadings(*span, house_kw.round(6))


def sensed_rows(
    sensors: str | list[str], limits: Limits, network: Network, homes: int
) -> np.ndarray:
    """Mark the limit rows that have a sensor, given "all", "head" or a list of name patterns."""
    if sensors == "head":
        carried_kva = network.respond(np.ones((homes, 1)))[: len(limits.kind), 0]
        return np.asarray((limits.kind == "transformer") & (carried_kva > HEAD_SHARE * homes))
    patterns = ["*"] if sensors == "all" else sensors
    return np.any(
        [np.zeros(len(limits.kind), bool), *(matching(p, limits) for p in patterns)], axis=0
    )


def matching(pattern: str, limits: Limits) -> np.ndarray:
    """Mark the rows whose element matches a pattern, with or without its class and its phase."""

    def names(element: str) -> list[str]:
        bare = element.removeprefix("line.").removeprefix("transformer.")
        return [element, bare, element.rpartition(".")[0], bare.partition(".")[0]]

    wanted = pattern.lower()
    return np.array([any(fnmatchcase(n, wanted) for n in names(e)) for e in limits.element], bool)
