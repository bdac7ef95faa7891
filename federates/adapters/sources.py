"""A step's inputs, from our federates' packed messages or an external federate's plain values."""

from collections.abc import Sequence

import numpy as np

from federates import topics
from federates.errors import PeerError
from federates.feeder_values import FeederValues
from federates.folder import Folder
from federates.link import Link, unusable
from federates.messages import Measurements, Powers, TrueNeeds
from federates.settings import OperatorSettings
from federates.shards import Part, Shards
from federates.topics import Topic

PRICE_HOLDS_S = 3600


class FleetSource:
    """Receives the fleet's messages, from all of its shards or from an external fleet."""

    def __init__(self, folder: Folder, link: Link, shards: Shards) -> None:
        self._link, self._shards = link, shards
        self._homes, self._devices = int(shards.homes.sum()), int(shards.devices.sum())
        self._plain: list[Topic] = []
        if "fleet" in folder.settings.external:
            self._plain = topics.meters(range(self._homes), range(self._devices))

    def powers(self, step: int) -> Powers:
        """Return what every home and device drew in a step."""
        if not self._plain:
            return self._joined(Powers, list(map(topics.readings, self._shards.names)), step)
        if step == 0:
            _require(self._link, self._plain)
        values = self._link.receive_numbers(self._plain, step)
        _refuse(~np.isfinite(values), self._plain, step, "it is not a finite number")
        home_kw, device_kw, plugged = np.split(values, [self._homes, self._homes + self._devices])
        flags = self._plain[self._homes + self._devices :]
        _refuse(~np.isin(plugged, (0, 1)), flags, step, "it is neither 0 nor 1")
        return Powers(step, home_kw, device_kw, plugged > 0)

    def true_needs(self, step: int) -> TrueNeeds:
        """Return the devices' private state after a step."""
        return self._joined(TrueNeeds, list(map(topics.true_needs, self._shards.names)), step)

    def _joined(self, kind: type[Part], keys: list[str], step: int) -> Part:
        shards = zip(keys, self._shards.homes, self._shards.devices, strict=True)
        return self._shards.join(
            [
                self._link.receive(key, kind, step, {"homes": homes, "devices": devices})
                for key, homes, devices in shards
            ]
        )


class FeederSource:
    """Receives the feeder's measurements. What an external feeder does not publish is NaN."""

    def __init__(self, folder: Folder, link: Link) -> None:
        self._link, self._sizes = link, folder.read_settings(OperatorSettings).sizes
        is_external = "feeder" in folder.settings.external
        self._plain = FeederValues(folder.network) if is_external else None
        self._silent: list[int] = []  # topics that the feeder has declared, and not yet used
        self._heard: list[int] = []

    def measurements(self, step: int) -> Measurements:
        """Return the AC solution of a step."""
        if self._plain is None:
            return self._link.receive(topics.MEASUREMENTS, Measurements, step, self._sizes)
        numbers = self._numbers(self._plain.topics, step)
        if self._plain.converged(numbers):
            for cause, wrong in self._plain.faults(numbers).items():
                _refuse(wrong, self._plain.topics, step, cause)
        return self._plain.measurements(step, numbers)

    def _numbers(self, plain: Sequence[Topic], step: int) -> np.ndarray:
        """Return each topic's value. Once a topic has had one, it needs one at every step."""
        link = self._link
        if step == 0:
            self._silent = [at for at, topic in enumerate(plain) if link.offered(topic)]
        if begun := {at for at in self._silent if link.is_fresh(plain[at].key)}:
            self._silent = [at for at in self._silent if at not in begun]
            self._heard = sorted([*self._heard, *begun])
        if not self._heard:
            raise PeerError(f"feeder publishes none of its topics, such as {plain[0].key}")
        numbers = np.full(len(plain), np.nan)
        numbers[self._heard] = link.receive_numbers([plain[at] for at in self._heard], step)
        return numbers


class PriceSource:
    """Receives external wholesale prices. Entry i of a vector applies i steps after it arrives."""

    def __init__(self, folder: Folder, link: Link) -> None:
        self._link, self._step_s = link, folder.settings.step_s
        self._topic = topics.wholesale_price(folder.settings.currency)
        self._latest: tuple[int, np.ndarray] | None = None

    def price_per_mwh(self, step: int) -> np.ndarray | None:
        """Return the prices from this step on, or None if the scenario's own prices apply."""
        key = self._topic.key
        if not self._link.subscribes(key):
            return None
        if step == 0:
            _require(self._link, [self._topic])
        if (arrived := self._link.latest_vector(self._topic)) is not None:
            self._latest = step, arrived
        if self._latest is None:
            raise PeerError(f"prices did not publish {key} at time 0")
        first, vector = self._latest
        if not len(vector) or not np.isfinite(vector).all():
            raise unusable(key, step, "it is not a vector of finite numbers")
        entry = min(step - first, len(vector) - 1)
        if (step - first - entry) * self._step_s >= PRICE_HOLDS_S:
            raise PeerError(f"prices left {key} without a new price for an hour, at step {step}")
        return vector[entry:]


def _require(link: Link, needed: Sequence[Topic]) -> None:
    for topic in needed:
        if not link.offered(topic):
            raise PeerError(f"{topics.sender_of(topic.key)} does not publish {topic.key}")


def _refuse(wrong: np.ndarray, sources: Sequence[Topic], step: int, cause: str) -> None:
    if wrong.any():
        raise unusable(sources[int(wrong.argmax())].key, step, cause)
