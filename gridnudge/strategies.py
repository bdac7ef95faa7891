"""Whether a strategy can run on a scenario, and what it is told."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from importlib.util import find_spec
from typing import cast

from federates import plug_ins
from federates.strategies import DEFAULT, REFERENCE, STRATEGIES, TOU, strategy_named
from gridnudge.conditions import metering_of, signal_of
from gridnudge.errors import InputError, Problem
from gridnudge.scenario import Scenario

StrategyChoice = str | type  # a built-in or installed strategy's name, or a class of the user's


def strategy_names(choices: StrategyChoice | Sequence[StrategyChoice]) -> list[str]:
    """Return the strategies' names without repeats, and make each class known under its own.

    Raises `InputError` for a choice that is neither a name nor a strategy's class.
    """
    named: dict[str, StrategyChoice] = {}
    is_one = isinstance(choices, str) or not isinstance(choices, Iterable)
    for choice in cast(Iterable[StrategyChoice], [choices] if is_one else choices):
        name = choice if isinstance(choice, str) else _name_of_class(choice)
        if named.setdefault(name, choice) != choice:
            cause = f"two different strategies are named {name}"
            raise InputError([Problem("strategy", cause, "give each class a name of its own")])
    for name, choice in named.items():
        if not isinstance(choice, str):
            plug_ins.give(plug_ins.STRATEGY_GROUP, name, choice)
    return list(named)


def _name_of_class(choice: object) -> str:
    if not isinstance(choice, type):
        cause = f"an object of type {type(choice).__name__} is neither a name nor a class"
        fix = "pass the class itself, which each run builds anew. Its options go in dso.options"
    elif not callable(getattr(choice, "adders", None)):
        cause, fix = f"{choice.__name__} has no method adders", "add adders(self, situation)"
    elif choice.__name__.lower() in STRATEGIES or not choice.__name__.isidentifier():
        cause = f"{choice.__name__} is a built-in strategy's name, or cannot name a folder"
        fix = "rename the class"
    else:
        return choice.__name__
    raise InputError([Problem("strategy", cause, fix)])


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
    return _name_problems("strategy", strategy, tuple(STRATEGIES), plug_ins.STRATEGY_GROUP)


def dso_problems(scenario: Scenario) -> list[Problem]:
    """Return the problems of `[dso]` and `[signal]` settings that cannot work together."""
    dso = scenario.dso
    problems = _name_problems(
        "dso.estimator", dso.estimator, plug_ins.BUILT_IN_ESTIMATORS, plug_ins.ESTIMATOR_GROUP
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
    known = [*built_in, *plug_ins.plugged_in(group)]
    if name not in known:
        near = "".join(f"did you mean {match}? Or " for match in get_close_matches(name, known, 1))
        return [Problem(key, f"{name!r} is not known", f"{near}use one of: {', '.join(known)}")]
    try:
        plug_ins.load_plug_in(group, name)
    except Exception as error:  # a plug-in's import may raise anything
        cause = f"the plug-in {name!r} does not load ({type(error).__name__}: {error})"
        return [Problem(key, cause, "repair or reinstall the package that provides it")]
    return []
