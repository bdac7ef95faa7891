"""The scenario's sections and their defaults."""

from typing import Annotated, Literal, Self

from pydantic import Field, JsonValue, field_validator, model_validator

from gridnudge.scenario.data_files import DemandFiles, PriceFiles, WeatherFiles
from gridnudge.scenario.field import MeteringKeys, SignalKeys
from gridnudge.scenario.fleet import FleetGroup
from gridnudge.scenario.plan import PlanKeys
from gridnudge.scenario.programme import ProgrammeKeys
from gridnudge.scenario.size_limits import MAX_DEVICES, MAX_HOMES
from gridnudge.scenario.solar import SolarKeys
from gridnudge.scenario.tariff import TariffKeys
from gridnudge.scenario.timing import DAY_S, Time
from gridnudge.scenario.values import (
    AnyCase,
    Bias,
    Count,
    Duration,
    Fraction,
    Listed,
    NotNegative,
    Number,
    Positive,
    PositiveCount,
    PositiveDuration,
    ScenarioSection,
    Text,
    seconds,
)

SCHEMA_VERSION = 1

LimitKind = Literal["total", "transformers", "lines", "voltage"]
Loading = Annotated[Positive, Field(le=10)]  # a share of the rating, so 120 is a slip for 1.2


class Feeder(ScenarioSection):
    """The [feeder] section."""

    model: Text = "street"  # a built-in name, or the absolute path of a master file
    homes: Annotated[PositiveCount, Field(le=MAX_HOMES)] | None = None  # follows from the model
    homes_per_node: Annotated[PositiveCount, Field(le=MAX_HOMES)] = 1
    price_zones: AnyCase[Literal["homes", "transformers"]] = "homes"
    kw_per_home: Positive = 5.0
    placement: Text | None = None
    placement_lists: AnyCase[Literal["all", "exceptions"]] = "all"
    exclude_loads: Listed[Text] = ()
    load_scale: NotNegative = 1.0
    transformer_kva: Positive | None = None
    source_pu: Annotated[Number, Field(ge=0.5, le=1.5)] | None = None
    linear_model: AnyCase[Literal["no-load", "fixed-point", "tangent"]] = "tangent"
    check_linear_model: bool = True  # against AC power flow, at every step


class LimitKeys(ScenarioSection):
    """The [limits] section."""

    total_kw: Positive | None = None
    voltage_pu: tuple[Number, Number] = (0.95, 1.05)
    enforce: Listed[AnyCase[LimitKind]] = ("total", "transformers", "lines", "voltage")
    line_amps: dict[str, Positive] = Field(default_factory=dict)
    transformer_kva: dict[str, Positive] = Field(default_factory=dict)
    transformer_loading: Loading = 1.0
    line_loading: Loading = 1.0
    rating: AnyCase[Literal["normal", "emergency"]] = "normal"
    season: PositiveCount | None = None
    ageing: AnyCase[Literal["iec", "ieee"]] = "iec"

    @field_validator("voltage_pu")
    @classmethod
    def _band_is_per_unit(cls, band: tuple[float, float]) -> tuple[float, float]:
        if not 0 <= band[0] < band[1] <= 2:
            raise ValueError(
                f"{list(band)} is not a band in per unit; write the lower first: [0.95, 1.05]"
            )
        return band


class Dso(ScenarioSection):
    """The [dso] section."""

    estimator: Text = "metered"  # "noisy-truth", or a plug-in's name
    noise: Fraction = 0.1
    energy_bias: Bias = 0.0
    deadline_bias: Bias = 0.0
    history: Duration = "28d"
    demand_forecast: AnyCase[Literal["metered", "perfect"]] = "metered"
    solver: AnyCase[Literal["fast", "milp", "risk"]] = "risk"  # "fast" if an estimator is named
    overload_cost_per_mwh: NotNegative | None = None  # follows the level of prices
    milp_solver: AnyCase[Literal["highs", "gurobi"]] = "highs"
    milp_time_limit: PositiveDuration = "30s"
    max_adder_per_mwh: NotNegative | None = None
    backstop: AnyCase[Literal["dimming"]] | None = None  # behind every strategy that sets prices
    options: dict[str, dict[str, JsonValue]] = Field(default_factory=dict)  # by plug-in

    @field_validator("estimator")
    @classmethod
    def _built_in_names_take_any_case(cls, name: str) -> str:
        return name.lower() if name.lower() in ("metered", "noisy-truth") else name

    @field_validator("history")
    @classmethod
    def _history_is_bounded(cls, history: str) -> str:
        if seconds(history) > 3660 * DAY_S:
            raise ValueError(f'{history} is over ten years; use "3660d" or less')
        return history

    @property
    def history_s(self) -> int:
        """The length of the meters' history, in seconds."""
        return seconds(self.history)

    @property
    def milp_time_limit_s(self) -> int:
        """The time limit of one MILP solve, in seconds."""
        return seconds(self.milp_time_limit)


