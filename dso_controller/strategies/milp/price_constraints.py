"""What ties devices to prices: eq. 8a-8e."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from dso_controller.devices.switches import Model, Rows
from dso_controller.strategies.milp.problem import MilpProblem


def adders_sum_to_zero(model: Model, problem: MilpProblem) -> Rows:
    """Eq. 8a."""
    for zone in model.zones:
        yield sum(model.adder[zone, t] for t in model.steps) == 0


def on_only_below_threshold(model: Model, problem: MilpProblem) -> Rows:
    """Eq. 8b."""
    for on, above_threshold in _comparisons(model, problem):
        yield above_threshold <= problem.big_m * (1 - on)


def off_only_above_threshold(model: Model, problem: MilpProblem) -> Rows:
    """Eq. 8c, with a gap, so that no price equals a threshold."""
    for on, above_threshold in _comparisons(model, problem):
        yield above_threshold + (problem.big_m + problem.gap_per_mwh) * on >= problem.gap_per_mwh


def heating_now_is_cheapest(model: Model, problem: MilpProblem) -> Rows:
    """Eq. 8h lets a unit run when it need not. A real one does so only at its cheapest step.

    For a solved model. It is left out on a shared zone and under a cap, where it may not be met.
    """
    priced = [s for s in problem.switches if problem.follows_prices(s.device)]
    sharers = Counter(problem.devices.node[list({s.device for s in priced})].tolist())
    price = problem.outlook.price_per_mwh.tolist()
    for j, role in ((s.device, s.role) for s in priced if s.role in ("heat", "cool")):
        zone, alpha = int(problem.devices.node[j]), problem.inflation(j).tolist()
        running = [t for t in model.steps if model.on[j, role, t].value > 0.5]
        if sharers[zone] == 1 and problem.max_adder_per_mwh is None and 0 in running:
            for t in running[1:]:
                later = (price[t] + model.adder[zone, t]) / alpha[t]
                yield price[0] + model.adder[zone, 0] + problem.gap_per_mwh <= later


def _comparisons(model: Model, problem: MilpProblem) -> Iterator[tuple[Any, Any]]:
    """Each x before its deadline, with its price less alpha times c (eq. 8d, 8e and 9).

    A battery sells above the price at which it buys, grossed up for the loss both ways, and
    by the gap, or it would be indifferent to the round trip.
    """
    for switch in (s for s in problem.switches if problem.follows_prices(s.device)):
        j, alpha = switch.device, problem.inflation(switch.device).tolist()
        zone = int(problem.devices.node[j])
        for t in range(switch.window_steps):
            price = float(problem.outlook.price_per_mwh[t]) + model.adder[zone, t]
            if switch.role == "discharge":
                selling = model.threshold[j, "charge"] / float(problem.devices.efficiency[j]) ** 2
                yield model.on[j, switch.role, t], selling + problem.gap_per_mwh - price
            else:
                yield (
                    model.on[j, switch.role, t],
                    price - alpha[t] * model.threshold[j, switch.role],
                )


PRICE_CONSTRAINTS = (adders_sum_to_zero, on_only_below_threshold, off_only_above_threshold)
