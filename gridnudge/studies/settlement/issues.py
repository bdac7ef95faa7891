"""The prices that are settled: which folders hold them, and which issue of each day counts."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from federates.folder import Folder
from gridnudge.readers.findings import Findings, refusal
from gridnudge.results.run_folder import Run
from gridnudge.scenario import Scenario
from gridnudge.studies.prices.published import (
    Published,
    by_key,
    check_same_terms,
    open_published,
    seconds_of,
)

OPTION = "--prices"
_FIX = "name output folders of `gridnudge prices`, a folder of such folders, or one finished run"


def read_issues(folders: Sequence[Path], scenario: Scenario, findings: Findings) -> list[Published]:
    """Return the last issue of each day, in order of time. Raises `InputError`."""
    if len(folders) == 1 and Folder(folders[0]).has("summary"):
        return [_of_run(Run(folders[0]), scenario)]
    of_day: dict[str, list[Published]] = defaultdict(list)
    for folder in _day_folders(folders):
        with findings.collecting():
            issue = open_published(folder, scenario, OPTION, _FIX)
            of_day[issue.about["day"]].append(issue)
    findings.raise_problems()
    if not of_day:
        raise refusal(OPTION, "no folder is named", _FIX)
    issues = [_last_issue(day, of_day[day], findings) for day in sorted(of_day)]
    if len(currencies := {issue.about["currency"] for issue in issues}) > 1:
        cause = f"the prices are in {' and '.join(sorted(currencies))}"
        raise refusal(OPTION, cause, "settle each currency's days apart")
    return issues


def _day_folders(folders: Sequence[Path]) -> list[Path]:
    found = {}
    for folder in folders:
        within = sorted(file.parent for file in folder.glob("*/prices.json"))
        for each in [folder] if Folder(folder).has("prices") or not within else within:
            found[each.resolve()] = each
    return list(found.values())


def _last_issue(day: str, issues: list[Published], findings: Findings) -> Published:
    *earlier, last = sorted(issues, key=lambda issue: issue.about["issued_at"] or "")
    for other in earlier:
        is_copy = np.array_equal(other.per_mwh, last.per_mwh)
        if other.about["issued_at"] == last.about["issued_at"] and not is_copy:
            cause = f"{other.folder} and {last.folder} both price {day}, and neither is the later"
            raise refusal(OPTION, cause, "name only the one that was sent last")
    if earlier:
        findings.warn(
            f"{day} was issued {len(issues)} times, and is settled on the last: {last.folder}."
        )
    return last


def _of_run(run: Run, scenario: Scenario) -> Published:
    """Return the prices that were in force in a simulated run, with a period for each step."""
    about, steps = run.description, run.steps
    check_same_terms(run.folder, about["scenario"], scenario, OPTION)
    starts_s = seconds_of(steps["time"])
    per_mwh = run.table("signals", columns=["price_per_mwh"]).to_numpy().reshape(len(steps), -1)
    edges_s = np.append(starts_s, starts_s[-1] + about["step_s"])
    plain_per_mwh = steps["plain_price_per_mwh"].to_numpy()
    return Published(run.folder, about, edges_s, per_mwh, plain_per_mwh, by_key(run.homes))
