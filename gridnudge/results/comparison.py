"""Runs of one scenario side by side."""

from collections.abc import Sequence

import pandas as pd

from gridnudge.results.caused import caused_violations
from gridnudge.results.run_folder import Run
from gridnudge.runs.strategies import BASELINE


def side_by_side(runs: Sequence[Run]) -> pd.DataFrame:
    """One row a strategy. With the baseline among them, `caused_*` is what devices add to it."""
    index = pd.Index([run.summary["strategy"] for run in runs], name="strategy")
    table = pd.DataFrame([run.metrics for run in runs], index, dtype=float)
    if BASELINE in index:
        caused = [caused_violations(run, runs[index.get_loc(BASELINE)]) for run in runs]
        table = table.join(pd.DataFrame(caused, index).add_prefix("caused_"))
    for name in ("private", "network_figures_are_lower_bounds"):
        table[name] = [run.summary[name] for run in runs]
    return table.assign(folder=[str(run.folder) for run in runs])
