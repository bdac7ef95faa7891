"""Prepare a run for someone else to start."""

from pathlib import Path

from gridnudge.api import Overrides, ScenarioSource, resolve
from gridnudge.federation.checks import check_federation
from gridnudge.federation.runner import federated
from gridnudge.runs.output import claim, output_folder, output_problems
from gridnudge.runs.prepare import prepare_run
from gridnudge.runs.strategies import strategy_problems
from gridnudge.runs.study import open_study


def write_federation(
    scenario: ScenarioSource = None,
    strategy: str = "perturbed",
    *,
    out: str | Path | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
) -> Path:
    """Write each federate's folder, and return the runner.json that `helics run --path` takes."""
    problems = strategy_problems(strategy)
    resolved = resolve(scenario, overrides, problems)
    folder = output_folder(out, f"{resolved.name}-{strategy}")
    with open_study(resolved, problems + output_problems(folder, overwrite)) as study:
        check_federation(study, [strategy], in_process=False)
        claim(folder, overwrite)
        prepare_run(study, strategy, folder)
        with federated(study, strategy, folder):
            return folder / "runner.json"
