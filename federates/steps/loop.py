"""The same step functions without HELICS: one process calls them in turn."""

from collections.abc import Callable
from pathlib import Path

from federates.folder import Folder
from federates.steps.aggregator import AggregatorStep
from federates.steps.dso import DsoStep
from federates.steps.feeder import FeederStep
from federates.steps.fleet import FleetStep


def simulate_in_process(inputs: Path, on_step: Callable[[int], None]) -> None:
    """Run the federates whose folders are in `inputs`, telling `on_step` the steps done."""
    dso_folder = Folder(inputs / "dso")
    dso, feeder = DsoStep(dso_folder), FeederStep(Folder(inputs / "feeder"))
    fleets = [FleetStep(Folder(inputs / name)) for name in dso.shards.names]
    direct = (inputs / "aggregator").is_dir()
    aggregator = AggregatorStep(Folder(inputs / "aggregator")) if direct else None
    for step in range(dso_folder.settings["steps"]):
        signal = dso.publish(step)
        commands = aggregator.publish(step) if aggregator else None
        readings = dso.shards.join([fleet.step(signal, commands) for fleet in fleets])
        disclosed = [needs for fleet in fleets if (needs := fleet.true_needs(step))]
        truth = dso.shards.join(disclosed) if disclosed else None
        measured = feeder.step(readings)
        if aggregator and truth:
            aggregator.observe(readings, measured, truth)
        dso.observe(readings, measured, None if aggregator else truth)
        on_step(step + 1)
    for federate in (*fleets, feeder, aggregator, dso):
        if federate:
            federate.close()
