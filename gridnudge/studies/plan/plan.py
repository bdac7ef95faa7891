"""The upgrade plan of one feeder or of many. Each pathway is kept as it ends, so a plan resumes."""

import hashlib
import json
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from federates.folder import Folder
from gridnudge.errors import InputError, InputWarning, Problem, RunError, count_problems
from gridnudge.report import write_report
from gridnudge.results.versions import SCHEMA_VERSION, check_same_release
from gridnudge.runs import output_files
from gridnudge.runs.execute import Progress
from gridnudge.runs.output import claimed, file_name, output_folder, output_problems
from gridnudge.scenario import Overrides, ScenarioSource, resolve, scenario_files
from gridnudge.strategies import StrategyChoice, strategy_names
from gridnudge.studies.cluster import scheduler_problems
from gridnudge.studies.jobs import Message, Ticks
from gridnudge.studies.plan.case import Case, checked_case
from gridnudge.studies.plan.edits import WRITTEN, publish, users_files
from gridnudge.studies.plan.pathway import follow
from gridnudge.studies.plan.results import conclude
from gridnudge.studies.tables import json_records, write_table
from gridnudge.studies.workers import Workers, worker_pool

_STARTED = "plan_request"


def plan(
    scenario: ScenarioSource | Sequence[ScenarioSource] = None,
    *,
    strategies: Sequence[StrategyChoice] = (),
    out: str | Path | None = None,
    overrides: Overrides = (),
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Find which transformers and lines each strategy must replace, when, and at what cost.

    The scenario's [plan] gives the years. The same call with the same `out` runs only what is
    missing.

    Args:
        scenario: A TOML file, a built-in name, a mapping shaped like the TOML, or a `Scenario`; or
            a list of them, one a feeder.
        strategies: Their names, or classes of your own, in place of `plan.strategies`.
        out: The output folder. The default is a new one under runs/.
        overrides: Keys to change, as {"plan.placements": 5} or ["plan.placements=5"].
        scheduler: The address of your Dask scheduler, in place of processes here.
        workers: Runs at a time. The default is one a core.
        overwrite: Replace what gridnudge wrote in `out`. Your own files and edits are kept.
        progress: Called with a label, the steps done and the steps in all.

    Returns:
        A row a strategy, and one for the feeder without devices: its `upgrades`, and net present
        values at the first year. With several scenarios, their names lead the index.
        `attrs["folder"]` holds the rest.

    Raises:
        InputError: Before anything is written, with all that is wrong.
        RunError: If a run starts and does not finish. What did finish is kept.

    Example:
        >>> short = {"time.duration": "1d", "time.step": "1h", "feeder.homes": 6}
        >>> short |= {"plan.adoption": {2030: 0.5}, "plan.placements": 1}
        >>> table = plan("street-ev", strategies=["top-down"], workers=1, overrides=short)
        >>> list(table.index)
        ['no-devices', 'top-down']
    """
    sources: list[Any] = list(scenario) if isinstance(scenario, list | tuple) else [scenario]
    problems = count_problems({"--workers": workers}) + scheduler_problems(scheduler, workers)
    named = None if out is None else output_folder(out, "")
    resumes = bool(named and not overwrite and Folder(named).has(_STARTED))
    problems += output_problems(named, overwrite or resumes) if named else []
    cases = _checked(sources or [None], overrides, strategy_names(strategies), problems)
    several = len(cases) > 1
    folder = named or output_folder(None, "plans" if several else f"{next(iter(cases))}-plan")
    cases = {name: case.stored_in(folder) for name, case in cases.items()}
    jobs = {
        f"{name}-{job}": each for name, case in cases.items() for job, each in case.jobs().items()
    }
    requests = {name: request for name, (request, _) in jobs.items()}
    digest = hashlib.sha256(json.dumps(requests, sort_keys=True).encode()).hexdigest()
    if resumes:
        _check_same(folder, digest)
    inputs = [file for source in sources for file in scenario_files(source)]
    inputs += (file for case in cases.values() for file in case.input_files)
    models = {file_name(name) for case in cases.values() for name in case.strategies}
    writes = output_files.plan(cases if several else (), sorted(models))
    kept = [*users_files(folder), f"{WRITTEN}.json"]
    with (
        worker_pool(scheduler, workers) as run,
        claimed(folder, writes, overwrite, inputs, resumes, kept),
    ):
        started = {"schema_version": SCHEMA_VERSION, "gridnudge": version("gridnudge")}
        Folder(folder).write_json(_STARTED, started | {"sha256": digest})
        years = {name: count for name, (_, count) in jobs.items()}
        outcomes = _pathways(Folder(folder / "pathways"), requests, years, run, progress)
        with tempfile.TemporaryDirectory(prefix="gridnudge-") as draft:
            table = _concluded(Path(draft), cases, outcomes)
            table.attrs = {"folder": str(folder), "kept": publish(Path(draft), folder)}
    for sentence in table.attrs["kept"]:
        warnings.warn(sentence, InputWarning, stacklevel=2)
    return table


def _concluded(folder: Path, cases: dict[str, Case], outcomes: dict[str, Message]) -> pd.DataFrame:
    """Write every case's tables and page, and those of all together if there are several."""
    several, tables = len(cases) > 1, {}
    for name, case in cases.items():
        own = {job: outcomes[f"{name}-{job}"] for job in case.jobs()}
        (place := folder / name if several else folder).mkdir(exist_ok=True)
        tables[name] = conclude(place, case, own)
    return _together(folder, tables, cases) if several else tables[name]


def _checked(
    sources: Sequence[ScenarioSource],
    overrides: Overrides,
    strategies: Sequence[str],
    problems: list[Problem],
) -> dict[str, Case]:
    """By the name of each one's folder."""
    cases: dict[str, Case] = {}
    for number, source in enumerate(sources, start=1):
        try:
            case = checked_case(resolve(source, overrides), strategies)
        except InputError as error:
            label = source if isinstance(source, str | Path) else f"scenario {number}"
            at = f" (in {label})" if len(sources) > 1 else ""
            problems += (Problem(p.where + at, p.cause, p.fix) for p in error.problems)
            continue
        name = file_name(case.scenario.name)
        taken = {"pathways", *map(str.lower, cases)}
        cases[f"{name}-{number}" if name.lower() in taken else name] = case
    currencies = sorted({case.description["currency"] for case in cases.values()})
    if len(currencies) > 1:
        cause = f"the scenarios are in {' and '.join(currencies)}, which do not add up"
        problems.append(Problem("prices", cause, "plan each currency's feeders apart"))
    if problems:
        raise InputError(problems)
    return cases


def _check_same(folder: Path, digest: str) -> None:
    """Raise `InputError` unless the folder holds this same plan, begun by this release."""
    try:
        started = Folder(folder).read_json(_STARTED)
        release, earlier_digest = started["gridnudge"], started["sha256"]
    except (OSError, ValueError, KeyError):
        earlier_digest = None
    else:
        check_same_release(release, folder)
    if earlier_digest == digest:
        return
    cause = "it holds a different plan: a scenario, a file or an option has changed"
    fix = "repeat the earlier command to resume it, choose another --out, or add --overwrite"
    raise InputError([Problem(str(folder), cause, fix)])


def _pathways(
    stored: Folder,
    requests: dict[str, Message],
    years: dict[str, int],
    run: Workers,
    progress: Progress | None,
) -> dict[str, Message]:
    outcomes: dict[str, Message] = {}
    for name in requests:
        with suppress(OSError, ValueError):
            outcomes[name] = stored.read_json(name)
    missing = {name: request for name, request in requests.items() if name not in outcomes}
    ticks, failures = Ticks(progress, sum(years.values()), "years"), []
    ticks.reach(sum(map(years.__getitem__, outcomes)))
    for name, outcome in run(follow, missing, ticks) if missing else ():
        if "error" in outcome:
            failures.append(f"{requests[name]['strategy']} ({name}): {outcome['error']}")
            continue
        stored.write_json(name, outcome)
        outcomes[name] = outcome
        ticks.reach(sum(map(years.__getitem__, outcomes)))
    if failures:
        raise RunError(
            f"{len(failures):,} of {len(requests):,} pathways failed, and the same command and "
            f"--out would try them again. The first was {failures[0]}"
        )
    ticks.finish()
    return outcomes


def _together(
    folder: Path, tables: dict[str, pd.DataFrame], cases: dict[str, Case]
) -> pd.DataFrame:
    table = pd.concat(tables, names=["scenario"])
    write_table(table.reset_index(), folder / "plan")
    lists = {name: pd.read_parquet(folder / name / "upgrades.parquet") for name in tables}
    write_table(pd.concat(lists, names=["scenario"]).reset_index(0), folder / "upgrades")
    content = {"schema_version": SCHEMA_VERSION, "scenarios": list(cases)}
    Folder(folder).write_json(
        "upgrade_plans", content | {"rows": json_records(table.reset_index())}
    )
    write_report(folder)
    return table
