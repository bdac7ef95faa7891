"""The [[fleet]] groups. A list is dealt to a group's devices in turn."""

from collections.abc import Iterator
from functools import cache, reduce
from itertools import cycle, islice
from math import lcm
from operator import or_
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    TypeAdapter,
    create_model,
    model_validator,
)

from federates.kinds import KINDS, find_kind
from gridnudge.scenario.data_files import SessionFiles
from gridnudge.scenario.size_limits import MAX_DEVICES
from gridnudge.scenario.tariff import TimeOfDay
from gridnudge.scenario.values import (
    AnyCase,
    Celsius,
    Count,
    Duration,
    Efficiency,
    Fraction,
    NotNegative,
    Number,
    OneOrMore,
    Positive,
    ScenarioSection,
    seconds,
)

WATER_J_PER_LITRE_K = 4186.0
USUAL_TAPER = 0.2  # for `taper = true`. ACN-Sim's battery slows from 80 % full


def _dealt_together(*lists: tuple[Any, ...]) -> Iterator[tuple[Any, ...]]:
    combinations = min(lcm(*map(len, lists)), MAX_DEVICES)
    return islice(zip(*map(cycle, lists), strict=False), combinations)


class Group(ScenarioSection):
    """The keys of one kind. A subclass belongs to the kind that its `kind` names."""

    follows_weather: ClassVar[bool] = False
    kind: str
    count: Count | None = None  # one a home
    placement: AnyCase[Literal["spread", "random", "table"]] = "spread"
    share: Fraction | None = None  # of the homes, in place of count

    @model_validator(mode="after")
    def _size_is_given_once(self) -> Self:
        if self.count is not None and self.share is not None:
            raise ValueError("it has both count and share; remove one")
        return self

    def devices_among(self, homes: int) -> int:
        """Return the group's number of devices on a feeder with so many homes."""
        if self.count is not None:
            return self.count
        return homes if self.share is None else int(self.share * homes + 0.5)

    def lists(self) -> dict[str, tuple[Any, ...]]:
        """Return the columns of the table of devices, as lists to deal to the devices in turn."""
        numbers = {
            name: values
            for name, values in self
            if isinstance(values, tuple) and values and isinstance(values[0], int | float)
        }
        return numbers | {"mode": getattr(self, "modes", ("economy",))}

    def completed(self, dealt: dict[str, Any], uniform: Any) -> dict[str, Any]:
        """Add the columns that follow from the dealt ones. `uniform` is a seeded draw a device."""
        return dealt


class SessionGroup(Group, SessionFiles):
    """Devices that are plugged in for a while and need an amount of energy by the end."""

    modes: OneOrMore[AnyCase[Literal["economy", "immediate", "threshold"]]] = ("economy",)
    threshold_per_mwh: OneOrMore[Number] | None = None
    power_kw: OneOrMore[Positive] = (7.0,)
    efficiency: OneOrMore[Efficiency] = (0.9,)

    @model_validator(mode="after")
    def _threshold_is_given(self) -> Self:
        for mode in ("threshold", "limit"):
            if mode in self.modes and self.threshold_per_mwh is None:
                raise ValueError(
                    f'the mode "{mode}" has no price to draw below; add threshold_per_mwh = 35'
                )
        return self


class Switched(Group):
    """Devices that can have a minimum time on and off."""

    min_on: Duration = "0s"
    min_off: Duration = "0s"

    def lists(self) -> dict[str, tuple[Any, ...]]:
        """Return the columns of the table of devices, with the minimum times in seconds."""
        least = {"min_on_s": seconds(self.min_on), "min_off_s": seconds(self.min_off)}
        return super().lists() | {name: (length,) for name, length in least.items() if length}


def _taper_share(given: Any) -> Any:
    if isinstance(given, bool):
        return USUAL_TAPER if given else 0.0
    return given


def _hours(times: tuple[str, ...]) -> tuple[float, ...]:
    """Return times of day such as "06:30" in hours from midnight."""
    parts = (time.split(":") for time in times)
    return tuple((int(hour) + int(minute) / 60) % 24 for hour, minute in parts)


ChargerMode = Literal["economy", "window", "limit", "modulating", "timer", "immediate", "threshold"]


