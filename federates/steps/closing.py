"""What the DSO and the aggregator both leave in their logs when a run ends."""

from collections.abc import Mapping

from dso_controller.monitor import Monitor
from federates.folder import Folder


def log_outcome(
    folder: Folder, monitor: Monitor, planner: object, failures: Mapping[str, int], seconds: float
) -> None:
    """`done` is written last, since it marks the log as whole."""
    folder.log.write_table("unmendable", {"steps": monitor.headroom.unmendable_steps})
    events = dict(getattr(planner, "events", {}))
    outcome = {"seconds": seconds, "solver_failures": dict(failures), "solver_events": events}
    folder.log.write_json("done", outcome)
