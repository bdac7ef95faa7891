"""The strategies. CONTRIBUTING.md shows how to add one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from dso_controller.strategies.capping.bounds import Capper
from dso_controller.strategies.protocols import Commander, Pricer
from federates import operators
from federates.plug_ins import STRATEGY_GROUP, load_plug_in
from federates.public_knowledge import PublicKnowledge

BASELINE = "no-devices"
UNCONTROLLED = "uncontrolled"
REFERENCE = "top-down"  # what the others are measured against, but see `reference_of`
DIRECT = "direct"
DEFAULT = "perturbed"
DAY_AHEAD = "day-ahead"
HINDSIGHT = "hindsight"
TOU = "tou"
DIMMING = "dimming"


@dataclass(frozen=True)
class StrategyEntry:
    """One way to run the street: what it means, how it is drawn, and what builds its controller."""

    meaning: str  # a clause for the report
    colour: str | None = None
    symbol: str = "circle"
    has_devices: bool = True
    smart: bool = True  # if not, every device is put in the mode that ignores prices
    prices: Callable[[PublicKnowledge], Pricer] | None = None  # in the DSO's process
    commands: Callable[[PublicKnowledge], Commander] | None = None  # in an aggregator's
    caps: Callable[[PublicKnowledge], Capper] | None = None  # in the DSO's process
    retail: bool = False  # its prices are the scenario's [tariff]
    delayed: bool = False  # devices wait a random time before each start
    firm: bool = False  # its prices are fixed ahead, from history and the scenario's own prices
    knows_future: bool = False  # and its devices may run at any power
    compared: bool = False  # by `compare`, without being asked for

    @property
    def has_adders(self) -> bool:
        """Whether it sends prices that differ between price zones."""
        return self.prices is not None and not self.retail

    @property
    def enrols(self) -> bool:
        """Whether it steers enrolled homes, by adders or by commands."""
        return self.has_adders or self.commands is not None


# The colours are Okabe and Ito's, which stay apart under colour blindness.
STRATEGIES: dict[str, StrategyEntry] = {
    BASELINE: StrategyEntry(
        "the feeder with household demand alone", "#8b949e", has_devices=False, compared=True
    ),
    UNCONTROLLED: StrategyEntry(
        "devices run as soon as they can", "#e69f00", "triangle-up", smart=False, compared=True
    ),
    REFERENCE: StrategyEntry("devices follow the plain price", "#d55e00", "square", compared=True),
    DIRECT: StrategyEntry(
        "an aggregator that is told the owners' needs switches their devices",
        "#009e73",
        "diamond",
        commands=operators.dispatching,
        compared=True,
    ),
    DEFAULT: StrategyEntry(
        "devices follow the plain price plus their price zone's adder, which the "
        "distribution operator (DSO) sets",
        "#0072b2",
        prices=operators.perturbing,
        compared=True,
    ),
    DAY_AHEAD: StrategyEntry(
        "devices follow firm hourly prices for their price zone, fixed at 16:00 the day before",
        "#56b4e9",
        prices=operators.pricing_a_day_ahead,
        firm=True,
    ),
    HINDSIGHT: StrategyEntry(
        "the schedule of least violation and then least cost, with everything known ahead and "
        "devices that run at any power: a yardstick that no controller can reach",
        "#000000",
        "diamond",
        commands=operators.with_hindsight,
        knows_future=True,
    ),
    TOU: StrategyEntry(
        "devices follow the retail time-of-use tariff, at which homes are billed",
        "#cc79a7",
        "square",
        prices=operators.charging_the_tariff,
        retail=True,
    ),
    "tou-delayed": StrategyEntry(
        "devices follow the retail tariff, and wait a random time before each start",
        "#882255",
        "triangle-up",
        prices=operators.charging_the_tariff,
        retail=True,
        delayed=True,
    ),
    DIMMING: StrategyEntry(
        "devices follow the plain price, and the DSO caps those behind a broken limit at 4.2 kW",
        "#999933",
        "cross",
        caps=operators.dimming,
    ),
    "envelopes": StrategyEntry(
        "devices follow the plain price within an import and an export limit for each home",
        "#44aa99",
        "cross",
        caps=operators.allotting_envelopes,
    ),
    "aggregator-limit": StrategyEntry(
        "an aggregator that is told the owners' needs keeps its total power under one bound, "
        "which is safe wherever that power is drawn (Ross and Mathieu)",
        "#332288",
        "diamond",
        commands=operators.dispatching_within_a_bound,
    ),
}


def reference_of(scenario: Mapping[str, Any]) -> str:
    """Name the strategy that others are measured against, given a scenario as it is stored."""
    return TOU if (scenario["programme"] or {}).get("base") == "tariff" else REFERENCE


def strategy_named(name: str) -> StrategyEntry:
    """Return a strategy. One that is not in the table is a plug-in, loaded only when it is run."""
    if name in STRATEGIES:
        return STRATEGIES[name]
    return StrategyEntry(
        "a plug-in sets the prices",
        symbol="cross",
        prices=operators.steered_by(lambda setup: load_plug_in(STRATEGY_GROUP, name)(setup)),
    )