class EvGroup(Switched, SessionGroup):
    """One-way chargers, with their owners' settings. The DSO is told none of those."""

    kind: Literal["ev"] = "ev"
    history: AnyCase[Literal["meters", "sessions"]] | None = None  # where its past charges are
    modes: OneOrMore[AnyCase[ChargerMode]] = ("economy",)  # type: ignore[assignment]
    ready_by: OneOrMore[TimeOfDay] | None = None  # when the car leaves
    ties: OneOrMore[AnyCase[Literal["earliest", "latest"]]] = ("earliest",)
    timer: OneOrMore[TimeOfDay] | None = None
    override_share: OneOrMore[Fraction] | None = None
    car_kw: OneOrMore[Positive] | None = None  # as power_kw
    taper: OneOrMore[Annotated[Fraction, BeforeValidator(_taper_share)]] | None = None

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if "timer" in self.modes and self.timer is None:
            raise ValueError('the mode "timer" has no time to start at; add timer = "00:00"')
        if self.timer and self.ready_by:
            dealt = _dealt_together(self.modes, _hours(self.timer), _hours(self.ready_by))
            if any(mode == "timer" and start == ready for mode, start, ready in dealt):
                raise ValueError(
                    "a charger's timer starts at its ready_by, which leaves it no time to charge; "
                    "set timer to an earlier time"
                )
        if self.car_kw and all(
            car > own for car, own in _dealt_together(self.car_kw, self.power_kw)
        ):
            raise ValueError(
                "car_kw is above power_kw, and no car draws more than its charger gives; "
                "lower car_kw or raise power_kw"
            )
        return self

    def lists(self) -> dict[str, tuple[Any, ...]]:
        """Return the columns of the table of devices, with times of day in hours."""
        columns = super().lists()
        if self.ready_by:
            columns["ready_by_h"] = _hours(self.ready_by)
        if self.timer:
            columns["timer_h"] = _hours(self.timer)
        if "latest" in self.ties:
            columns["latest_of_ties"] = tuple(float(tie == "latest") for tie in self.ties)
        return columns


class V2gGroup(SessionGroup):
    """Bidirectional chargers."""

    kind: Literal["v2g"] = "v2g"
    discharge_kw: OneOrMore[NotNegative] | None = None  # as power_kw
    battery_kwh: OneOrMore[Positive] = (60.0,)
    min_soc: OneOrMore[Fraction] = (0.2,)
    target_soc: OneOrMore[Fraction] = (0.9,)
    max_soc: OneOrMore[Fraction] = (1.0,)

    @model_validator(mode="after")
    def _charge_levels_are_in_order(self) -> Self:
        for low, target, high in _dealt_together(self.min_soc, self.target_soc, self.max_soc):
            if not low < target <= high:
                raise ValueError(
                    f"min_soc, target_soc and max_soc are {low:g}, {target:g} and {high:g}; "
                    "make min_soc < target_soc <= max_soc"
                )
        return self

    def completed(self, dealt: dict[str, Any], uniform: Any) -> dict[str, Any]:
        """Let the discharging power default to the charging power."""
        return {"discharge_kw": dealt["power_kw"]} | dealt


class ApplianceGroup(SessionGroup):
    """Appliances whose cycle, once begun, runs to its end."""

    kind: Literal["appliance"] = "appliance"
    power_kw: OneOrMore[Positive] = (2.0,)
    efficiency: OneOrMore[Efficiency] = (1.0,)
    cycle_kwh: OneOrMore[Positive] = (2.0,)  # of synthetic sessions


class Heating(ScenarioSection):
    """A unit's electric power and coefficient of performance when it heats."""

    power_kw: OneOrMore[NotNegative] = (1.87,)
    cop: OneOrMore[Positive] = (2.4,)


class Cooling(ScenarioSection):
    """A unit's electric power and coefficient of performance when it cools."""

    power_kw: OneOrMore[NotNegative] = (1.5,)
    cop: OneOrMore[Positive] = (4.68,)


class HvacGroup(Switched):
    """Heating and cooling. The defaults are those of the paper's second case study."""

    follows_weather: ClassVar[bool] = True
    kind: Literal["hvac"] = "hvac"
    modes: OneOrMore[AnyCase[Literal["economy", "default"]]] = ("economy",)
    heating: Heating = Heating()
    cooling: Cooling = Cooling()
    conductance_w_per_k: OneOrMore[Positive] = (60.0,)
    capacitance_j_per_k: OneOrMore[Positive] = (1.5e7,)
    window_m2: OneOrMore[NotNegative] = (1.3,)
    min_c: OneOrMore[Celsius] = (19.0,)
    max_c: OneOrMore[Celsius] = (23.0,)
    start_c: OneOrMore[Celsius] | None = None  # seeded, within the comfort band

    @model_validator(mode="after")
    def _comfort_band_is_open(self) -> Self:
        for low, high in _dealt_together(self.min_c, self.max_c):
            if low >= high:
                raise ValueError(f"min_c is {low:g} where max_c is {high:g}; make min_c the lower")
        return self

    def lists(self) -> dict[str, tuple[Any, ...]]:
        """Return the columns of the table of devices, with heating as the main power."""
        heating = {"power_kw": self.heating.power_kw, "efficiency": self.heating.cop}
        cooling = {"cooling_kw": self.cooling.power_kw, "cooling_cop": self.cooling.cop}
        return super().lists() | heating | cooling

    def completed(self, dealt: dict[str, Any], uniform: Any) -> dict[str, Any]:
        """Start each building at a seeded temperature in its comfort band, by default."""
        band_k = dealt["max_c"] - dealt["min_c"]
        return {"start_c": dealt["min_c"] + (0.1 + 0.8 * uniform) * band_k} | dealt


