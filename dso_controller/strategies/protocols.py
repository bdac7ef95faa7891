"""What a federate asks of the strategy that it runs."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Protocol

from dso_controller.arrays import Floats, Ints
from dso_controller.needs import Needs
from dso_controller.observation import Observation
from dso_controller.outlook import Adders, Outlook
from dso_controller.price_list import PriceList


@dataclass(frozen=True)
class Outcome:
    """What a strategy could not settle, for the run's caveats, and what it has learnt."""

    unmendable_steps: Ints  # for each limit row, the steps at which households alone broke it
    solver_failures: Counter[str] = field(default_factory=Counter)
    solver_events: Counter[str] = field(default_factory=Counter)
    # For each rule of charging, the chance that each device follows it; NaN for other kinds.
    rule_chances: dict[str, Floats] = field(default_factory=dict)


class Pricer(Protocol):
    """A strategy that sends prices, in the DSO's process."""

    def publish(self, outlook: Outlook) -> Adders | PriceList | None:
        """Return this step's adders or a list of prices. None leaves the last list standing."""

    def observe(self, observation: Observation) -> None:
        """Take what the meters and sensors deliver at the end of a step."""

    def outcome(self) -> Outcome:
        """Report on the finished run."""


class Commander(Protocol):
    """A strategy that sends commands, in the aggregator's process. It is told owners' needs."""

    def commands_kw(self, outlook: Outlook) -> Floats:
        """Return each device's kW for the coming step. It is below 0 to discharge or to cool."""

    def observe(self, observation: Observation, needs: Needs) -> None:
        """Take a finished step's readings, and the needs of the devices that take part."""

    def outcome(self) -> Outcome:
        """Report on the finished run."""
