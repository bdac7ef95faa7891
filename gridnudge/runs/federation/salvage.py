"""Keep the steps of a run that did not finish, even when the disk is full."""

import os
from contextlib import suppress
from pathlib import Path

from federates.folder import Folder

RESERVE = ".reserve"
MOST_RESERVED_BYTES = 256 * 2**20
MOST_HALVINGS = 7


def reserve_space(out: Path) -> None:
    """Reserve about as much disk space as the tables will take, in case the disk fills."""
    settings = Folder(out / "inputs/dso").settings
    step_bytes = 200 + 2 * (settings.devices + settings.nodes)
    size = min(2**17 + settings.steps * step_bytes, MOST_RESERVED_BYTES)
    with suppress(OSError), (out / RESERVE).open("wb", buffering=0) as file:
        for _ in range(-(-size // 2**16)):
            file.write(os.urandom(2**16))  # zeros would take no space on a compressing disk


def release_space(out: Path) -> None:
    """Free the reserved disk space."""
    (out / RESERVE).unlink(missing_ok=True)


def salvage(out: Path) -> str:
    """Write the tables of the steps done, and return a sentence on what was kept."""
    try:
        release_space(out)
        if Folder(out).has("summary"):
            return f"Its results in {out} are complete."
        steps = _write_what_fits(out)
    except OSError as error:
        return f"Not all tables of the steps done could be written to {out} ({error.strerror})."
    return f"The first {steps:,} steps and the logs are kept in {out}."


def _write_what_fits(out: Path) -> int:
    """Write all steps, or else the first half, quarter and so on. The journals stay whole."""
    from gridnudge.results.tables import write_tables

    for halvings in range(MOST_HALVINGS):
        with suppress(OSError):
            return write_tables(out, 0.5**halvings)
    return write_tables(out, 0.5**MOST_HALVINGS)
