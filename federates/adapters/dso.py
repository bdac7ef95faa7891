"""The DSO on HELICS. Its turn ends the step before and begins the next."""

from federates import topics
from federates.adapters.sources import FeederSource, FleetSource, PriceSource
from federates.folder import Folder
from federates.inbox import Inbox
from federates.link import Link
from federates.messages import Delivery
from federates.steps.dso import DsoStep


def run(folder: Folder, link: Link) -> None:
    dso, inbox = DsoStep(folder), Inbox()
    settings, sizes = dso.settings, dso.settings.sizes
    delivered = topics.observation(settings.recorder)
    fleet, feeder = FleetSource(folder, link, dso.shards), FeederSource(folder, link)
    prices = PriceSource(folder, link)
    is_told_needs = link.subscribes(topics.true_needs(dso.shards.names[0]))
    zone_prices = topics.zone_prices(settings.nodes, settings.currency)
    for step in link.turns(settings.steps + 1):
        if step > 0:
            truth = fleet.true_needs(step - 1) if is_told_needs else None
            if link.subscribes(delivered):
                dso.take(link.receive(delivered, Delivery, step - 1, sizes), truth)
            else:
                dso.observe(fleet.powers(step - 1), feeder.measurements(step - 1), truth)
        if step < settings.steps:
            signal = dso.publish(step, prices.price_per_mwh(step))
            link.send(topics.SIGNAL, signal)
            if caps := dso.caps(step):
                link.send(topics.CAPS, caps)
            if link.publishes(zone_prices[0].key):
                inbox.take(signal)
                link.send_plain(zone_prices, inbox.tariff().by_device().tolist())
    dso.close()
