"""The fleet, or one shard of it, on HELICS."""

import numpy as np

from federates import topics
from federates.folder import Folder
from federates.link import Link
from federates.messages import Caps, Commands, Powers
from federates.settings import FleetSettings
from federates.steps.fleet import FleetStep
from feeders.model.home_kvar import HomeKvar


def run(folder: Folder, link: Link) -> None:
    """Take the fleet, and the meters if it hosts them, through every step of the run."""
    fleet, settings = FleetStep(folder), folder.settings
    name, plain, sizes = settings.federate, PlainMeters(folder), settings.sizes
    meters = None
    if settings.recorder == name:
        from federates.adapters.meters import SubscribedMeters  # it imports the linear model

        meters = SubscribedMeters(folder, link)
    for step in link.turns(settings.steps):
        signal, commands = link.receive_prices(step, sizes), None
        if link.subscribes(topics.COMMANDS):
            commands = link.receive(topics.COMMANDS, Commands, step, sizes)
        is_capped = link.subscribes(topics.CAPS)
        caps = link.receive(topics.CAPS, Caps, step, sizes) if is_capped else None
        powers = fleet.step(signal, commands, caps)
        link.send(topics.readings(name), powers)
        if needs := fleet.true_needs(step):
            link.send(topics.true_needs(name), needs)
        if link.publishes(plain.topics[0].key):
            link.send_plain(plain.topics, plain.values(powers))
        if meters:
            link.wait_for_turn_of("meters", step)
            link.send(topics.observation(name), meters.step(signal))
    if meters:
        meters.close()
    fleet.close()


class PlainMeters:
    """The fleet's powers as plain HELICS values, for an external feeder or a recorder."""

    def __init__(self, folder: Folder) -> None:
        devices, first = (
            folder.read_table("devices"),
            folder.read_settings(FleetSettings).first_home,
        )
        self._kvar_per_kw = folder.read_table("homes")["kvar_per_kw"]
        self._reactive = folder.read_table("reactive") if folder.has("reactive") else None
        self._home_of_device = devices["home"] - first
        homes = range(first, first + len(self._kvar_per_kw))
        self.topics = [*topics.home_powers(homes), *topics.meters(homes, devices["device"])]

    def values(self, powers: Powers) -> list[complex]:
        """Return each topic's value. Households draw at their power factor, devices at unity."""
        home_kw, device_kw = powers.home_kw, powers.device_kw
        kvar = self._kvar_per_kw * np.maximum(home_kw, 0)
        if self._reactive:
            kvar = HomeKvar(**self._reactive).at(powers.step, kvar)
        kva = home_kw + 1j * kvar
        kva += np.bincount(self._home_of_device, device_kw, len(home_kw))
        return [*kva.tolist(), *np.concatenate([home_kw, device_kw, powers.plugged]).tolist()]
