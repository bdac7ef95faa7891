"""`make_env`, which checks a scenario and its options before Gymnasium is imported."""

import math
import warnings
from contextlib import ExitStack
from datetime import timedelta
from importlib.util import find_spec
from typing import TYPE_CHECKING

from gridnudge.conditions import signal_of
from gridnudge.errors import InputWarning, Problem
from gridnudge.runs.federation.checks import check_federation
from gridnudge.runs.study import open_study
from gridnudge.scenario import Overrides, Scenario, ScenarioSource, resolve
from gridnudge.scenario.overrides import plain_tree
from gridnudge.scenario.timing import DAY_S
from gridnudge.scenario.values import seconds

if TYPE_CHECKING:
    from gridnudge.environment.feeder_env import FeederEnv

USUAL_MAX_ADDER_PER_MWH = 100.0  # about a day's spread of wholesale prices, in dollars or euros
USUAL_PERIOD_S = 3600


def make_env(
    scenario: ScenarioSource = None,
    *,
    overrides: Overrides = (),
    period: str | timedelta | None = None,
) -> "FeederEnv":
    """Return a Gymnasium environment in which an agent takes the DSO's place.

    The agent observes only what the DSO may know, acts with adders that sum to zero, and is
    rewarded by AC power flow. An action of 1 stands for `dso.max_adder_per_mwh`, or 100 per MWh if
    that is not set. It needs the extra `gym`.

    Args:
        scenario: A TOML file, a built-in name, a mapping shaped like the TOML, or a `Scenario`.
        overrides: Keys to change, as {"fleet.0.count": 20} or ["fleet.0.count=20"].
        period: For how long each adder of an action holds. The default is the scenario's
            `signal.period`, or else an hour.

    Returns:
        The environment. Call its `close` to delete its temporary files.

    Raises:
        InputError: With all that is wrong.

    Example:
        >>> env = make_env("street-ev", overrides={"time.step": "1h", "feeder.homes": 6})
        >>> observation, info = env.reset()
        >>> observation, reward, _, is_over, info = env.step(env.action_space.sample())
        >>> env.action_space.shape, observation["home_kw"].shape
        ((6, 24), (6,))
        >>> env.close()
    """
    problems = []
    if find_spec("gymnasium") is None:
        fix = "run `pip install gymnasium`"
        problems.append(Problem("make_env", "Gymnasium is not installed", fix))
    resolved = resolve(scenario, overrides, problems)
    period_steps = _period_steps(period, resolved, problems)
    with ExitStack() as held:
        study = held.enter_context(open_study(resolved, problems))
        from gridnudge.environment.feeder_env import STRATEGY, FeederEnv

        check_federation(study, [STRATEGY], in_process=True)
        for sentence in study.warnings:
            warnings.warn(sentence, InputWarning, stacklevel=2)
        most = resolved.dso.max_adder_per_mwh
        most = USUAL_MAX_ADDER_PER_MWH if most is None else most
        return FeederEnv(study, held.pop_all(), period_steps, most)


def _period_steps(
    period: str | timedelta | None, scenario: Scenario, problems: list[Problem]
) -> int:
    """Return the steps in a period of an action, which can be no finer than the signal's."""
    step_s, signal = scenario.time.step_s, signal_of(scenario)
    least_steps = signal.period_steps if signal else 1
    if period is None:
        return least_steps if signal else math.lcm(USUAL_PERIOD_S, step_s) // step_s
    try:
        period_s = seconds(str(plain_tree(period)))
    except ValueError:
        period_s = 0
    if not period_s or period_s % (least_steps * step_s) or DAY_S % period_s:
        cause = f"{period!r} is not a duration that divides a day and holds whole price periods"
        problems.append(Problem("period", cause, f"use a multiple of {least_steps * step_s}s"))
    return period_s // step_s
