"""The DSO on HELICS. Its turn ends the step before and begins the next."""

from federates import topics
from federates.adapters.sources import FleetSource, PriceSource
from federates.folder import Folder
from federates.inbox import Inbox
from federates.link import Link
from federates.messages import Delivery
from federates.migrations import prepared_with_meters_in_dso
from federates.steps.dso import DsoStep


def run(folder: Folder, link: Link) -> None:
    """Take the DSO through every step of the run."""
    dso, inbox, meters = DsoStep(folder), Inbox(), None
    settings, sizes = dso.settings, dso.settings.sizes
    if prepared_with_meters_in_dso(settings.federate, settings.recorder):
        from federates.adapters.meters import SubscribedMeters

        meters = SubscribedMeters(folder, link)
    delivered = topics.observation(settings.recorder)
    fleet, prices = FleetSource(folder, link, dso.shards), PriceSource(folder, link)
    is_told_needs = link.subscribes(topics.true_needs(dso.shards.names[0]))
    zone_prices = topics.zone_prices(settings.nodes, settings.currency)
    turns = link.turns(settings.steps + 1)
    next(turns)
    for step in range(settings.steps):
        signal = dso.publish(step, prices.price_per_mwh(step))
        link.send(topics.SIGNAL, signal)
        if caps := dso.caps(step):
            link.send(topics.CAPS, caps)
        if link.publishes(zone_prices[0].key):
            inbox.take(signal)
            link.send_plain(zone_prices, inbox.tariff().by_device().tolist())
        next(turns)  # by its next turn, the fleet and the feeder have played this step
        delivery = meters.step(signal) if meters else link.receive(delivered, Delivery, step, sizes)
        dso.take(delivery, fleet.true_needs(step) if is_told_needs else None)
    if meters:
        meters.close()
    dso.close()
