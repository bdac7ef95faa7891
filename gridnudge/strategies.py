"""Whether a strategy can run on a scenario, and what it is told."""

from collections.abc import Sequence
from difflib import get_close_matches
from importlib.util import find_spec

from federates import operators
from federates.strategies import DEFAULT, REFERENCE, STRATEGIES, TOU, strategy_named
from gridnudge.conditions import metering_of, signal_of
from gridnudge.errors import Problem
from gridnudge.scenario import Scenario


def with_reference(usual: Sequence[str], scenario: Scenario) -> list[str]:
    """Return a command's usual strategies, with `tou` for `top-down` where the two are the same."""
    names = (TOU if name == REFERENCE and scenario.on_tariff else name for name in usual)
    return list(dict.fromkeys(names))


def discloses_to(scenario: Scenario, strategy: str) -> str | None:
    """Name the federate that is told the owners' true needs, or None if the run is private."""
    if strategy_named(strategy).commands:
        return "aggregator"
    return (
        "dso"
        if _uses_estimator(scenario, strategy) and scenario.dso.estimator == "noisy-truth"
        else None
    )


def _uses_estimator(scenario: Scenario, strategy: str) -> bool:
    chosen = strategy_named(strategy)
    keeps_beliefs = chosen.firm or (strategy == DEFAULT and scenario.dso.solver == "risk")
    return bool(chosen.prices) and not (keeps_beliefs or chosen.retail)


def strategy_problems(strategy: str) -> list[Problem]:
    """Return the problems of a strategy that is unknown, or whose plug-in does not load."""
    return _name_problems("strategy", strategy, tuple(STRATEGIES), operators.STRATEGY_GROUP)


def dso_problems(scenario: Scenario) -> list[Problem]:
    """Return the problems of `[dso]` and `[signal]` settings that cannot work together."""
    dso = scenario.dso
    problems = _name_problems(
        "dso.estimator", dso.estimator, operators.ESTIMATORS, operators.ESTIMATOR_GROUP
    )
    if (dso.solver, dso.milp_solver) == ("milp", "gurobi") and find_spec("gurobipy") is None:
        fix = 'run `pip install gurobipy`, or set dso.milp_solver = "highs"'
        problems.append(Problem("dso.milp_solver", "Gurobi is not installed", fix))
    if dso.estimator != "metered" and not metering_of(scenario).shows_devices_at_once:
        cause = f"{dso.estimator!r} needs each device's reading at every step, and at once"
        fix = 'use "metered", or a scenario without [metering], such as street-ev'
        problems.append(Problem("dso.estimator", cause, fix))
    signal = signal_of(scenario)
    if (
        signal
        and 2 * max(signal.every_steps, signal.period_steps) * scenario.time.step_s
        > scenario.time.horizon_s
    ):
        cause = "signal.every and signal.period may be at most half of time.horizon"
        fix = "shorten them, or lengthen the horizon. For prices once a day, use day-ahead"
        problems.append(Problem("signal", cause, fix))
    return problems


def _name_problems(key: str, name: str, built_in: tuple[str, ...], group: str) -> list[Problem]:
    if name in built_in:
        return []
    known = [*built_in, *operators.plugged_in(group)]
    if name not in known:
        near = "".join(f"did you mean {match}? Or " for match in get_close_matches(name, known, 1))
        return [Problem(key, f"{name!r} is not known", f"{near}use one of: {', '.join(known)}")]
    try:
        operators.load_plug_in(group, name)
    except Exception as error:  # a plug-in's import may raise anything
        cause = f"the plug-in {name!r} does not load ({type(error).__name__}: {error})"
        return [Problem(key, cause, "repair or reinstall the package that provides it")]
    return []
