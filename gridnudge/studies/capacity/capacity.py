"""Hosting capacity: the most devices that a feeder takes under each strategy, and who pays."""

import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from federates.strategies import BASELINE, DEFAULT, REFERENCE, UNCONTROLLED
from gridnudge.errors import InputError, Problem, RunError, count_problems
from gridnudge.runs import output_files
from gridnudge.runs.description import describe_run
from gridnudge.runs.execute import Progress
from gridnudge.runs.federation.checks import check_federation
from gridnudge.runs.output import claimed, output_folder, output_problems
from gridnudge.runs.own_classes import for_workers
from gridnudge.runs.study import open_study
from gridnudge.scenario import Overrides, Scenario, ScenarioSource, resolve, scenario_files
from gridnudge.scenario.given_tables import stored_in
from gridnudge.strategies import StrategyChoice, strategy_names, strategy_problems, with_reference
from gridnudge.studies.capacity import placement
from gridnudge.studies.capacity.binding_limit import WORSENING
from gridnudge.studies.capacity.results import conclude
from gridnudge.studies.cluster import scheduler_problems
from gridnudge.studies.jobs import Job, Message, Tick, Ticks
from gridnudge.studies.portable import portable
from gridnudge.studies.workers import Workers, worker_pool

DEFAULT_STRATEGIES = (UNCONTROLLED, REFERENCE, DEFAULT)
DEFAULT_TOLERANCE, DEFAULT_PLACEMENTS = "1%", 3
DEVICES_PER_HOME, GRID_STEPS = 2, 120  # for the default ceiling, and the default resolution


def capacity(
    scenario: ScenarioSource = None,
    *,
    tolerance: str | float = DEFAULT_TOLERANCE,
    placements: int = DEFAULT_PLACEMENTS,
    strategies: Sequence[StrategyChoice] = DEFAULT_STRATEGIES,
    fleet: int = 0,
    max_devices: int | None = None,
    resolution: int | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    progress: Progress | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Find the most devices that the feeder takes under each strategy, and what they cost whom.

    A count passes if devices break no single limit for more than `tolerance` of the run's time, and
    power flow converges at every step.

    Args:
        scenario: A TOML file, a built-in name, a mapping shaped like the TOML, or a `Scenario`.
        tolerance: A share of the time, as "1%" or 0.01.
        placements: Random placements of the devices.
        strategies: Their names, or classes of your own.
        fleet: The [[fleet]] group whose count is varied, from 0.
        max_devices: Where the search ends. The default is two a home.
        resolution: In devices. The default is 1/120 of `max_devices`.
        workers: Runs at a time. The default is one a core.
        out: The output folder. The default is a new one under runs/.
        overrides: Keys to change, as {"fleet.0.count": 20} or ["fleet.0.count=20"].
        overwrite: Replace what gridnudge wrote in `out`. Other files there are kept.
        progress: Called with a label, the steps done and the steps in all.
        scheduler: The address of your Dask scheduler, in place of processes here.

    Returns:
        A row a strategy: `devices`, the median over placements, with the limit that binds, the cost
        per MWh and the change in bills. `attrs["folder"]` holds the rest.
        If the window is too short for devices to run, `devices` is NaN and `InputWarning` says so.

    Raises:
        InputError: Before anything is written, with all that is wrong.
        RunError: If a run starts and does not finish.

    Example:
        >>> short = {"time.duration": "1d", "time.step": "1h", "feeder.homes": 6}
        >>> table = capacity("street-ev", placements=1, max_devices=2, workers=1, overrides=short)
        >>> list(table.index)
        ['uncontrolled', 'top-down', 'perturbed']
    """
    counts = {"--placements": placements, "--max-devices": max_devices, "--resolution": resolution}
    problems = count_problems(counts | {"--workers": workers})
    problems += scheduler_problems(scheduler, workers)
    share = _share(tolerance, problems)
    names = strategy_names(strategies) or list(DEFAULT_STRATEGIES)
    problems += (problem for name in names for problem in _strategy_problems(name))
    resolved = resolve(scenario, overrides, problems)
    names = with_reference(names, resolved)
    problems += _fleet_problems(resolved, fleet)
    problems += output_problems(output_folder(out, ""), overwrite)
    with open_study(resolved, problems) as study:
        check_federation(study, names, in_process=True)
        ceiling = max_devices or DEVICES_PER_HOME * study.layout.homes
        terms = {"tolerance": share, "ceiling": ceiling}
        terms["resolution"] = min(resolution or math.ceil(ceiling / GRID_STEPS), ceiling)
        common = placement.describe(study, fleet) | terms | for_workers([resolved], names)
        seeded = [common | {"seed": resolved.seed + repeat} for repeat in range(placements)]
        description = _at_ceiling(seeded[0], ceiling)
        folder = output_folder(out, f"{resolved.name}-capacity")
        inputs = [*scenario_files(scenario), *study.input_files]
        with (
            worker_pool(scheduler, workers) as run,
            claimed(folder, output_files.CAPACITY, overwrite, inputs),
        ):
            searches = [each | {"strategy": name} for name in names for each in seeded]
            runs_each = math.ceil(math.log2(ceiling / terms["resolution"] + 2)) + 6
            tick = Ticks(progress, len(seeded) + runs_each * len(searches), "runs")
            if scheduler is None:
                baselines = _all(run, placement.run_baseline, seeded, tick)
                found = _all(run, placement.search, searches, tick)
            else:
                sent = [stored_in(folder, each | portable(study)) for each in searches]
                found = _all(run, placement.search_elsewhere, sent, tick)
                baselines = [each["baseline"] for each in found[:placements]]
            tick.finish()
            about = {**terms, "worsening": WORSENING, "fleet": fleet, "baselines": baselines}
            return conclude(folder, resolved, found, about, stored_in(folder, description))


def _share(tolerance: str | float, problems: list[Problem]) -> float:
    text = str(tolerance).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 <= share < 1:
        cause = f"{text!r} is not a share of the run's time, from 0 to below 100%"
        problems.append(Problem("--tolerance", cause, "write it as 1% or 0.01"))
    return share


def _strategy_problems(name: str) -> list[Problem]:
    if name == BASELINE:
        return [Problem("strategy", f"{name} has no devices to count", "leave it out")]
    return strategy_problems(name)


def _fleet_problems(scenario: Scenario, fleet: int) -> list[Problem]:
    if 0 <= fleet < len(scenario.fleet):
        return []
    cause = f"the scenario has {len(scenario.fleet)} [[fleet]] groups, and none is number {fleet}"
    fix = "number them from 0" if scenario.fleet else "add one, as with --set fleet.0.kind=ev"
    return [Problem("--fleet", cause, fix)]


def _at_ceiling(request: Message, ceiling: int) -> Message:
    """Read the inputs of the largest run, so that none fails later."""
    try:
        return describe_run(placement.with_count(request, ceiling), BASELINE)
    except InputError as error:
        at = f" (with --max-devices {ceiling})"
        raise InputError(Problem(p.where + at, p.cause, p.fix) for p in error.problems) from None


def _all(run: Workers, job: Job, requests: list[Message], tick: Tick) -> list[Message]:
    """The last strategies tend to be the slowest, so they start first. A failure ends the rest."""
    numbered = {str(number): request for number, request in enumerate(requests)}
    results = {}
    for number, outcome in run(job, dict(reversed(numbered.items())), tick):
        if "error" in outcome:
            raise RunError(outcome["error"])
        results[number] = outcome
    return [results[number] for number in numbered]
