"""The powers of a stored run, step by step, for solving them again."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from dso_controller.beliefs.demand_forecast import Profiles
from federates.shards import shard_names
from feeders.errors import FeederError
from feeders.export import export_step
from gridnudge.errors import InputError, Problem
from gridnudge.inputs.feeder import as_input_error
from gridnudge.results.run_folder import Run


class StoredPowers:
    """The household and device kW of a stored run. Iterating gives both, by home, for each step."""

    def __init__(self, run: Run) -> None:
        self._run, feeder = run, run.inputs("feeder")
        if "fleet" in run.description["scenario"]["federation"]["external"]:
            cause = "its fleet was another party's, so its household demand is not stored"
            raise InputError([Problem(str(run.folder), cause, "use a run with the built-in fleet")])
        names = shard_names(feeder.settings.fleet_shards)
        self._demand = [Profiles(**run.inputs(name).read_table("demand")) for name in names]
        self._home_of_device = feeder.read_table("devices")["home"]
        self._roofs = run.table("roofs") if feeder.settings.curtailing_homes else None

    def at(self, step: int, devices: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Return each home's household kW and device kW. `devices` holds the step's stored rows."""
        home_kw = np.concatenate([shard.home_kw(step) for shard in self._demand])
        if (roofs := self._roofs) is not None:
            now = roofs.iloc[
                slice(*roofs["time"].searchsorted(self._run.times(np.r_[step, step + 1])))
            ]
            home_kw = home_kw + np.bincount(now["home"], now["curtailed_kw"], len(home_kw))
        home = self._home_of_device[devices["device"].to_numpy()]
        return home_kw, np.bincount(home, devices["kw"], len(home_kw)).astype(float)

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        devices = self._run.devices
        times = self._run.times(np.arange(self._run.description["steps"] + 1))
        edges = devices["time"].searchsorted(times)
        for step in range(len(times) - 1):
            yield self.at(step, devices.iloc[edges[step] : edges[step + 1]])


def export(run: str | Path, time: str | datetime, out: str | Path) -> pd.Timestamp:
    """Write one step of a run as a file that plain OpenDSS solves to the stored voltages.

    Args:
        run: A run folder.
        time: A moment within the step; in the run's zone, unless it has an offset.
        out: The new .dss file.

    Returns:
        The start of the step.

    Raises:
        InputError: If the step is not stored, or `out` exists.

    Example:
        >>> short = {"time.step": "1h", "dso.history": "2d"}
        >>> _ = gridnudge.run(overrides=short, out="one", in_process=True)
        >>> export("one", "2021-01-04T18:20", "evening.dss").isoformat()
        '2021-01-04T18:00:00+00:00'
    """
    opened = Run(run)
    if not (opened.folder / "controls.parquet").exists():
        raise InputError([Problem(str(run), "it holds no steps", "run it first")])
    if "feeder" in opened.description["scenario"]["federation"]["external"]:
        cause = "its feeder was another party's, so OpenDSS would not give the stored voltages"
        raise InputError([Problem(str(run), cause, "use a run with the built-in feeder")])
    steps = opened.steps
    step = _step_at(time, steps["time"], pd.Timedelta(seconds=opened.description["step_s"]))
    start = steps["time"].iloc[step]
    if not steps["converged"].iloc[step]:
        cause = f"power flow did not converge at {start.isoformat()}, so no voltages are stored"
        raise InputError([Problem("--time", cause, "choose another step")])
    then = [("time", "==", start)]
    powers = StoredPowers(opened).at(step, opened.table("devices", filters=then))
    state = np.array(opened.table("controls", filters=then)["state"].item())
    try:
        export_step(
            opened.inputs("feeder").network, *powers, state, out, step, StoredPowers(opened)
        )
    except FeederError as error:
        raise as_input_error(error) from None
    return start


def _step_at(time: str | datetime, starts: pd.Series, step: pd.Timedelta) -> int:
    first, end = starts.iloc[0], starts.iloc[-1] + step
    try:
        moment = datetime.fromisoformat(time.strip()) if isinstance(time, str) else time
    except ValueError:
        fix = f"write it as in {first:%Y-%m-%dT%H:%M}"
        raise InputError([Problem("--time", f"{time!r} is not an ISO time", fix)]) from None
    stamp = pd.Timestamp(moment)
    if stamp.tzinfo is None:
        stamp = stamp.tz_localize(first.tzinfo, ambiguous="NaT", nonexistent="NaT")
    if pd.isna(stamp):
        cause, fix = (
            f"the clocks skip or repeat {time}",
            f"add the offset, as in {moment.replace(tzinfo=first.tzinfo).isoformat()}",
        )
    elif not first <= stamp < end:
        cause = f"{time} is outside the run"
        fix = f"choose a time from {first.isoformat()} to before {end.isoformat()}"
    else:
        return int((stamp - first) // step)
    raise InputError([Problem("--time", cause, fix)])
