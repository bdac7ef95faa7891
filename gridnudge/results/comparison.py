"""Runs of one scenario side by side."""

from collections.abc import Sequence

import pandas as pd

from gridnudge.results.metrics import VIOLATION_METRICS
from gridnudge.results.run_folder import Run
from gridnudge.runs.strategies import BASELINE


def side_by_side(runs: Sequence[Run]) -> pd.DataFrame:
    """One row a strategy. With the baseline among them, `caused_*` is what devices add to it."""
    index = pd.Index([run.summary["strategy"] for run in runs], name="strategy")
    table = pd.DataFrame([run.metrics for run in runs], index, dtype=float)
    if BASELINE in index:
        for name in VIOLATION_METRICS:
            table[f"caused_{name}"] = table[name] - table.loc[BASELINE, name]
    for name in ("private", "network_figures_are_lower_bounds"):
        table[name] = [run.summary[name] for run in runs]
    return table.assign(folder=[str(run.folder) for run in runs])
