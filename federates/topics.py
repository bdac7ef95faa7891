"""Who publishes what, and when in the step. A federate's helics.json is written from this."""

from collections.abc import Iterable
from dataclasses import dataclass

# As shares of a step. Each federate acts after those whose values it needs, so nothing iterates.
OFFSET = {"dso": 0.25, "aggregator": 0.25, "fleet": 0.5, "feeder": 0.75, "meters": 0.875}

SIGNAL = "dso/signal"
CAPS = "dso/caps"
COMMANDS = "aggregator/commands"
MEASUREMENTS = "feeder/measurements"

UNIT_OF_LIMIT = {"voltage": "pu", "line": "A", "transformer": "kVA"}
_COIL = "feeder/transformer/{}/winding/{}/phase/{}"


@dataclass(frozen=True)
class Topic:
    """A HELICS publication: its key, its data type and its unit."""

    key: str
    type: str = "bytes"
    unit: str = ""


HEAD_POWER = Topic("feeder/head_power", "double", "kW")
LOSS = Topic("feeder/loss", "double", "kW")
CONVERGED = Topic("feeder/converged", "double")


def role_of(federate: str) -> str:
    """Return a federate's role, such as "fleet" for "fleet-1"."""
    return federate.split("-")[0]


def sender_of(key: str) -> str:
    """Return the name of the federate that publishes a key."""
    return key.split("/")[0]


def readings(fleet: str) -> str:
    """Return the key of a fleet shard's true powers."""
    return f"{fleet}/readings"


def observation(recorder: str) -> str:
    """Return the key on which the host of the meters publishes what the DSO may see."""
    return f"{recorder}/observation"


def true_needs(fleet: str) -> str:
    """Return the key of a fleet shard's private state."""
    return f"{fleet}/true_needs"


def wholesale_price(currency: str) -> Topic:
    """Return the topic on which an external federate publishes wholesale prices."""
    return Topic("prices/wholesale", "vector", f"{currency}/MWh")


def zone_prices(zones: int, currency: str) -> list[Topic]:
    """Return the plain topics of each zone's prices over the horizon."""
    return _each("dso/node/{}/price", range(zones), "vector", f"{currency}/MWh")


def home_demands(homes: Iterable[int]) -> list[Topic]:
    """Return the plain topics of the homes' household demand."""
    return _each("fleet/home/{}/demand", homes, "double", "kW")


def home_powers(homes: Iterable[int]) -> list[Topic]:
    """Return the plain topics of the homes' complex power, devices included."""
    return _each("fleet/home/{}/power", homes, "complex", "kVA")


def device_powers(devices: Iterable[int]) -> list[Topic]:
    """Return the plain topics of the devices' power."""
    return _each("fleet/device/{}/power", devices, "double", "kW")


def devices_plugged(devices: Iterable[int]) -> list[Topic]:
    """Return the plain topics of the devices' plug flags."""
    return _each("fleet/device/{}/plugged", devices, "double", "")


def meters(homes: Iterable[int], devices: Iterable[int]) -> list[Topic]:
    """Return all the plain topics that an external fleet must publish, in reading order."""
    devices = list(devices)
    return [*home_demands(homes), *device_powers(devices), *devices_plugged(devices)]


def home_voltages(homes: int) -> list[Topic]:
    """Return the plain topics of the homes' voltages."""
    return _each("feeder/home/{}/voltage", range(homes), "double", "pu")


def limit_values(kinds: Iterable[str], elements: Iterable[str]) -> list[Topic]:
    """Return the plain topic of each limit row."""
    return [
        Topic(f"feeder/{kind}/{element}", "double", UNIT_OF_LIMIT[kind])
        for kind, element in zip(kinds, elements, strict=True)
    ]


def coil_powers(coils: Iterable[tuple[str, int, int]]) -> list[Topic]:
    """Return the plain topic of the apparent power of each (transformer, winding, phase)."""
    return [Topic(_COIL.format(*coil) + "/power", "double", "kVA") for coil in coils]


def coil_currents(coils: Iterable[tuple[str, int, int]]) -> list[Topic]:
    """Return the plain topic of the current in each (transformer, winding, phase)."""
    return [Topic(_COIL.format(*coil) + "/current", "double", "A") for coil in coils]


def control_states(elements: Iterable[str], numbers: Iterable[int]) -> list[Topic]:
    """Return the plain topic of each regulated winding's tap, and of each capacitor step."""
    return [
        Topic(f"feeder/tap/{element}/winding/{number}", "double", "pu")
        if element.startswith("transformer.")
        else Topic(f"feeder/capacitor/{element}/step/{number}", "double")
        for element, number in zip(elements, numbers, strict=True)
    ]


def _each(pattern: str, numbers: Iterable[int], kind: str, unit: str) -> list[Topic]:
    return [Topic(pattern.format(number), kind, unit) for number in numbers]
