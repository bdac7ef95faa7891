"""run.json: what a run is of, written before it starts."""

import platform
from importlib.metadata import version
from typing import Any

from gridnudge.conditions import conditions, recorder_of
from gridnudge.results.versions import PACKAGES, SCHEMA_VERSION
from gridnudge.runs.study import Study
from gridnudge.strategies import discloses_to


def describe_run(study: Study, strategy: str) -> dict[str, Any]:
    """Return the content of run.json: the run's size, inputs, assumptions and versions."""
    inputs, clock = study.inputs, study.inputs.clock
    return {
        "schema_version": SCHEMA_VERSION,
        "strategy": strategy,
        "private": discloses_to(study.scenario, strategy) is None,
        "conditions": conditions(study.scenario, strategy, inputs.prices.currency),
        "recorder": recorder_of(study.scenario),
        "start": clock.start.isoformat(),
        "step_s": clock.step_s,
        "steps": clock.steps,
        "homes": study.layout.homes,
        "devices": len(inputs.devices),
        "sessions": len(inputs.sessions),
        "lines": study.layout.lines,
        "unrated_lines": study.layout.unrated_lines,
        "currency": inputs.prices.currency,
        "synthetic": list(inputs.synthetic),
        "found_in_meters": list(inputs.found_in_meters),
        "repairs": inputs.repairs,
        "notes": [*study.layout.notes, *inputs.notes],
        "warnings": study.warnings,
        "scenario": study.scenario.model_dump(mode="json"),
        "versions": {"python": platform.python_version()} | {p: version(p) for p in PACKAGES},
        "input_hashes": study.layout.input_hashes | inputs.input_hashes,
    }
