"""Let a circuit's controls settle, also when they hunt.

OpenDSS's static mode moves many taps at once and ignores a capacitor's dead time, which can swing
for ever where real controls would come to rest.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from dss.enums import ControlModes

from feeders.opendss.controls import Switchgear
from feeders.opendss.engine import DSSException, Engine

_TOO_MANY_CONTROL_ITERATIONS = 485  # OpenDSS's error number
_MOST_ACTIONS = 500
_MOST_ATTEMPTS = 8  # each of the engine's maxcontroliter


def settles_at_once(engine: Engine, gear: Switchgear) -> bool:
    """Solve with static controls, and return False if they hunt. Other failures raise."""
    seen = set()
    for _ in range(_MOST_ATTEMPTS):
        try:
            engine.Solution.SolveSnap()
        except DSSException as error:
            engine.Text.Command("Get mode")  # any command clears the engine's abort flag
            if error.args[0] != _TOO_MANY_CONTROL_ITERATIONS:
                raise
        else:
            return True
        if (state := tuple(gear.read(engine).round(9))) in seen:
            break
        seen.add(state)
    disarm(engine)
    return False


def settles_with_delays(engine: Engine, gear: Switchgear, seconds: float) -> bool:
    """Solve with each control waiting for its delay and moving one tap at a time.

    Return False if a control is still moving after `seconds`. The circuit is then left in the state
    in which it spent the longest time.
    """
    solution, dwell_s = engine.Solution, defaultdict[tuple[float, ...], float](float)
    now_s = _clock_s(engine)
    end_s = now_s + seconds
    with _event_driven(engine):
        for _ in range(_MOST_ACTIONS):
            solution.SolveNoControl()
            if not solution.Converged():
                return False
            solution.SampleControlDevices()
            if not engine.CtrlQueue.QueueSize():
                return True
            state = tuple(gear.read(engine))
            solution.DoControlActions()  # which takes the clock to the next of them
            before_s, now_s = now_s, _clock_s(engine)
            dwell_s[state] += min(now_s, end_s) - before_s
            if now_s > end_s:
                break
    disarm(engine)
    longest = max(reversed(dwell_s), key=dwell_s.__getitem__)
    engine.Text.Commands("\n".join([*gear.commands(np.array(longest)), "BuildY"]))
    solution.SolveNoControl()
    return False


def disarm(engine: Engine) -> None:
    """Empty the control queue by carrying out its actions.

    A control whose action is merely cleared from the queue never acts again.
    """
    engine.CtrlQueue.DoAllQueue()
    engine.CtrlQueue.ClearQueue()


def _clock_s(engine: Engine) -> float:
    return 3600 * engine.Solution.Hour() + engine.Solution.Seconds()


@contextmanager
def _event_driven(engine: Engine) -> Iterator[None]:
    solution = engine.Solution
    hour, seconds = solution.Hour(), solution.Seconds()
    solution.ControlMode(ControlModes.Event)
    solution.InitSnap()
    try:
        yield
    finally:
        solution.ControlMode(ControlModes.Static)
        solution.Hour(hour)
        solution.Seconds(seconds)
