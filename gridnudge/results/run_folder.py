"""A run folder, opened for reading."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from federates.folder import Folder
from gridnudge.errors import InputError, Problem
from gridnudge.results.versions import check_format_version
from gridnudge.scenario.values import zone


class Run:
    """The tables of a run as DataFrames. An unfinished run has the steps that it got through."""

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

    @property
    def finished(self) -> bool:
        return Folder(self.folder).has("summary")

    @cached_property
    def summary(self) -> dict[str, Any]:
        if not self.finished:
            cause = "the run did not finish, so it has no summary.json"
            raise InputError([Problem(str(self.folder), cause, "run it again")])
        return dict(Folder(self.folder).read_json("summary"))

    @property
    def metrics(self) -> dict[str, float | None]:
        return dict(self.summary["metrics"])

    @property
    def step_h(self) -> float:
        return float(self.description["step_s"]) / 3600

    def inputs(self, federate: str) -> Folder:
        return Folder(self.folder / "inputs" / federate)

    def times(self, steps: np.ndarray) -> pd.DatetimeIndex:
        start = pd.Timestamp(self.description["start"])
        start = start.tz_convert(zone(self.description["scenario"]["time"]["timezone"]))
        elapsed_s = steps.astype(np.int64) * self.description["step_s"]
        return (start + pd.to_timedelta(elapsed_s, unit="s")).as_unit("us")

    def table(self, name: str, **options: Any) -> pd.DataFrame:
        """Options go to `pandas.read_parquet`: `columns` and `filters` keep a large run small."""
        return pd.read_parquet(self.folder / f"{name}.parquet", **options)

    def batches(self, name: str, columns: list[str] | None = None) -> Iterator[pd.DataFrame]:
        """A table in pieces, so that memory does not grow with the run."""
        with pq.ParquetFile(self.folder / f"{name}.parquet") as file:
            for group in range(file.num_row_groups):
                yield file.read_row_group(group, columns).to_pandas()

    @property
    def steps(self) -> pd.DataFrame:
        return self.table("steps")

    @property
    def devices(self) -> pd.DataFrame:
        return self.table("devices")

    @property
    def signals(self) -> pd.DataFrame:
        return self.table("signals")

    @property
    def violations(self) -> pd.DataFrame:
        return self.table("violations")

    @property
    def homes(self) -> pd.DataFrame:
        return self.table("homes")

    @property
    def elements(self) -> pd.DataFrame:
        return self.table("elements")
