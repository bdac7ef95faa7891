"""The feeder on HELICS."""

from federates import topics
from federates.adapters.sources import FleetSource
from federates.folder import Folder
from federates.link import Link
from federates.steps.feeder import FeederStep
from federates.steps.meters import MetersStep
from feeders.model.limits import read_limits


def run(folder: Folder, link: Link) -> None:
    """Take the feeder, and the meters that it hosts, through every step of the run."""
    feeder, limits = FeederStep(folder), read_limits(folder.network)
    fleet = FleetSource(folder, link, feeder.shards)
    gauges = topics.gauges(folder.settings.homes, limits.kind, limits.element)
    delivered, sizes = topics.observation("feeder"), folder.settings.sizes
    meters = MetersStep(folder) if folder.settings.recorder == "feeder" else None
    for step in link.turns(folder.settings.steps):
        measured = feeder.step(powers := fleet.powers(step))
        if meters:
            link.send(delivered, meters.step(link.receive_prices(step, sizes), powers, measured))
        link.send(topics.MEASUREMENTS, measured)
        if link.publishes(topics.CONVERGED.key):
            totals = float(measured.converged), measured.head_kw, measured.loss_kw
            home_pu = measured.values[limits.home_voltage_row]
            values = measured.values.copy()
            values[limits.kind == "transformer"] = feeder.transformer_kva
            link.send_plain(gauges, [*totals, *home_pu.tolist(), *values.tolist()])
    if meters:
        meters.close()
    feeder.close()
