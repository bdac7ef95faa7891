"""The version of the stored format, and the packages whose versions a result records."""

from pathlib import Path
from typing import Any

from gridnudge.errors import InputError, Problem

SCHEMA_VERSION = 1
PACKAGES = ("gridnudge", "helics", "opendssdirect.py", "highspy", "pyomo", "numpy", "scipy")


def check_format_version(content: dict[str, Any], folder: str | Path) -> None:
    """Refuse what a later release wrote."""
    if content["schema_version"] > SCHEMA_VERSION:
        cause = f"it has format version {content['schema_version']}"
        raise InputError([Problem(str(folder), cause, "upgrade gridnudge")])
