"""Each federate's helics.json. What a federate may hear is decided here, by its subscriptions."""

from collections.abc import Sequence
from typing import Any

from federates import topics
from federates.feeder_values import FeederValues
from federates.folder import Folder
from federates.settings import FleetSettings
from federates.shards import shard_names
from federates.topics import Topic
from gridnudge.conditions import caps_of
from gridnudge.runs.study import Study
from gridnudge.strategies import discloses_to

# HELICS's own time-out names nobody, so it comes later than the supervisor's.
HELICS_GRACE_S = 10

Interface = tuple[list[Topic], list[Topic]]  # publications and subscriptions


def helics_timeouts(timeout_s: int) -> list[str]:
    """Return the time-out options of a HELICS core or broker."""
    return [f"--timeout={timeout_s + HELICS_GRACE_S}s", "--tick=2s"]


def write_config(folder: Folder, study: Study, strategy: str, broker: str, run_id: str) -> None:
    """Write a federate's helics.json, with its timing, publications and subscriptions."""
    name, step_s = folder.settings.federate, folder.settings.step_s
    role = topics.role_of(name)
    publications, subscriptions = getattr(_Interfaces(folder, study, strategy), role)()
    period_s: float
    period_s, offset_s = step_s, topics.OFFSET[role] * step_s
    if role == "fleet" and name == folder.settings.recorder:
        period_s, offset_s = step_s / 8, 0.0  # it takes the meters' turn as well as its own
    config = {
        "name": name,
        "core_type": "zmq",
        "broker_address": broker,
        "core_init_string": " ".join(helics_timeouts(study.scenario.federation.timeout_s)),
        "period": period_s,
        "offset": offset_s,
        "uninterruptible": True,
        "tags": {"run": run_id},
        "publications": [_entry(topic) | {"global": True} for topic in publications],
        # Without a unit, since HELICS would convert some values silently and others not.
        "subscriptions": [
            {"key": topic.key, "type": topic.type, "connection_optional": True}
            for topic in subscriptions
        ],
    }
    folder.write_json("helics", config)


def _entry(topic: Topic) -> dict[str, Any]:
    return {"key": topic.key, "type": topic.type} | ({"unit": topic.unit} if topic.unit else {})


class _Interfaces:
    def __init__(self, folder: Folder, study: Study, strategy: str) -> None:
        self._folder, self._devices = folder, folder.settings.devices
        self._study, federation = study, study.scenario.federation
        self._external, self._plain = federation.external, federation.plain_values
        self._recorder = folder.settings.recorder
        self._fleets = shard_names(federation.fleet_shards)
        self._told = discloses_to(study.scenario, strategy)
        self._caps = [topics.CAPS] if caps_of(study.scenario, strategy) else []
        self._homes, self._currency = study.layout.homes, study.inputs.prices.currency

    def dso(self) -> Interface:
        sends = _packed([topics.SIGNAL, *self._caps])
        if self._plain or "fleet" in self._external:
            sends += topics.zone_prices(self._folder.settings.nodes, self._currency)
        return sends, self._heard_by_operator("dso")

    def aggregator(self) -> Interface:
        return [Topic(topics.COMMANDS)], self._heard_by_operator("aggregator")

    def fleet(self) -> Interface:
        folder = self._folder
        name, first = folder.settings.federate, folder.read_settings(FleetSettings).first_home
        homes = range(first, first + len(folder.read_table("homes")["node"]))
        meters = topics.meters(homes, folder.read_table("devices")["device"])
        if "fleet" in self._external:
            powers = topics.home_powers(homes) if "feeder" in self._external else []
            return [*meters, *powers], topics.zone_prices(folder.settings.nodes, self._currency)
        sends = _packed([topics.readings(name), *([topics.true_needs(name)] if self._told else [])])
        if self._plain or "feeder" in self._external:
            sends += [*meters, *topics.home_powers(homes)]
        commands = [topics.COMMANDS] if self._told == "aggregator" else []
        hears = _packed([topics.SIGNAL, *commands, *self._caps])
        if name == self._recorder:
            return [*sends, Topic(topics.observation(name))], [*hears, *self._truth()]
        return sends, hears

    def feeder(self) -> Interface:
        if "feeder" in self._external:
            return self._gauges(), topics.home_powers(range(self._homes))
        plain = self._gauges() if self._plain else []
        sends, hears = [Topic(topics.MEASUREMENTS), *plain], self._readings()
        return [*sends, Topic(topics.observation("feeder"))], [*hears, Topic(topics.SIGNAL)]

    def meters(self) -> Interface:
        return [Topic(topics.observation("meters"))], [*self._truth(), Topic(topics.SIGNAL)]

    def _truth(self) -> list[Topic]:
        solved = self._gauges() if "feeder" in self._external else [Topic(topics.MEASUREMENTS)]
        return [*self._readings(), *solved]

    def _heard_by_operator(self, name: str) -> list[Topic]:
        heard = [Topic(topics.observation(self._recorder))] if name == "dso" else self._truth()
        if self._told == name:
            heard += _packed([topics.true_needs(fleet) for fleet in self._fleets])
        if "prices" in self._external:
            heard.append(topics.wholesale_price(self._currency))
        return heard

    def _readings(self) -> list[Topic]:
        if "fleet" in self._external:
            return topics.meters(range(self._homes), range(self._devices))
        return _packed([topics.readings(fleet) for fleet in self._fleets])

    def _gauges(self) -> list[Topic]:
        return FeederValues(self._study.network).topics


def _packed(keys: Sequence[str]) -> list[Topic]:
    return [Topic(key) for key in keys]
