"""`run`, `compare` and `write_federation`, as the command line and a notebook both call them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from federates.folder import Folder
from federates.strategies import BASELINE, DEFAULT, STRATEGIES
from gridnudge.report import write_report
from gridnudge.results.comparison import side_by_side
from gridnudge.results.versions import SCHEMA_VERSION
from gridnudge.runs.execute import Progress, execute
from gridnudge.runs.federation.checks import check_federation
from gridnudge.runs.federation.runner import federated
from gridnudge.runs.output import claim, output_folder, output_problems
from gridnudge.runs.prepare import prepare_run
from gridnudge.runs.study import Study, open_study
from gridnudge.scenario import Overrides, ScenarioSource, resolve
from gridnudge.strategies import strategy_problems


@contextmanager
def checked_and_claimed(
    scenario: ScenarioSource,
    overrides: Overrides,
    strategies: Sequence[str],
    out: str | Path | None,
    overwrite: bool,
    in_process: bool,
) -> Iterator[tuple[Study, Path]]:
    """The study and its empty output folder, which is touched only if all the input is sound."""
    problems = [problem for name in strategies for problem in strategy_problems(name)]
    if out is not None:
        problems += output_problems(output_folder(out, ""), overwrite)
    resolved = resolve(scenario, overrides, problems)
    with open_study(resolved, problems) as study:
        check_federation(study, strategies, in_process)
        name = f"{resolved.name}-{strategies[0]}" if len(strategies) == 1 else resolved.name
        folder = output_folder(out, name)
        claim(folder, overwrite)
        yield study, folder


def run(
    scenario: ScenarioSource = None,
    strategy: str = DEFAULT,
    *,
    out: str | Path | None = None,
    overrides: Overrides = (),
    in_process: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run one strategy into a folder, and return its metrics as one row.

    `gridnudge.Run(table["folder"].item())` opens the run's tables. Raises `InputError` before
    anything is written, or `RunError`.
    """
    ready = checked_and_claimed(scenario, overrides, [strategy], out, overwrite, in_process)
    with ready as (study, folder):
        finished = execute(study, strategy, folder, in_process, progress)
    return side_by_side([finished])


def compare(
    scenario: ScenarioSource = None,
    *,
    also: Sequence[str] = (),
    out: str | Path | None = None,
    overrides: Overrides = (),
    in_process: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run the feeder without devices, the four strategies and any in `also`: one row each."""
    strategies = list(
        dict.fromkeys([*(name for name, s in STRATEGIES.items() if s.compared), *also])
    )
    ready = checked_and_claimed(scenario, overrides, strategies, out, overwrite, in_process)
    with ready as (study, folder):
        # With no devices there is nothing to co-simulate, and the tables are the same either way.
        runs = [
            execute(study, name, folder / name, in_process or name == BASELINE, progress)
            for name in strategies
        ]
    table = side_by_side(runs)
    table.drop(columns="folder").to_csv(folder / "comparison.csv")
    Folder(folder).write_json("comparison", {"schema_version": SCHEMA_VERSION, "runs": strategies})
    write_report(folder)
    return table


def write_federation(
    scenario: ScenarioSource = None,
    strategy: str = DEFAULT,
    *,
    out: str | Path | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
) -> Path:
    """Write each federate's folder, and return the runner.json that `helics run --path` takes."""
    ready = checked_and_claimed(scenario, overrides, [strategy], out, overwrite, in_process=False)
    with ready as (study, folder):
        prepare_run(study, strategy, folder)
        with federated(study, strategy, folder):
            return folder / "runner.json"
