"""The meters on HELICS, where the feeder is another party's and so cannot host them."""

from federates import topics
from federates.adapters.sources import FeederSource, FleetSource
from federates.folder import Folder
from federates.link import Link
from federates.messages import Delivery, PriceTable, Signal
from federates.steps.meters import MetersStep


class SubscribedMeters:
    """Meters that hear the fleet and the feeder through the subscriptions of their host."""

    def __init__(self, host: Folder, link: Link) -> None:
        self._meters = MetersStep(host)
        self._fleet = FleetSource(host, link, self._meters.known.shards)
        self._feeder = FeederSource(host.meters, link)

    def step(self, signal: Signal | PriceTable) -> Delivery:
        """Record the step of this signal, and return what the DSO may see of it."""
        step = signal.step
        return self._meters.step(signal, self._fleet.powers(step), self._feeder.measurements(step))

    def close(self) -> None:
        """Write the record's totals."""
        self._meters.close()


def run(folder: Folder, link: Link) -> None:
    """Run the meters as a federate of their own."""
    meters, sizes = SubscribedMeters(folder, link), folder.settings.sizes
    for step in link.turns(folder.settings.steps):
        link.send(topics.observation("meters"), meters.step(link.receive_prices(step, sizes)))
    meters.close()
    folder.log.write_json("done", {})
