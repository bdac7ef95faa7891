"""What a reader must know before quoting a run's figures."""

from collections.abc import Sequence
from typing import Any


def caveats(summaries: Sequence[dict[str, Any]]) -> list[str]:
    """Sentences about runs of one scenario."""
    said = [*_of_inputs(summaries[-1])]
    for summary in summaries:
        said += (f"{summary['strategy']}: {sentence}" for sentence in _of_run(summary))
    return said


def _of_inputs(summary: dict[str, Any]) -> list[str]:
    said = [f"Repaired: {what} ({count:,})." for what, count in summary["repairs"].items() if count]
    if external := summary["scenario"]["federation"]["external"]:
        said.append(f"From external federates, in place of the scenario's: {', '.join(external)}.")
    if summary["synthetic"]:
        said.insert(0, f"Synthetic inputs: {', '.join(summary['synthetic'])}.")
    return said


def _of_run(summary: dict[str, Any]) -> list[str]:
    said = []
    if not summary["private"]:
        told = "the aggregator" if summary["strategy"] == "direct" else "the DSO (noisy-truth)"
        said.append(f"not private, since {told} is told the owners' needs.")
    if summary.get("unmeasured_limits"):
        said.append(
            f"the external feeder left {summary['unmeasured_limits']:,} limits unmeasured, "
            "so network figures are lower bounds or missing."
        )
    if summary["unconverged_times"]:
        said.append(
            f"power flow did not converge at {summary['metrics']['unconverged_steps']:,.0f} steps "
            f"({_first(summary['unconverged_times'])}), so its network figures are lower bounds."
        )
    if summary["unmendable_limits"]:
        names = _first([f"{limit['kind']} {limit['element']}" for limit in summary["unmendable"]])
        said.append(f"{summary['unmendable_limits']:,} limits no device could mend ({names}).")
    for cause, steps in summary["solver_failures"].items():
        said.append(f"a safe signal was sent at {steps:,} steps: {cause}.")
    said += (f"at {steps:,} steps, {event}." for event, steps in summary["solver_events"].items())
    return said


def _first(names: Sequence[str], shown: int = 3) -> str:
    return ", ".join([*names[:shown], *(["..."] if len(names) > shown else [])])
