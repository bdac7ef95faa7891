"""The two points at which a user's own code plugs in, and all that it gets to see."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from dso_controller.arrays import Floats, Mask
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
    export_per_mwh: float | None = None  # the most that a home is paid for what it exports
    enrolled: Mask | None = None  # the zones that may be sent adders; None for all


@dataclass(frozen=True)
class Situation:
    """What a strategy knows at the start of a step."""

    outlook: Outlook
    needs: Needs
    blocks: Blocks
    headroom: Headroom
    arrivals: Arrivals


class Estimator(Protocol):
    """A plug-in that estimates the devices' needs from their own meters."""

    def observe(self, response: Response) -> None:
        """Take a finished step's prices and readings."""

    def estimate(self, outlook: Outlook) -> Needs:
        """Return the needs at the start of the outlook's step."""


class Strategy(Protocol):
    """Sets prices from estimates and limits."""

    def adders(self, situation: Situation) -> Adders:
        """Return each zone's adders over the horizon."""


class DirectControl(Protocol):
    """Commands devices from their true needs."""

    def commands_kw(self, situation: Situation) -> Floats:
        """Return each device's kW for the coming step. It is below 0 to discharge or to cool."""


class SolverError(RuntimeError):
    """There is no plan for this step. The controller sends a safe signal, and counts it."""