class Faults(ScenarioSection):
    """The [faults] section."""

    lost_readings: Fraction = 0.0
    late_readings: Fraction = 0.0
    frozen_readings: Fraction = 0.0
    lost_signals: Fraction = 0.0
    late_by: PositiveDuration = "15min"
    frozen_for: PositiveDuration = "1h"

    @property
    def late_by_s(self) -> int:
        """The delay of a late reading, in seconds."""
        return seconds(self.late_by)

    @property
    def frozen_for_s(self) -> int:
        """How long a meter stays frozen, in seconds."""
        return seconds(self.frozen_for)


class Federation(ScenarioSection):
    """The [federation] section."""

    timeout: PositiveDuration = "60s"
    broker_address: Text | None = None
    listen: Text = "127.0.0.1"
    plain_values: bool = False
    fleet_shards: Annotated[PositiveCount, Field(le=256)] = 1
    external: Listed[AnyCase[Literal["fleet", "feeder", "prices"]]] = ()

    @property
    def timeout_s(self) -> int:
        """How long a federate may stay silent, in seconds."""
        return seconds(self.timeout)


class Scenario(ScenarioSection):
    """A checked scenario, from `load_scenario`. It cannot be changed, and its paths are absolute.

    Its attributes are the file's tables and keys. Quantities end in their units; durations are
    text, with their seconds under a name that ends in `_s`.

    Example:
        >>> time = gridnudge.load_scenario("street-ev").time
        >>> time.step, time.step_s
        ('5min', 300)
    """

    schema_version: Count = SCHEMA_VERSION
    name: Text = "scenario"
    seed: Annotated[Count, Field(lt=2**63)] = 0
    time: Time = Time.model_validate({})
    feeder: Feeder = Feeder()
    limits: LimitKeys = LimitKeys()
    prices: PriceFiles = PriceFiles()
    demand: DemandFiles = DemandFiles()
    weather: WeatherFiles = WeatherFiles()
    solar: SolarKeys | None = None
    fleet: Listed[FleetGroup] = ()
    metering: MeteringKeys | None = None
    signal: SignalKeys | None = None
    tariff: TariffKeys | None = None
    programme: ProgrammeKeys | None = None
    dso: Dso = Dso()
    faults: Faults = Faults()
    federation: Federation = Federation()
    plan: PlanKeys | None = None

    @property
    def roofs_answer_voltage(self) -> bool:
        """Whether `[solar]` follows a volt-watt curve, which takes our own fleet and feeder."""
        external = {"fleet", "feeder"}.intersection(self.federation.external)
        return bool(self.solar and self.solar.volt_watt_pu and not external)

    @property
    def on_tariff(self) -> bool:
        """Whether the plain price is the retail tariff, and not the wholesale price."""
        return self.programme is not None and self.programme.base == "tariff"

    @model_validator(mode="after")
    def _tariff_base_has_a_tariff(self) -> Self:
        if self.on_tariff and self.tariff is None:
            raise ValueError(
                'programme.base is "tariff" but there is no [tariff]; '
                "name an OpenEI file in tariff.file, or give tariff.price_per_mwh"
            )
        return self

    @model_validator(mode="after")
    def _named_estimator_gets_its_controller(self) -> Self:
        """`risk` uses no estimator, so naming one selects `fast` where the meters can feed it."""
        named = self.dso.model_fields_set
        can_feed = self.metering is None or self.metering.shows_devices_at_once(self.time.step_s)
        if "estimator" in named and "solver" not in named and can_feed:
            # The solver still counts as not named, so that a later override can change it back.
            vars(self)["dso"] = Dso.model_construct(named, **vars(self.dso) | {"solver": "fast"})
        return self

    @field_validator("schema_version")
    @classmethod
    def _version_is_known(cls, version: int) -> int:
        if version != SCHEMA_VERSION:
            raise ValueError(
                f"the scenario has version {version} and this gridnudge reads version "
                f"{SCHEMA_VERSION}; upgrade gridnudge, or write schema_version = {SCHEMA_VERSION}"
            )
        return version

    @field_validator("fleet")
    @classmethod
    def _fleet_is_bounded(cls, fleet: tuple[FleetGroup, ...]) -> tuple[FleetGroup, ...]:
        devices = sum(group.count or 0 for group in fleet)
        if devices > MAX_DEVICES:
            raise ValueError(
                f"there are {devices:,} devices and the limit is {MAX_DEVICES:,}; lower count"
            )
        return fleet

    @model_validator(mode="after")
    def _placement_table_is_named(self) -> Self:
        if self.feeder.placement is None and any(g.placement == "table" for g in self.fleet):
            raise ValueError(
                'a fleet has placement = "table" but there is no table; '
                "name its file in feeder.placement"
            )
        return self
