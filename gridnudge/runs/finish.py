"""From the federates' journals to a finished run folder, with its page."""

import shutil
from pathlib import Path

from gridnudge.report import write_report
from gridnudge.results.summary import summarise
from gridnudge.runs.output import MARKER


def finish(folder: Path, wall_s: float) -> None:
    summarise(folder, wall_s)
    if (folder / MARKER).exists():  # a run inside a comparison or a study has no page of its own
        _report_or_unfinish(folder)
    for log in folder.glob("inputs/*/log"):
        shutil.rmtree(log)


def _report_or_unfinish(folder: Path) -> None:
    """The page is drawn from the summary, which must not stay if the disk fills meanwhile."""
    try:
        write_report(folder)
    except OSError:
        for name in ("summary.json", "report.html.part"):
            (folder / name).unlink(missing_ok=True)
        raise
