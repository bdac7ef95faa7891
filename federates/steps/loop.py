"""The same step functions without HELICS: one process calls them in turn."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from federates.errors import acting_as
from federates.folder import Folder
from federates.steps.aggregator import AggregatorStep
from federates.steps.dso import DsoStep
from federates.steps.feeder import FeederStep
from federates.steps.fleet import FleetStep
from federates.steps.meters import MetersStep

Result = TypeVar("Result")


def simulate_in_process(inputs: Path, on_step: Callable[[int], None]) -> None:
    """Run the federates whose folders are in `inputs`, calling `on_step` with the steps done."""

    def load(name: str, kind: Callable[[Folder], Result]) -> Result:
        return _as(name, kind, Folder(inputs / name))

    dso, feeder = load("dso", DsoStep), load("feeder", FeederStep)
    fleets = {name: load(name, FleetStep) for name in dso.shards.names}
    aggregator = load("aggregator", AggregatorStep) if (inputs / "aggregator").is_dir() else None
    recorder = dso.settings.recorder
    meters = load(recorder, MetersStep)
    for step in range(Folder(inputs / "dso").settings.steps):
        signal = _as("dso", dso.publish, step)
        commands = _as("aggregator", aggregator.publish, step) if aggregator else None
        caps = _as("dso", dso.caps, step)
        powers = dso.shards.join(
            [_as(n, f.step, signal, commands, caps) for n, f in fleets.items()]
        )
        disclosed = [needs for n, f in fleets.items() if (needs := _as(n, f.true_needs, step))]
        truth = dso.shards.join(disclosed) if disclosed else None
        measured = _as("feeder", feeder.step, powers)
        if aggregator and truth:
            _as("aggregator", aggregator.observe, powers, measured, truth)
        told = None if aggregator else truth
        _as("dso", dso.take, _as(recorder, meters.step, signal, powers, measured), told)
        on_step(step + 1)
    for name, fleet in fleets.items():
        _as(name, fleet.close)
    _as(recorder, meters.close)
    _as("feeder", feeder.close)
    if aggregator:
        _as("aggregator", aggregator.close)
    _as("dso", dso.close)


def _as(federate: str, work: Callable[..., Result], *arguments: Any) -> Result:
    with acting_as(federate):
        return work(*arguments)
