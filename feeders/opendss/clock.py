"""Take an engine through a schedule's steps in OpenDSS's daily mode."""

from feeders.model.schedule import FeederSchedule
from feeders.opendss.engine import Engine
from feeders.opendss.syntax import quote


def start_commands(schedule: FeederSchedule) -> list[str]:
    """Return the commands that put the engine in daily mode.

    Setting the mode resets the controls, so place taps and capacitors after these.
    """
    return [*schedule.setup.tolist(), f"Set mode=daily number=1 stepsize={schedule.step_s}"]


def shape_commands(schedule: FeederSchedule, step: int) -> list[str]:
    """Return the commands that give each one-point shape its value for this step."""
    values, commands = schedule.series[step], []
    for name, (p, q) in zip(schedule.shape_name.tolist(), schedule.shape_columns, strict=True):
        key = "temp" if name.startswith("tshape.") else "mult"
        reactive = f" qmult=[{values[q]:.9g}]" if q >= 0 else ""
        commands.append(f"Edit {quote(name)} {key}=[{values[p]:.9g}]{reactive}")
    return commands


def go_to_step(engine: Engine, schedule: FeederSchedule, step: int) -> None:
    """Set the engine's shapes and clock for a step. Timed controls see the step's start."""
    if commands := shape_commands(schedule, step):
        engine.Text.Commands("\n".join(commands))
    hour, seconds = divmod(round(3600 * schedule.clock_h[step]), 3600)
    engine.Solution.Hour(hour)
    engine.Solution.Seconds(seconds)
