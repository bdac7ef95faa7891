"""The aggregator on HELICS. It takes its turn together with the DSO."""

from federates import topics
from federates.adapters.sources import FeederSource, FleetSource, PriceSource
from federates.folder import Folder
from federates.link import Link
from federates.steps.aggregator import AggregatorStep


def run(folder: Folder, link: Link) -> None:
    """Take the aggregator through every step of the run."""
    aggregator, steps = AggregatorStep(folder), folder.settings.steps
    fleet, feeder = FleetSource(folder, link, aggregator.shards), FeederSource(folder, link)
    prices = PriceSource(folder, link)
    for step in link.turns(steps + 1):
        if step > 0:
            last = step - 1
            aggregator.observe(
                fleet.powers(last), feeder.measurements(last), fleet.true_needs(last)
            )
        if step < steps:
            link.send(topics.COMMANDS, aggregator.publish(step, prices.price_per_mwh(step)))
    aggregator.close()
