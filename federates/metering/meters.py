"""The meters and sensors between the world and whoever steers it."""

from dso_controller.observation import MeterReadings, Observation
from federates.messages import Measurements, Powers
from federates.metering.faults import FaultyMeters
from federates.settings import ReadingFaults


class Meters:
    """Every home, device, voltage and flow, read at once."""

    def __init__(self, faults: ReadingFaults, seed: int) -> None:
        self._faulty = FaultyMeters(faults, seed)

    def observation(self, powers: Powers, measured: Measurements) -> Observation:
        step, plugged = powers.step, powers.plugged.astype(float)
        readings = MeterReadings(step, step + 1, powers.home_kw, powers.device_kw, plugged)
        return Observation(
            step, self._faulty.as_received(readings), measured.values, measured.state
        )
