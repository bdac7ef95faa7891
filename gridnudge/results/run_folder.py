"""A run folder, opened for reading."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from federates.folder import Folder
from federates.migrations import migrate_table
from gridnudge.errors import InputError, Problem
from gridnudge.phrases import counted
from gridnudge.results.versions import check_format_version
from gridnudge.scenario.values import zone


class Run:
    """A run folder, with its tables as DataFrames. An unfinished run has the steps it got through.

    Columns end in their units. `time` is the start of a step, power is positive when drawn, money
    is in the currency of the prices, and `node` is a price zone.

    Args:
        folder: From `run`, or one strategy's within a comparison.

    Raises:
        InputError: If it is not a run folder, or a later release wrote it.

    Example:
        >>> short = {"time.step": "1h", "dso.history": "2d"}
        >>> _ = gridnudge.run(overrides=short, out="one", in_process=True)
        >>> Run("one")
        <Run one: street-field under perturbed, 30 homes, 30 devices, 96 steps of 1h>
        >>> len(Run("one").steps)
        96
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        try:
            self.description: dict[str, Any] = Folder(self.folder).read_json("run")
        except (OSError, ValueError):
            runs = sorted(str(path.parent) for path in self.folder.glob("*/run.json"))
            fix = (
                f"name one of: {', '.join(runs)}" if runs else "name a folder from `gridnudge run`"
            )
            raise InputError([Problem(str(folder), "it is not a run folder", fix)]) from None
        check_format_version(self.description, folder)

    def __repr__(self) -> str:
        about, scenario = self.description, self.description["scenario"]
        sizes = ", ".join(counted(about[f"{noun}s"], noun) for noun in ("home", "device", "step"))
        return (
            f"<Run {self.folder}: {scenario['name']} under {about['strategy']}, {sizes} of "
            f"{scenario['time']['step']}{'' if self.finished else ', unfinished'}>"
        )

    @property
    def finished(self) -> bool:
        """Whether summary.json has been written."""
        return Folder(self.folder).has("summary")

    @cached_property
    def summary(self) -> dict[str, Any]:
        """summary.json: the metrics, the caveats and what the run was of."""
        if not self.finished:
            cause = "the run did not finish, so it has no summary.json"
            raise InputError([Problem(str(self.folder), cause, "run it again")])
        return dict(Folder(self.folder).read_json("summary"))

    @property
    def metrics(self) -> dict[str, float | None]:
        """The run's metrics by name. One that cannot be known is None."""
        return dict(self.summary["metrics"])

    @property
    def step_h(self) -> float:
        """The length of a step, in hours."""
        return float(self.description["step_s"]) / 3600

    def inputs(self, federate: str) -> Folder:
        """Return the folder of "dso", "fleet" or "feeder", with all that the federate knew."""
        return Folder(self.folder / "inputs" / federate)

    @property
    def record(self) -> Folder:
        """The folder of the run's journals, which are kept until the run is finished."""
        return self.inputs(self.description["recorder"]).record

    def times(self, steps: np.ndarray) -> pd.DatetimeIndex:
        """Return the starts of the steps with these numbers, in the scenario's zone."""
        start = pd.Timestamp(self.description["start"])
        start = start.tz_convert(zone(self.description["scenario"]["time"]["timezone"]))
        elapsed_s = steps.astype(np.int64) * self.description["step_s"]
        elapsed = pd.TimedeltaIndex((elapsed_s * 1_000_000).astype("timedelta64[us]"))
        return start.as_unit("us") + elapsed

    def table(self, name: str, **options: Any) -> pd.DataFrame:
        """Read one of the run's Parquet tables by name.

        Options go to `pandas.read_parquet`. Use `columns` and `filters` to keep a large run small.
        """
        path = self.folder / f"{name}.parquet"
        table = pd.read_parquet(path, **options)
        return table if options.get("columns") else migrate_table(path.name, table)

    def batches(self, name: str, columns: list[str] | None = None) -> Iterator[pd.DataFrame]:
        """Yield a table in batches of rows, so that memory does not grow with the run."""
        with pq.ParquetFile(self.folder / f"{name}.parquet") as file:
            for group in range(file.num_row_groups):
                yield file.read_row_group(group, columns).to_pandas()

    @property
    def steps(self) -> pd.DataFrame:
        """A row a step: the price, the meters' sum, and the network's extremes."""
        return self.table("steps")

    @property
    def devices(self) -> pd.DataFrame:
        """A row for each step and device that was not at 0 kW."""
        return self.table("devices")

    @property
    def signals(self) -> pd.DataFrame:
        """A row for each step and price zone, with the adder in force."""
        return self.table("signals")

    @property
    def violations(self) -> pd.DataFrame:
        """A row for each step and limit broken, with its value in pu, A or kVA."""
        return self.table("violations")

    @property
    def homes(self) -> pd.DataFrame:
        """A row a home: its energy, its bills, and what its owner went without."""
        return self.table("homes")

    @property
    def elements(self) -> pd.DataFrame:
        """A row a limit of the network: its extremes, and for how long it was broken."""
        return self.table("elements")
