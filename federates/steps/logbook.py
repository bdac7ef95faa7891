"""What a federate leaves in its log when a run ends."""

import time
from typing import TYPE_CHECKING

from federates.folder import Folder

if TYPE_CHECKING:
    from dso_controller.strategies.protocols import Outcome


class Stopwatch:
    """The time that a federate spends on its own work, apart from waiting for the others."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def __enter__(self) -> None:
        self._started = time.perf_counter()

    def __exit__(self, *error: object) -> None:
        self.seconds += time.perf_counter() - self._started


def log_outcome(folder: Folder, outcome: "Outcome", seconds: float) -> None:
    """Write a controller's log. done.json comes last, because it marks the log as complete."""
    folder.log.write_table("unmendable", {"steps": outcome.unmendable_steps})
    if outcome.rule_chances:
        folder.log.write_table("learnt", outcome.rule_chances)
    counts = {"solver_failures": outcome.solver_failures, "solver_events": outcome.solver_events}
    folder.log.write_json("done", {"seconds": seconds} | {k: dict(v) for k, v in counts.items()})
