"""The version of the stored format, and the packages whose versions a result records."""

from importlib.metadata import version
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


def check_same_release(begun_by: str, folder: str | Path) -> None:
    """Refuse to resume a study that another release began, so that no table mixes their results."""
    if begun_by != (installed := version("gridnudge")):
        cause = (
            f"gridnudge {begun_by} began it, and this is {installed}, whose results may differ, "
            "so it cannot be resumed"
        )
        fix = "choose another --out to keep the earlier results, or add --overwrite to replace them"
        raise InputError([Problem(str(folder), cause, fix)])
