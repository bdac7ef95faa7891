"""The same step functions without HELICS: one process calls them in turn."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from dso_controller.strategies.protocols import Pricer
from federates.errors import acting_as
from federates.folder import Folder
from federates.messages import Measurements, Powers
from federates.steps.aggregator import AggregatorStep
from federates.steps.dso import DsoStep
from federates.steps.feeder import FeederStep
from federates.steps.fleet import FleetStep
from federates.steps.meters import MetersStep

Result = TypeVar("Result")


class InProcessLoop:
    """The federates whose folders are in `inputs`, taken through a run one step at a time.

    A `pricer` sets the prices in place of the strategy that the DSO's folder names.
    """

    def __init__(self, inputs: Path, pricer: Pricer | None = None) -> None:
        def load(name: str, kind: Callable[..., Result], *arguments: Any) -> Result:
            return _as(name, kind, Folder(inputs / name), *arguments)

        self._dso, self._feeder = load("dso", DsoStep, pricer), load("feeder", FeederStep)
        self._fleets = {name: load(name, FleetStep) for name in self._dso.shards.names}
        has_aggregator = (inputs / "aggregator").is_dir()
        self._aggregator = load("aggregator", AggregatorStep) if has_aggregator else None
        self._recorder = self._dso.settings.recorder
        self._meters = load(self._recorder, MetersStep)

    def step(self, step: int) -> tuple[Powers, Measurements]:
        """Give each federate its turn in a step, and return what was really drawn and solved."""
        dso, fleets, aggregator = self._dso, self._fleets, self._aggregator
        signal = _as("dso", dso.publish, step)
        commands = _as("aggregator", aggregator.publish, step) if aggregator else None
        caps = _as("dso", dso.caps, step)
        powers = dso.shards.join(
            [_as(n, f.step, signal, commands, caps) for n, f in fleets.items()]
        )
        disclosed = [needs for n, f in fleets.items() if (needs := _as(n, f.true_needs, step))]
        truth = dso.shards.join(disclosed) if disclosed else None
        measured = _as("feeder", self._feeder.step, powers)
        if aggregator and truth:
            _as("aggregator", aggregator.observe, powers, measured, truth)
        delivery = _as(self._recorder, self._meters.step, signal, powers, measured)
        _as("dso", dso.take, delivery, None if aggregator else truth)
        return powers, measured

    def close(self) -> None:
        """Have every federate write its log and close its files."""
        for name, fleet in self._fleets.items():
            _as(name, fleet.close)
        _as(self._recorder, self._meters.close)
        _as("feeder", self._feeder.close)
        if self._aggregator:
            _as("aggregator", self._aggregator.close)
        _as("dso", self._dso.close)


def simulate_in_process(inputs: Path, on_step: Callable[[int], None]) -> None:
    """Run the federates whose folders are in `inputs`, calling `on_step` with the steps done."""
    loop = InProcessLoop(inputs)
    for step in range(Folder(inputs / "dso").settings.steps):
        loop.step(step)
        on_step(step + 1)
    loop.close()


def _as(federate: str, work: Callable[..., Result], *arguments: Any) -> Result:
    with acting_as(federate):
        return work(*arguments)
