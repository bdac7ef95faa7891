"""Each federate's settings.json, as typed records.

No key has a default. A new key also goes into `federates.migrations`, for older folders.
"""

from dataclasses import asdict, dataclass
from typing import Any

from dso_controller.price_list import SignalFormat


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings that every federate is given."""

    federate: str
    start: str  # ISO 8601
    timezone: str | None
    step_s: int
    steps: int
    horizon_steps: int
    homes: int
    nodes: int  # price zones
    devices: int
    currency: str
    fleet_shards: int
    external: list[str]
    timeout_s: int
    seed: int
    recorder: str  # the federate that hosts the meters and keeps the record
    curtailing_homes: int  # all, if roofs follow a volt-watt curve

    @property
    def step_h(self) -> float:
        """The length of a step, in hours."""
        return self.step_s / 3600

    @property
    def sizes(self) -> dict[str, int]:
        """The lengths of the axes of a message's arrays, by name."""
        return {name: value for name, value in asdict(self).items() if isinstance(value, int)}


@dataclass(frozen=True, kw_only=True)
class FleetSettings(Settings):
    """The settings of the fleet, or of one shard of it."""

    first_home: int
    discloses_to: str | None  # the federate that is told true needs
    lost_signals: float
    max_delay_s: int  # of each start


@dataclass(frozen=True)
class ReadingFaults:
    """The shares of readings that are lost, late or frozen, and how long those faults last."""

    lost_readings: float = 0.0
    late_readings: float = 0.0
    frozen_readings: float = 0.0
    late_by_steps: int = 1
    frozen_for_steps: int = 1


@dataclass(frozen=True)
class EstimateErrors:
    """The relative errors that the `noisy-truth` estimator adds to the true needs."""

    noise: float
    energy_bias: float
    deadline_bias: float


@dataclass(frozen=True)
class Metering:
    """The scenario's `[metering]` in whole steps. By default everything is read at once."""

    reads: str = "device"
    interval_steps: int = 1
    delay_steps: int = 0
    sensors: str | list[str] = "all"

    @property
    def reads_devices(self) -> bool:
        """Whether each device has a meter and a plug flag of its own."""
        return self.reads == "device"

    @property
    def shows_devices_at_once(self) -> bool:
        """Whether every device is read at every step, without delay."""
        return self.reads_devices and (self.interval_steps, self.delay_steps) == (1, 0)


@dataclass(frozen=True, kw_only=True)
class OperatorSettings(Settings):
    """The settings of the DSO, the aggregator or the meters."""

    strategy: str | None  # None where this federate only passes the plain price on
    total_kw: float | None
    enforce: list[str]
    limit_rows: int
    controls: int
    linear_model: str
    estimator: str
    estimate_errors: EstimateErrors
    solver: str
    milp_solver: str
    milp_time_limit_s: int
    max_adder_per_mwh: float | None
    faults: ReadingFaults
    options: dict[str, dict[str, Any]]  # by plug-in
    metering: Metering
    signal: SignalFormat | None
    overload_cost_per_mwh: float | None
    checks_model: bool
    caps: str | None  # the strategy whose caps the DSO sends
    export_per_mwh: float | None  # for the bills
    programme_base: str | None  # "wholesale" or "tariff"; None without a programme

    @property
    def sizes(self) -> dict[str, int]:
        """The lengths of the axes of a message's arrays, including those of an observation."""
        return super().sizes | {"read_devices": self.devices if self.metering.reads_devices else 0}
