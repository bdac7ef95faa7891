"""One federate's connection to HELICS, as its helics.json describes it."""

import json
import socket
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import helics
import numpy as np

from federates import wire
from federates.addresses import interface_towards, split_address
from federates.errors import CutOffError, PeerError
from federates.folder import Folder
from federates.messages import PriceTable, Signal
from federates.status import Phase, StatusFile
from federates.topics import OFFSET, SIGNAL, Topic, role_of, sender_of

_NOT_A_NUMBER = -1e49  # what HELICS makes of text that it cannot read as one
_PUBLISH = {
    "double": helics.helicsPublicationPublishDouble,
    "complex": helics.helicsPublicationPublishComplex,
    "vector": helics.helicsPublicationPublishVector,
}


class Link:
    """A HELICS value federate that sends and receives gridnudge's messages, and checks them."""

    def __init__(
        self, folder: Folder, status: StatusFile, broker: str | None, listen: str | None
    ) -> None:
        config = folder.read_json("helics")
        self._status, self._step_s = status, folder.settings.step_s
        self._role = role_of(folder.settings.federate)
        self._offset_s = OFFSET[self._role] * self._step_s
        self._run = bytes.fromhex(config["tags"]["run"])
        address = broker or config["broker_address"]
        with self._waiting(Phase.CONNECTING, f"no broker took it in at {address}"):
            _set_addresses(config, address, listen)
            self._federate = helics.helicsCreateValueFederateFromConfig(json.dumps(config))
        self._outputs, self._inputs = self._federate.publications, {}
        for index, subscription in enumerate(config["subscriptions"]):
            self._inputs[subscription["key"]] = helics.helicsFederateGetInputByIndex(
                self._federate, index
            )

    def join(self) -> None:
        """Wait until all federates have connected.

        A federate loads its model only after this, so that slow loading is not taken for absence.
        """
        with self._waiting(Phase.JOINING):
            helics.helicsFederateEnterInitializingMode(self._federate)

    def turns(self, count: int) -> Iterator[int]:
        """Yield each step's number when this federate's turn in that step comes."""
        with self._waiting(Phase.WAITING):
            helics.helicsFederateEnterExecutingMode(self._federate)
        self._skip_initial_values()
        for step in range(count):
            self._status.steps_done = step
            self.wait_for_turn_of(self._role, step)
            if step == 0:
                self._refuse_early_values()
            yield step

    def wait_for_turn_of(self, role: str, step: int) -> None:
        """Advance to the time in a step at which that role acts."""
        due_s = (step + OFFSET[role]) * self._step_s
        with self._waiting(Phase.WAITING):
            granted_s = helics.helicsFederateRequestTime(self._federate, due_s)
        if abs(granted_s - due_s) > 1e-3:
            raise CutOffError(f"the federation ended before step {step}")

    def leave(self, error: str | None = None) -> None:
        """Disconnect. With an `error`, first stop the whole federation with that message."""
        with suppress(helics.HelicsException):
            if error is not None:
                helics.helicsFederateGlobalError(self._federate, 1, error)
            helics.helicsFederateDisconnect(self._federate)
            helics.helicsCloseLibrary()

    def publishes(self, key: str) -> bool:
        """Tell whether this federate's config lists the topic as a publication."""
        return key in self._outputs

    def subscribes(self, key: str) -> bool:
        """Tell whether this federate's config lists the topic as a subscription."""
        return key in self._inputs

    def send(self, key: str, message: wire.Message | Signal | PriceTable) -> None:
        """Publish a packed message."""
        helics.helicsPublicationPublishBytes(self._outputs[key], wire.encode(message, self._run))

    def receive(
        self, key: str, kind: type[wire.Message], step: int, sizes: Mapping[str, int]
    ) -> wire.Message:
        """Return this step's packed message. Raises `PeerError` if it is missing or unusable."""
        self._require_fresh(key, step)
        return self._decoded(helics.helicsInputGetBytes(self._inputs[key]), key, kind, step, sizes)

    def receive_prices(self, step: int, sizes: Mapping[str, int]) -> Signal | PriceTable:
        """Return the DSO's prices for this step, in whichever form it sent them."""
        self._require_fresh(SIGNAL, step)
        content = helics.helicsInputGetBytes(self._inputs[SIGNAL])
        kind: Any = PriceTable if wire.is_kind(content, PriceTable) else Signal
        prices: Signal | PriceTable = self._decoded(content, SIGNAL, kind, step, sizes)
        return prices

    def _decoded(
        self,
        content: bytes,
        key: str,
        kind: type[wire.Message],
        step: int,
        sizes: Mapping[str, int],
    ) -> wire.Message:
        try:
            return wire.decode(content, kind, self._run, step, sizes)
        except wire.WireError as error:
            raise unusable(key, step, str(error)) from None

    def send_plain(self, topics: Sequence[Topic], values: Sequence[Any]) -> None:
        """Publish one plain HELICS value on each of these topics that the config lists."""
        for topic, value in zip(topics, values, strict=True):
            if self.publishes(topic.key):
                _PUBLISH[topic.type](self._outputs[topic.key], value)

    def offered(self, topic: Topic) -> bool:
        """Tell whether anyone publishes the topic. Raises `PeerError` if they use another unit."""
        if not self.subscribes(topic.key):
            return False
        source = self._inputs[topic.key]
        if not helics.helicsInputGetOption(source, helics.HelicsHandleOption.CONNECTIONS):
            return False
        unit = helics.helicsInputGetInjectionUnits(source)
        if topic.unit and unit not in ("", topic.unit):
            raise unusable(topic.key, 0, f"it is in {unit}, not {topic.unit}")
        return True

    def is_fresh(self, key: str) -> bool:
        """Tell whether a value has arrived on the topic since it was last read."""
        return bool(helics.helicsInputIsUpdated(self._inputs[key]))

    def receive_numbers(self, topics: Sequence[Topic], step: int) -> np.ndarray:
        """Return this step's number from each topic, with NaN for text that is not a number."""
        for topic in topics:
            self._require_fresh(topic.key, step)
        numbers = np.array([helics.helicsInputGetDouble(self._inputs[t.key]) for t in topics])
        return np.where(numbers == _NOT_A_NUMBER, np.nan, numbers)

    def latest_vector(self, topic: Topic) -> np.ndarray | None:
        """Return the topic's vector if one has arrived since the last call, or else None."""
        source = self._inputs[topic.key]
        if not helics.helicsInputIsUpdated(source):
            return None
        vector = np.array(helics.helicsInputGetVector(source), float)
        return np.where(vector == _NOT_A_NUMBER, np.nan, vector)

    def _skip_initial_values(self) -> None:
        for key in self._later_in_step():
            helics.helicsInputClearUpdate(self._inputs[key])

    def _refuse_early_values(self) -> None:
        """Refuse a sender that is ahead of its turn, which would shift plain values by a step."""
        for key in self._later_in_step():
            if helics.helicsInputIsUpdated(self._inputs[key]):
                due_s = OFFSET[sender_of(key)] * self._step_s
                raise PeerError(
                    f"{sender_of(key)} published {key} before its offset of {due_s:g} s"
                )

    def _later_in_step(self) -> list[str]:
        offsets_s = {
            key: OFFSET.get(role_of(sender_of(key)), 0) * self._step_s for key in self._inputs
        }
        return [key for key, offset_s in offsets_s.items() if offset_s > self._offset_s]

    def _require_fresh(self, key: str, step: int) -> None:
        if not self.is_fresh(key):
            raise PeerError(f"{sender_of(key)} did not publish {key} in its turn of step {step}")

    @contextmanager
    def _waiting(self, phase: Phase, trouble: str = "the federation broke up") -> Iterator[None]:
        self._status.tell(phase)
        try:
            yield
        except (helics.HelicsException, OSError) as error:
            raise CutOffError(f"{trouble} ({error})") from error
        self._status.tell(Phase.WORKING)


def unusable(key: str, step: int, cause: str) -> PeerError:
    """Return the error for a value that another federate sent and that cannot be used."""
    return PeerError(f"{sender_of(key)} sent an unusable {key} for step {step}: {cause}")


def _set_addresses(config: dict[str, Any], broker: str, listen: str | None) -> None:
    host, port = split_address(broker)
    host = socket.gethostbyname(host)
    interface = socket.gethostbyname(listen) if listen else interface_towards(host, port)
    config["broker_address"] = f"tcp://{host}:{port}"
    config["local_interface"] = f"tcp://{interface}"
