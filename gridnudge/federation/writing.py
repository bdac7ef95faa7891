"""Prepare a run for someone else to start."""

from pathlib import Path

from gridnudge.api import Overrides, ScenarioSource, checked_and_claimed
from gridnudge.federation.runner import federated
from gridnudge.runs.prepare import prepare_run


def write_federation(
    scenario: ScenarioSource = None,
    strategy: str = "perturbed",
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
