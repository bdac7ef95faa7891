"""The two points at which a user's own code plugs in, and all that it gets to see."""

from dataclasses import dataclass
from typing import Protocol

from dso_controller.arrays import Floats, Mask
from dso_controller.estimation.arrivals import Arrivals, MeterHistory
from dso_controller.headroom import Headroom
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.outlook import Adders, Outlook
from dso_controller.planning.blocks import Blocks


@dataclass(frozen=True)
class Setup:
    """What a strategy or an estimator is built from."""

    devices: Nameplates
    nodes: int
    step_h: float
    horizon_steps: int
    history: MeterHistory
    max_adder_per_mwh: float | None = None
    seed: int = 0


@dataclass(frozen=True)
class Response:
    """One past step: the prices that were sent, and what each device's meter then showed."""

    outlook: Outlook
    adders: Adders
    device_kw: Floats
    plugged: Mask
    heard: Mask  # false where the reading was lost, and the one before stands in for it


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


class SolverError(RuntimeError):
    """No plan for this step. The controller falls back to a safe signal, and counts it."""
