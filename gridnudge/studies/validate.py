"""The linear model against AC power flow, for feeders or for a scenario."""

import shutil
import tempfile
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from federates.folder import Folder
from federates.strategies import REFERENCE
from feeders.linear import DEFAULT_FORM
from feeders.model.limits import read_limits
from feeders.model.schedule import read_schedule
from feeders.validation import replay_steps, sweep_loading
from gridnudge.errors import InputError, Problem
from gridnudge.inputs.feeder import compile_feeder, model_files
from gridnudge.report import write_report
from gridnudge.results.model_errors import ERRORS_FILE, ErrorsFile
from gridnudge.results.replay import StoredPowers
from gridnudge.results.versions import SCHEMA_VERSION
from gridnudge.runs import output_files
from gridnudge.runs.execute import Progress, execute
from gridnudge.runs.output import claimed, output_folder, output_problems
from gridnudge.runs.study import open_study
from gridnudge.scenario import Overrides, ScenarioSource, builtin_scenarios, resolve, scenario_files
from gridnudge.scenario.given_tables import given_files, stored_in
from gridnudge.strategies import StrategyChoice, strategy_names, strategy_problems
from gridnudge.studies.tables import json_records

Rows = list[dict[str, Any]]

_ABOUT = (
    "strategy",
    "private",
    "synthetic",
    "found_in_meters",
    "repairs",
    "lines",
    "unrated_lines",
    "warnings",
    "scenario",
)


def validate(
    *targets: ScenarioSource,
    strategy: StrategyChoice = REFERENCE,
    out: str | Path | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Measure the DSO's linear model against AC power flow.

    Args:
        targets: Feeders, by name or master file, each swept from its own solution; or one scenario,
            as a file, a built-in name, a mapping or a `Scenario`, whose steps are replayed.
        strategy: Under which a scenario is run: a name, or a class of your own.
        out: The output folder. The default is a new one under runs/.
        overrides: Keys to change, as {"fleet.0.count": 20} or ["fleet.0.count=20"].
        overwrite: Replace what gridnudge wrote in `out`. Other files there are kept.
        progress: Called with a label, the steps done and the steps in all.

    Returns:
        A row for each form of the model, and for a feeder, each added load. Each column's name
        ends in its unit, and flow errors are shares of the rating. `attrs["folder"]` holds the page
        and errors.parquet, which has every predicted value beside the actual one.

    Raises:
        InputError: Before anything is written, with all that is wrong.

    Example:
        >>> errors = validate("street").groupby("model")["max_voltage_error_pu"].max()
        >>> errors.idxmin()
        'tangent'
    """
    sources = list({str(target): target for target in targets}.values())
    if not sources:
        raise InputError([Problem("targets", "none is given", "name feeders, or one scenario")])
    names = [str(each) if isinstance(each, str | Path) else "scenario" for each in sources]
    folder = output_folder(out, f"validate-{Path(names[0]).stem}")
    problems = output_problems(folder, overwrite)
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
        with closing(ErrorsFile(Path(scratch) / ERRORS_FILE)) as errors:
            if not any(map(is_scenario, sources)):
                rows, about, inputs = _sweep(names, overrides, problems, progress, errors)
            elif len(sources) > 1:
                cause, fix = "a scenario is validated on its own", "name feeders, or one scenario"
                raise InputError([Problem(", ".join(names), cause, fix)])
            else:
                (strategy,) = strategy_names([strategy])
                problems += strategy_problems(strategy)
                rows, about, inputs = _replay(
                    sources[0], strategy, overrides, problems, progress, errors
                )
        table = pd.DataFrame(rows)
        about = stored_in(folder, about)
        header = {"schema_version": SCHEMA_VERSION, "default_model": DEFAULT_FORM, **about}
        with claimed(folder, output_files.VALIDATION, overwrite, inputs):
            shutil.copyfile(errors.path, folder / ERRORS_FILE)
            Folder(folder).write_json("validation", header | {"rows": json_records(table)})
            write_report(folder)
    table.attrs["folder"] = str(folder)
    return table


def is_scenario(target: ScenarioSource) -> bool:
    """Tell a scenario from a feeder's name or master file."""
    if not isinstance(target, str | Path):
        return True
    return str(target).lower().endswith(".toml") or str(target).lower() in builtin_scenarios()


def _sweep(
    feeders: Sequence[str],
    overrides: Overrides,
    problems: list[Problem],
    progress: Progress | None,
    errors: ErrorsFile,
) -> tuple[Rows, dict[str, Any], list[Path]]:
    inputs = []
    folders = [errors.path.with_name(str(number)) for number in range(len(feeders))]
    for feeder, folder in zip(feeders, folders, strict=True):
        try:
            scenario = resolve({"feeder": {"model": feeder}}, overrides)
            layout = compile_feeder(scenario, folder, measure_unrated_lines=True)
            inputs += [*model_files(scenario, layout), *given_files(scenario)]
        except InputError as error:
            problems = [*problems, *error.problems]
    if problems:
        raise InputError(problems)
    rows: Rows = []
    for done, (feeder, folder) in enumerate(zip(feeders, folders, strict=True), 1):
        swept = sweep_loading(folder, keep=errors.keeper(feeder, read_limits(folder)))
        rows += ({"feeder": feeder, **row} for row in swept)
        if progress:
            progress("feeders", done, len(feeders))
    return rows, {"method": "sweep", "planned_model": scenario.feeder.linear_model}, inputs


def _replay(
    source: ScenarioSource,
    strategy: str,
    overrides: Overrides,
    problems: list[Problem],
    progress: Progress | None,
    errors: ErrorsFile,
) -> tuple[Rows, dict[str, Any], list[Path]]:
    scenario = resolve(source, overrides, problems)
    feeder = scenario.feeder
    with open_study(scenario, problems) as study:
        run = execute(study, strategy, study.network.with_name("run"), True, progress)
        network = study.network
        if study.layout.unrated_lines:
            network = network.with_name("with-unrated-lines")
            compile_feeder(scenario, network, measure_unrated_lines=True)
        truth, forecast = (read_schedule(run.inputs(role).network) for role in ("feeder", "dso"))
        keep = errors.keeper(feeder.model, read_limits(network))
        replayed = replay_steps(network, StoredPowers(run), truth, forecast, keep)
        about = {key: run.summary[key] for key in _ABOUT}
    rows = [{"feeder": feeder.model, "added_load": None, **row} for row in replayed]
    about = {"method": "replay", "planned_model": feeder.linear_model, **about}
    return rows, about, [*scenario_files(source), *study.input_files]
