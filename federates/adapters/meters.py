"""The meters as a federate of their own, where the feeder is another party's."""

from federates import topics
from federates.adapters.sources import FeederSource, FleetSource
from federates.folder import Folder
from federates.link import Link
from federates.steps.meters import MetersStep


def run(folder: Folder, link: Link) -> None:
    meters, sizes = MetersStep(folder), folder.settings.sizes
    fleet, feeder = FleetSource(folder, link, meters.known.shards), FeederSource(folder, link)
    for step in link.turns(folder.settings.steps):
        truth = link.receive_prices(step, sizes), fleet.powers(step), feeder.measurements(step)
        link.send(topics.observation("meters"), meters.step(*truth))
    meters.close()
