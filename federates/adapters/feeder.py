"""The feeder on HELICS."""

from federates import topics
from federates.adapters.sources import FleetSource
from federates.feeder_values import FeederValues
from federates.folder import Folder
from federates.link import Link
from federates.steps.feeder import FeederStep
from federates.steps.meters import MetersStep


def run(folder: Folder, link: Link) -> None:
    """Take the feeder, and the meters that it hosts, through every step of the run."""
    feeder = FeederStep(folder)
    fleet = FleetSource(folder, link, feeder.shards)
    plain = FeederValues(folder.network) if link.publishes(topics.CONVERGED.key) else None
    delivered, sizes = topics.observation("feeder"), folder.settings.sizes
    meters = MetersStep(folder) if folder.settings.recorder == "feeder" else None
    for step in link.turns(folder.settings.steps):
        measured = feeder.step(powers := fleet.powers(step))
        if meters:
            link.send(delivered, meters.step(link.receive_prices(step, sizes), powers, measured))
        link.send(topics.MEASUREMENTS, measured)
        if plain:
            values = plain.of_solution(measured, feeder.transformer_kva, feeder.volts)
            link.send_plain(plain.topics, values.tolist())
    if meters:
        meters.close()
    feeder.close()
