"""The two points at which a user's own code plugs in, and all that it gets to see."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from dso_controller.arrays import Floats
from dso_controller.blocks import Blocks
from dso_controller.clock import Clock
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Arrivals, Needs
from dso_controller.network.headroom import Headroom
from dso_controller.observation import MeterHistory, Response
from dso_controller.outlook import Adders, Outlook


@dataclass(frozen=True)
class Setup:
    """What a strategy or an estimator is built from.

    `nodes` is the number of price zones, each of which is sent one vector. `options` is a
    plug-in's own table in the scenario, `[dso.options.NAME]`.
    """

    devices: Nameplates
    nodes: int
    step_h: float
    horizon_steps: int
    history: MeterHistory
    max_adder_per_mwh: float | None = None
    seed: int = 0
    clock: Clock = field(default_factory=Clock)
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Situation:
    """What is known at the start of a step."""

    outlook: Outlook
    needs: Needs
    blocks: Blocks
    headroom: Headroom
    arrivals: Arrivals


class Estimator(Protocol):
    def observe(self, response: Response) -> None: ...

    def estimate(self, outlook: Outlook) -> Needs: ...


class Strategy(Protocol):
    def adders(self, situation: Situation) -> Adders: ...


class DirectControl(Protocol):
    def commands_kw(self, situation: Situation) -> Floats: ...


class SolverError(RuntimeError):
    """No plan for this step. The controller falls back to a safe signal, and counts it."""
