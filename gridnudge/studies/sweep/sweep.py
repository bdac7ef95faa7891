"""Scenario keys by strategies by seeds. Each finished run is kept, so that a sweep resumes."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from federates.folder import Folder
from federates.strategies import DEFAULT, REFERENCE
from gridnudge.errors import count_problems
from gridnudge.results.versions import SCHEMA_VERSION
from gridnudge.runs import output_files
from gridnudge.runs.execute import Progress, execute
from gridnudge.runs.output import claimed, output_folder, output_problems
from gridnudge.runs.own_classes import for_workers
from gridnudge.scenario import Overrides, ScenarioSource, scenario_files
from gridnudge.scenario.given_tables import stored_in
from gridnudge.strategies import StrategyChoice, strategy_names, strategy_problems, with_reference
from gridnudge.studies.cluster import connected, dask_problems, outcomes, scheduler_problems
from gridnudge.studies.jobs import Message, Tick, cores
from gridnudge.studies.portable import reopened
from gridnudge.studies.sweep.grid import Vary, checked_settings, parse_vary
from gridnudge.studies.sweep.plan import (
    check_same_plan,
    finished_outcomes,
    holds_sweep,
    make_plan,
    requests_of,
)
from gridnudge.studies.sweep.results import conclude

DEFAULT_STRATEGIES = (REFERENCE, DEFAULT)
_KEPT = (
    *("metrics", "private", "synthetic", "repairs", "currency"),
    *("lines", "unrated_lines", "notes", "warnings", "found_in_meters", "versions"),
)


def sweep(
    scenario: ScenarioSource = None,
    vary: Vary = (),
    *,
    strategies: Sequence[StrategyChoice] = DEFAULT_STRATEGIES,
    seeds: int = 1,
    out: str | Path | None = None,
    overrides: Overrides = (),
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run every combination of some keys' values, under several strategies and seeds.

    The same call with the same `out` runs only what is missing. Failed runs raise a
    `FailedRunsWarning`, and are named in runs.csv.

    Args:
        scenario: A TOML file, a built-in name, a mapping shaped like the TOML, or a `Scenario`.
        vary: Keys and their values, as {"fleet.0.count": [10, 20]} or ["fleet.0.count=10,20"].
        strategies: Their names, or classes of your own.
        seeds: Repeats of each setting, from the scenario's seed up.
        out: The output folder. The default is a new one under runs/.
        overrides: Keys to change, as {"fleet.0.count": 20} or ["fleet.0.count=20"].
        scheduler: The address of your Dask scheduler, in place of a local cluster.
        workers: Runs at a time. The default is one a core.
        overwrite: Replace what gridnudge wrote in `out`. Other files there are kept.
        progress: Called with a label, the steps done and the steps in all.

    Returns:
        A row for each setting, strategy and metric: its `mean` over seeds and its 95 % interval, in
        the metric's unit. `attrs["folder"]` holds the rest.

    Raises:
        InputError: Before anything is written, with all that is wrong.

    Example:
        >>> short = {"time.duration": "12h", "time.step": "1h", "feeder.homes": 6}
        >>> table = sweep("street-ev", {"limits.total_kw": [10, 20]}, overrides=short)
        >>> len(table.query("metric == 'overload_kwh'"))
        4
    """
    problems = dask_problems() + count_problems({"--seeds": seeds, "--workers": workers})
    names = strategy_names(strategies) or list(DEFAULT_STRATEGIES)
    problems += (problem for name in names for problem in strategy_problems(name))
    problems += scheduler_problems(scheduler, workers)
    named = None if out is None else output_folder(out, "")
    resumes = bool(named and not overwrite and holds_sweep(named))
    if named:
        problems += output_problems(named, overwrite or resumes)
    varied = parse_vary(vary, problems)
    settings = checked_settings(scenario, overrides, varied, seeds * len(names), problems)
    if tuple(names) == DEFAULT_STRATEGIES and all(s.scenario.on_tariff for s in settings):
        names = with_reference(names, settings[0].scenario)
    folder = Folder(named or output_folder(None, f"{settings[0].scenario.name}-sweep"))
    plan = stored_in(folder.path, make_plan(settings, names, seeds))
    plan |= for_workers([each.scenario for each in settings], names)
    if resumes:
        check_same_plan(folder, plan)
    requests, stored = requests_of(plan), Folder(folder.path / "runs")
    results = finished_outcomes(stored, requests) if resumes else {}
    missing = {name: request for name, request in requests.items() if name not in results}
    lost_workers: set[str] = set()
    inputs = {*scenario_files(scenario), *(file for each in settings for file in each.input_files)}
    with ExitStack() as held:
        if missing:  # first, so that a scheduler that does not answer costs no earlier results
            client = held.enter_context(connected(scheduler, min(workers or cores(), len(missing))))
        held.enter_context(claimed(folder.path, output_files.SWEEP, overwrite, inputs, resumes))
        folder.write_json("plan", plan)
        if missing:
            tell = progress or (lambda *_: None)
            tell("runs", len(results), len(requests))
            for name, outcome in outcomes(client, run_once, missing, lost_workers):
                stored.write_json(name, {"schema_version": SCHEMA_VERSION, **outcome})
                results[name] = outcome
                tell("runs", len(results), len(requests))
        about = {"resumed_runs": len(requests) - len(missing), "lost_workers": sorted(lost_workers)}
        return conclude(folder, settings, plan, requests, results, about)


def run_once(request: Message, _: Tick) -> Message:
    """Run one setting under one strategy and seed, and return the part of its summary to keep."""
    with reopened(request) as study:
        summary = execute(study, request["strategy"], study.network.parent / "run", True).summary
    return {key: summary[key] for key in _KEPT}
