"""run.json: what a run is of, written before it starts."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gridnudge.errors import InputError, Problem
from gridnudge.runs.strategies import discloses_to
from gridnudge.runs.study import Study

SCHEMA_VERSION = 1
PACKAGES = ("gridnudge", "helics", "opendssdirect.py", "highspy", "pyomo", "numpy", "scipy")


def describe_run(study: Study, strategy: str) -> dict[str, Any]:
    inputs, clock = study.inputs, study.inputs.clock
    return {
        "schema_version": SCHEMA_VERSION,
        "strategy": strategy,
        "private": discloses_to(study.scenario, strategy) is None,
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
        "repairs": inputs.repairs,
        "notes": [*study.layout.notes, *inputs.notes],
        "scenario": study.scenario.model_dump(mode="json"),
        "versions": {"python": platform.python_version()} | {p: version(p) for p in PACKAGES},
        "input_hashes": study.layout.input_hashes | inputs.input_hashes,
    }


def check_format_version(content: dict[str, Any], folder: str | Path) -> None:
    """Refuse what a later release wrote."""
    if content["schema_version"] > SCHEMA_VERSION:
        cause = f"it has format version {content['schema_version']}"
        raise InputError([Problem(str(folder), cause, "upgrade gridnudge")])
