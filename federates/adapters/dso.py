"""The DSO on HELICS. Its turn ends the step before and begins the next."""

from federates import topics
from federates.adapters.sources import FeederSource, FleetSource, PriceSource
from federates.folder import Folder
from federates.link import Link
from federates.steps.dso import DsoStep


def run(folder: Folder, link: Link) -> None:
    dso, settings = DsoStep(folder), folder.settings
    fleet, feeder = FleetSource(folder, link, dso.shards), FeederSource(folder, link)
    prices = PriceSource(folder, link)
    is_told_needs = link.subscribes(topics.true_needs(dso.shards.names[0]))
    zone_prices = topics.zone_prices(settings.nodes, settings.currency)
    for step in link.turns(settings.steps + 1):
        if step > 0:
            truth = fleet.true_needs(step - 1) if is_told_needs else None
            dso.observe(fleet.powers(step - 1), feeder.measurements(step - 1), truth)
        if step < settings.steps:
            signal = dso.publish(step, prices.price_per_mwh(step))
            link.send(topics.SIGNAL, signal)
            if link.publishes(zone_prices[0].key):
                vectors = (signal.price_per_mwh + signal.adder_per_mwh).tolist()
                link.send_plain(zone_prices, [vectors[shape] for shape in signal.shape_of_node])
    dso.close()