class BatteryGroup(Group):
    """Home batteries."""

    kind: Literal["battery"] = "battery"
    modes: OneOrMore[AnyCase[Literal["economy", "self-consumption"]]] = ("economy",)
    power_kw: OneOrMore[Positive] = (5.0,)
    discharge_kw: OneOrMore[Positive] | None = None  # as power_kw
    efficiency: OneOrMore[Efficiency] = (0.95,)  # each way
    battery_kwh: OneOrMore[Positive] = (13.5,)
    min_soc: OneOrMore[Annotated[Fraction, Field(lt=1)]] = (0.2,)
    wear_per_mwh: OneOrMore[NotNegative] = (0.0,)

    def completed(self, dealt: dict[str, Any], uniform: Any) -> dict[str, Any]:
        """Add `storage_kwh`. The DSO is told a home battery's size, but not a car's."""
        return {"discharge_kw": dealt["power_kw"], "storage_kwh": dealt["battery_kwh"]} | dealt


WaterCelsius = Annotated[Number, Field(gt=20, lt=100)]


class WaterHeaterGroup(Group):
    """Electric water heaters with a well-mixed tank."""

    kind: Literal["water_heater"] = "water_heater"
    modes: OneOrMore[AnyCase[Literal["economy", "thermostat"]]] = ("economy",)
    power_kw: OneOrMore[Positive] = (3.0,)
    tank_litres: OneOrMore[Annotated[Number, Field(ge=30)]] = (200.0,)
    conductance_w_per_k: OneOrMore[Annotated[Positive, Field(le=20)]] = (1.5,)
    hot_water_kwh: OneOrMore[NotNegative] = (6.0,)  # a day
    min_c: OneOrMore[WaterCelsius] = (45.0,)
    thermostat_c: OneOrMore[WaterCelsius] = (60.0,)
    max_c: OneOrMore[WaterCelsius] = (70.0,)

    @model_validator(mode="after")
    def _temperatures_are_in_order(self) -> Self:
        for low, usual, high in _dealt_together(self.min_c, self.thermostat_c, self.max_c):
            if not low < usual <= high:
                raise ValueError(
                    f"min_c, thermostat_c and max_c are {low:g}, {usual:g} and {high:g}; "
                    "make min_c < thermostat_c <= max_c"
                )
        return self

    def completed(self, dealt: dict[str, Any], uniform: Any) -> dict[str, Any]:
        """Add the tank's heat capacity, and the seed of its hot-water draws."""
        capacitance = WATER_J_PER_LITRE_K * dealt["tank_litres"]
        return dealt | {"capacitance_j_per_k": capacitance, "efficiency": 1.0, "draw_seed": uniform}


def group_of_kind() -> dict[str, type[Group]]:
    """Return the class of each kind's keys.

    A kind with no class here takes a charger's keys, and those that its devices list in `keys`.
    """
    return {name: _group(name, kind.devices) for name, kind in KINDS.items()}


@cache
def _group(kind: str, devices: type) -> type[Group]:
    groups = [Group]
    for group in groups:
        if group.model_fields["kind"].default == kind and group.__name__ != f"{kind}_group":
            return group
        groups += group.__subclasses__()
    fields: dict[str, Any] = {"kind": (Literal[kind], kind)}
    for name, default in getattr(devices, "keys", {}).items():
        numbers = {"power_kw": OneOrMore[Positive], "efficiency": OneOrMore[Efficiency]}
        fields[name] = numbers.get(name, OneOrMore[Number]), Field(default, validate_default=True)
    return create_model(f"{kind}_group", __base__=SessionGroup, **fields)


def _union(groups: tuple[type[Group], ...]) -> Any:
    return Annotated[reduce(or_, groups), Field(discriminator="kind")]


@cache
def _any_of(groups: tuple[type[Group], ...]) -> TypeAdapter[Group]:
    return TypeAdapter(_union(groups))


def _of_its_kind(given: Any) -> Group:
    if isinstance(given, dict) and isinstance(given.get("kind"), str):
        find_kind(given["kind"])
    return _any_of(tuple(group_of_kind().values())).validate_python(given)


FleetGroup = Annotated[
    SerializeAsAny[Group],
    BeforeValidator(_of_its_kind, json_schema_input_type=_union(tuple(group_of_kind().values()))),
]
