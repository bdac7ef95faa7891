"""From the federates' journals to a finished run folder, with its page."""

import shutil
from pathlib import Path

from gridnudge.report import write_report
from gridnudge.results.summary import summarise
from gridnudge.runs.output import MARKER


def finish(folder: Path, wall_s: float) -> None:
    """Write a run's tables, summary and page, and then delete the federates' journals."""
    summarise(folder, wall_s)
    if (folder / MARKER).exists():  # a run inside a comparison or a study has no page of its own
        _report_or_unfinish(folder)
    for log in folder.glob("inputs/*/log"):
        shutil.rmtree(log)


def _report_or_unfinish(folder: Path) -> None:
    """Draw the page. If the disk fills meanwhile, remove the summary so the run is unfinished."""
    try:
        write_report(folder)
    except OSError:
        for name in ("summary.json", "report.html.part"):
            (folder / name).unlink(missing_ok=True)
        raise
