"""Scenario keys by strategies by seeds. Each finished run is kept, so that a sweep resumes."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from federates.folder import Folder
from federates.strategies import DEFAULT, REFERENCE
from gridnudge.errors import Problem, count_problems
from gridnudge.phrases import distinct
from gridnudge.results.versions import SCHEMA_VERSION
from gridnudge.runs.execute import Progress
from gridnudge.runs.output import claim, output_folder, output_problems
from gridnudge.scenario import Overrides, ScenarioSource
from gridnudge.strategies import strategy_problems
from gridnudge.studies.jobs import cores
from gridnudge.studies.sweep.cluster import connected, dask_problems, outcomes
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


def sweep(
    scenario: ScenarioSource = None,
    vary: Vary = (),
    *,
    strategies: Sequence[str] = DEFAULT_STRATEGIES,
    seeds: int = 1,
    out: str | Path | None = None,
    overrides: Overrides = (),
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """One row for each setting, strategy and metric, with its mean and interval over seeds.

    The same call with the same `out` runs only what is missing. Failed runs raise a
    `FailedRunsWarning`, and are named in runs.csv in `table.attrs["folder"]`.
    """
    problems = dask_problems() + count_problems({"--seeds": seeds, "--workers": workers})
    strategies = distinct(strategies) or DEFAULT_STRATEGIES
    problems += (problem for name in strategies for problem in strategy_problems(name))
    if scheduler is not None and workers is not None:
        cause = "it sizes the local cluster, and --scheduler brings its own workers"
        problems.append(Problem("--workers", cause, "leave one of them out"))
    named = None if out is None else output_folder(out, "")
    resumes = bool(named and not overwrite and holds_sweep(named))
    if named and not resumes:
        problems += output_problems(named, overwrite)
    varied = parse_vary(vary, problems)
    settings = checked_settings(scenario, overrides, varied, seeds * len(strategies), problems)
    folder = Folder(named or output_folder(None, f"{settings[0].scenario.name}-sweep"))
    plan = make_plan(settings, strategies, seeds)
    if resumes:
        check_same_plan(folder, plan)
    requests, stored = requests_of(plan), Folder(folder.path / "runs")
    results = finished_outcomes(stored, requests) if resumes else {}
    missing = {name: request for name, request in requests.items() if name not in results}
    lost_workers: set[str] = set()
    if missing:
        with connected(scheduler, min(workers or cores(), len(missing))) as client:
            if not resumes:
                claim(folder.path, overwrite)
                folder.write_json("plan", plan)
            tell = progress or (lambda *_: None)
            tell("runs", len(results), len(requests))
            for name, outcome in outcomes(client, missing, lost_workers):
                stored.write_json(name, {"schema_version": SCHEMA_VERSION, **outcome})
                results[name] = outcome
                tell("runs", len(results), len(requests))
    about = {"resumed_runs": len(requests) - len(missing), "lost_workers": sorted(lost_workers)}
    return conclude(folder, settings, plan, requests, results, about)
