"""`run`, `compare` and `write_federation`, as the command line and a notebook both call them."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from federates.folder import Folder
from federates.strategies import BASELINE, DEFAULT, STRATEGIES
from gridnudge.errors import InputError, InputWarning
from gridnudge.report import write_report
from gridnudge.results.chargers import by_kind_of_charger
from gridnudge.results.comparison import overloaded_assets, side_by_side
from gridnudge.results.versions import SCHEMA_VERSION
from gridnudge.runs import output_files
from gridnudge.runs.execute import Progress, execute
from gridnudge.runs.federation.checks import check_federation
from gridnudge.runs.federation.runner import federated
from gridnudge.runs.output import claimed, output_folder, output_problems
from gridnudge.runs.prepare import prepare_run
from gridnudge.runs.study import Study, open_study
from gridnudge.scenario import Overrides, ScenarioSource, resolve, scenario_files
from gridnudge.strategies import StrategyChoice, strategy_names, strategy_problems, with_reference
from gridnudge.studies.tables import write_table


@contextmanager
def checked_and_claimed(
    scenario: ScenarioSource,
    overrides: Overrides,
    strategies: Sequence[str],
    out: str | Path | None,
    overwrite: bool,
    in_process: bool,
) -> Iterator[tuple[Study, Path]]:
    """Yield the study and its locked output folder, which is touched only if all input is sound."""
    problems = [problem for name in strategies for problem in strategy_problems(name)]
    if out is not None:
        problems += output_problems(output_folder(out, ""), overwrite)
    resolved = resolve(scenario, overrides, problems)
    with open_study(resolved, problems) as study:
        check_federation(study, strategies, in_process)
        name = f"{resolved.name}-{strategies[0]}" if len(strategies) == 1 else resolved.name
        folder = output_folder(out, name)
        writes = output_files.RUN if len(strategies) == 1 else output_files.comparison(strategies)
        with claimed(folder, writes, overwrite, [*scenario_files(scenario), *study.input_files]):
            for sentence in study.warnings:
                warnings.warn(sentence, InputWarning, stacklevel=4)
            yield study.stored_in(folder), folder


def run(
    scenario: ScenarioSource = None,
    strategy: StrategyChoice = DEFAULT,
    *,
    out: str | Path | None = None,
    overrides: Overrides = (),
    in_process: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Simulate one strategy into a folder.

    Args:
        scenario: A TOML file, a built-in name, a mapping shaped like the TOML, or a `Scenario`.
        strategy: A built-in strategy's name, a plug-in's, or a class of your own.
        out: The output folder. The default is a new one under runs/.
        overrides: Keys to change, as {"fleet.0.count": 20} or ["fleet.0.count=20"].
        in_process: Give the same results without HELICS, and sooner.
        overwrite: Replace what gridnudge wrote in `out`. Other files there are kept.
        progress: Called with a label, the steps done and the steps in all.

    Returns:
        One row, with a column for each metric, whose name ends in its unit, and the `folder` that
        `Run` opens.

    Raises:
        InputError: Before anything is written, with all that is wrong.
        RunError: If a run starts and does not finish.

    Example:
        >>> short = {"time.duration": "12h", "time.step": "1h", "feeder.homes": 6}
        >>> table = run("street-ev", "top-down", overrides=short, in_process=True)
        >>> table.loc["top-down", "unmet_energy_kwh"].item()
        0.0
    """
    (strategy,) = strategy_names([strategy])
    ready = checked_and_claimed(scenario, overrides, [strategy], out, overwrite, in_process)
    with ready as (study, folder):
        finished = execute(study, strategy, folder, in_process, progress)
    table = side_by_side([finished])
    table.attrs["folder"] = str(folder)
    return table


def compare(
    scenario: ScenarioSource = None,
    *,
    also: Sequence[StrategyChoice] = (),
    out: str | Path | None = None,
    overrides: Overrides = (),
    in_process: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Simulate the feeder without devices, the four strategies and any in `also`.

    Under a programme on the retail tariff, `tou` takes the place of `top-down`.

    Args:
        scenario: A TOML file, a built-in name, a mapping shaped like the TOML, or a `Scenario`.
        also: Further strategies, by name or as classes of your own.
        out: The output folder. The default is a new one under runs/.
        overrides: Keys to change, as {"fleet.0.count": 20} or ["fleet.0.count=20"].
        in_process: Give the same results without HELICS, and sooner.
        overwrite: Replace what gridnudge wrote in `out`. Other files there are kept.
        progress: Called with a label, the steps done and the steps in all.

    Returns:
        A row a strategy, as from `run`. The `caused_*` columns are the violations beyond those of
        the feeder without devices.

    Raises:
        InputError: Before anything is written, with all that is wrong.
        RunError: If a run starts and does not finish.

    Example:
        >>> short = {"time.duration": "12h", "time.step": "1h", "feeder.homes": 6}
        >>> list(compare("street-ev", overrides=short, in_process=True).index)
        ['no-devices', 'uncontrolled', 'top-down', 'direct', 'perturbed']
    """
    strategies = [name for name, strategy in STRATEGIES.items() if strategy.compared]
    backstop = None
    with suppress(InputError):  # it is raised below, with all else that is wrong
        resolved = resolve(scenario, overrides)
        strategies, backstop = with_reference(strategies, resolved), resolved.dso.backstop
    strategies = list(dict.fromkeys(filter(None, [*strategies, *strategy_names(also), backstop])))
    ready = checked_and_claimed(scenario, overrides, strategies, out, overwrite, in_process)
    with ready as (study, folder):
        # With no devices there is nothing to co-simulate, and the tables are the same either way.
        runs = [
            execute(study, name, folder / name, in_process or name == BASELINE, progress)
            for name in strategies
        ]
        table = side_by_side(runs)
        table.drop(columns="folder").to_csv(folder / "comparison.csv")
        write_table(overloaded_assets(runs), folder / "overloads")
        write_table(by_kind_of_charger(runs), folder / "chargers")
        Folder(folder).write_json(
            "comparison", {"schema_version": SCHEMA_VERSION, "runs": strategies}
        )
        write_report(folder)
    table.attrs["folder"] = str(folder)
    return table


def write_federation(
    scenario: ScenarioSource = None,
    strategy: StrategyChoice = DEFAULT,
    *,
    out: str | Path | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
) -> Path:
    """Write each federate's folder, for someone else to start.

    Args:
        scenario: A TOML file, a built-in name, a mapping shaped like the TOML, or a `Scenario`.
        strategy: A built-in strategy's name, a plug-in's, or a class of your own.
        out: The output folder. The default is a new one under runs/.
        overrides: Keys to change, as {"fleet.0.count": 20} or ["fleet.0.count=20"].
        overwrite: Replace what gridnudge wrote in `out`. Other files there are kept.

    Returns:
        The runner.json that `helics run --path` takes.

    Raises:
        InputError: Before anything is written, with all that is wrong.

    Example:
        >>> write_federation("street-ev", out="own").name
        'runner.json'
    """
    (strategy,) = strategy_names([strategy])
    ready = checked_and_claimed(scenario, overrides, [strategy], out, overwrite, in_process=False)
    with ready as (study, folder):
        prepare_run(study, strategy, folder)
        with federated(study, strategy, folder):
            return folder / "runner.json"
