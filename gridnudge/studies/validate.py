"""The linear model against AC power flow, for feeders or for a scenario."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from federates.folder import Folder
from federates.strategies import REFERENCE
from feeders.linear import DEFAULT_FORM
from feeders.model.schedule import read_schedule
from feeders.validation import replay_steps, sweep_loading
from gridnudge.errors import InputError, Problem
from gridnudge.inputs.feeder import compile_feeder, model_files
from gridnudge.report import write_report
from gridnudge.results.replay import StoredPowers
from gridnudge.results.versions import SCHEMA_VERSION
from gridnudge.runs import output_files
from gridnudge.runs.execute import Progress, execute
from gridnudge.runs.output import claimed, output_folder, output_problems
from gridnudge.runs.study import open_study
from gridnudge.scenario import Overrides, builtin_scenarios, resolve, scenario_files
from gridnudge.strategies import strategy_problems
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
    *targets: str | Path,
    strategy: str = REFERENCE,
    out: str | Path | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Measure the DSO's linear model against AC power flow.

    Args:
        targets: Feeders, by name or master file, each swept from its own solution; or one scenario,
            whose steps are replayed.
        strategy: Under which a scenario is run.
        out: The output folder. The default is a new one under runs/.
        overrides: Keys to change, as {"fleet.0.count": 20} or ["fleet.0.count=20"].
        overwrite: Replace what gridnudge wrote in `out`. Other files there are kept.
        progress: Called with a label, the steps done and the steps in all.

    Returns:
        A row for each form of the model, and for a feeder, each added load. Voltage errors are in
        pu, and flow errors are shares of the rating. `attrs["folder"]` holds the page.

    Raises:
        InputError: Before anything is written, with all that is wrong.

    Example:
        >>> errors = validate("street").groupby("model")["max_voltage_error_pu"].max()
        >>> errors.idxmin()
        'tangent'
    """
    names = list(dict.fromkeys(map(str, targets)))
    folder = output_folder(out, f"validate-{Path(names[0]).stem}")
    problems = output_problems(folder, overwrite)
    if not any(map(_is_scenario, names)):
        rows, inputs = _sweep(names, overrides, problems, progress)
        about = {"method": "sweep"}
    elif len(names) > 1:
        cause = "a scenario is validated on its own"
        raise InputError([Problem(", ".join(names), cause, "name feeders, or one scenario")])
    else:
        problems += strategy_problems(strategy)
        rows, about, inputs = _replay(names[0], strategy, overrides, problems, progress)
    table = pd.DataFrame(rows)
    header = {"schema_version": SCHEMA_VERSION, "default_model": DEFAULT_FORM, **about}
    with claimed(folder, output_files.VALIDATION, overwrite, inputs):
        Folder(folder).write_json("validation", header | {"rows": json_records(table)})
        write_report(folder)
    table.attrs["folder"] = str(folder)
    return table


def _is_scenario(target: str) -> bool:
    return target.lower().endswith(".toml") or target.lower() in builtin_scenarios()


def _sweep(
    feeders: Sequence[str], overrides: Overrides, problems: list[Problem], progress: Progress | None
) -> tuple[Rows, list[Path]]:
    inputs = []
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
        folders = [Path(scratch, str(number)) for number in range(len(feeders))]
        for feeder, folder in zip(feeders, folders, strict=True):
            try:
                scenario = resolve({"feeder": {"model": feeder}}, overrides)
                inputs += model_files(scenario, compile_feeder(scenario, folder))
            except InputError as error:
                problems = [*problems, *error.problems]
        if problems:
            raise InputError(problems)
        rows: Rows = []
        for done, (feeder, folder) in enumerate(zip(feeders, folders, strict=True), 1):
            rows += ({"feeder": feeder, **row} for row in sweep_loading(folder))
            if progress:
                progress("feeders", done, len(feeders))
        return rows, inputs


def _replay(
    source: str,
    strategy: str,
    overrides: Overrides,
    problems: list[Problem],
    progress: Progress | None,
) -> tuple[Rows, dict[str, Any], list[Path]]:
    scenario = resolve(source, overrides, problems)
    with open_study(scenario, problems) as study:
        run = execute(study, strategy, study.network.parent / "run", True, progress)
        truth, forecast = (read_schedule(run.inputs(role).network) for role in ("feeder", "dso"))
        replayed = replay_steps(study.network, StoredPowers(run), truth, forecast)
        about = {key: run.summary[key] for key in _ABOUT}
    rows = [{"feeder": scenario.feeder.model, "added_load": None, **row} for row in replayed]
    return rows, {"method": "replay", **about}, [*scenario_files(source), *study.input_files]
