"""Let a circuit's controls settle, also when they hunt.

OpenDSS's static mode moves many taps at once and ignores a capacitor's dead time, which can swing
for ever where real controls would come to rest.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from dss.enums import ControlModes

from feeders.opendss.engine import DSSException, Engine

_TOO_MANY_CONTROL_ITERATIONS = 485  # OpenDSS's error number
_MOST_ACTIONS = 500


def settles_at_once(engine: Engine) -> bool:
    """Solve with static controls. False if they hunt; other failures raise."""
    try:
        engine.Solution.SolveSnap()
    except DSSException as error:
        engine.Text.Command("Get mode")  # any command clears the engine's abort flag
        if error.args[0] != _TOO_MANY_CONTROL_ITERATIONS:
            raise
        disarm(engine)
        return False
    return True


def settles_with_delays(engine: Engine, seconds: float) -> bool:
    """Let each control wait its delay and move a tap at a time. False if one is still at it."""
    solution = engine.Solution
    end_h = solution.DblHour() + seconds / 3600
    with _event_driven(engine):
        for _ in range(_MOST_ACTIONS):
            solution.SolveNoControl()
            if not solution.Converged():
                return False
            solution.SampleControlDevices()
            if not engine.CtrlQueue.QueueSize():
                return True
            if solution.Hour() + solution.Seconds() / 3600 >= end_h:
                return False
            solution.DoControlActions()
        solution.SolveNoControl()
    return False


def disarm(engine: Engine) -> None:
    """Empty the queue by acting on it: a control whose action is only cleared never acts again."""
    engine.CtrlQueue.DoAllQueue()
    engine.CtrlQueue.ClearQueue()


@contextmanager
def _event_driven(engine: Engine) -> Iterator[None]:
    """Actions still waiting at the end stay queued, for the next static solution."""
    solution = engine.Solution
    hour = solution.DblHour()
    solution.ControlMode(ControlModes.Event)
    solution.InitSnap()
    try:
        yield
    finally:
        solution.ControlMode(ControlModes.Static)
        solution.DblHour(hour)
