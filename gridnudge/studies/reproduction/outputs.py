"""The one table of ours beside the paper's, as CSV and JSON, and the page around it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from federates.folder import Folder
from gridnudge.phrases import counted
from gridnudge.report.page import Page, Section, Table, write_page
from gridnudge.report.wording import UNKNOWN, amount
from gridnudge.results.versions import PACKAGES, SCHEMA_VERSION
from gridnudge.studies.reproduction.findings import Finding, Row
from gridnudge.studies.tables import write_table

COLUMNS = ["study", "quantity", "paper", "ours", "ours_is_lower_bound", "test", "holds"]
PAPER = (
    "Crozier, Pigott and Baker, “Price Perturbations for Privacy Preserving Demand Response with "
    "Distribution Network Awareness”"
)
READING = (
    "Overload is the energy above the limit. Cuts and extra costs are against top-down.",
    "perturbed is the fast controller on the paper's estimates, the true needs plus noise. "
    "Neither it nor direct is private. perturbed, metered sees only meters, which the paper "
    "does not attempt.",
    "Test is how we judge the paper's claim: ours is at least as good as its figure, or meets "
    "our reading of its words.",
)
QUICK = "Shortened by --quick: these figures cannot be compared with the paper's"
_VERDICTS = {True: "yes", False: "NO", None: ""}


@dataclass
class Results:
    """The studies that have finished, those that failed, and those still to run."""

    quick: bool
    findings: dict[str, Finding] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    pending: list[str] = field(default_factory=list)

    def records(self) -> list[dict[str, Any]]:
        """Return every row of every study, as plain values."""
        return [self._record(s, row) for s, found in self.findings.items() for row in found.rows]

    def frame(self) -> pd.DataFrame:
        """Return the rows as a DataFrame."""
        return pd.DataFrame(self.records(), columns=COLUMNS).astype(
            {"ours": float, "holds": "boolean"}
        )

    def table(self) -> Table:
        """Return the rows as a table for the page, under a heading for each study."""
        rows = []
        for study, found in self.findings.items():
            rows.append([found.section.title])
            for row in found.rows:
                cells = self._record(study, row)
                ours = amount(row.ours, row.decimals)
                if row.lower_bound:
                    ours = f"≥ {ours}"
                judged = [cells["test"], _VERDICTS[cells["holds"]]]
                rows.append([row.quantity, row.paper or UNKNOWN, ours, *judged])
        return Table(["Quantity", "Paper", "Ours", "Test", "Holds"], rows)

    def answer(self) -> str:
        """Say how many of the paper's claims held, and in which studies any did not."""
        verdicts = self.frame().dropna(subset="holds")
        if verdicts.empty:
            return "None of the paper's claims was put to the test."
        held = f"Of {counted(len(verdicts), 'claim')} tested, {verdicts['holds'].sum()} held."
        missed = verdicts.loc[~verdicts["holds"], "study"].unique()
        return f"{held} Those that did not are in: {', '.join(missed)}." if len(missed) else held

    def warnings(self) -> list[str]:
        """Say whether the runs were shortened, and which studies failed or have not run."""
        said = [QUICK] if self.quick else []
        said += (f"{study} failed: {cause}" for study, cause in self.failures.items())
        if self.pending:
            said.append(f"Not run yet: {', '.join(self.pending)}")
        return said

    def content(self, input_hashes: Mapping[str, str]) -> dict[str, Any]:
        """Return the content of reproduction.json."""
        return {
            "schema_version": SCHEMA_VERSION,
            **{"quick": self.quick, "failures": self.failures, "not_run": self.pending},
            "rows": self.records(),
            "versions": {name: version(name) for name in PACKAGES},
            "input_hashes": dict(input_hashes),
        }

    def write(self, folder: Path, input_hashes: Mapping[str, str]) -> None:
        """Write the table, reproduction.json and the page."""
        write_table(self.frame(), folder / "reproduction")
        Folder(folder).write_json("reproduction", self.content(input_hashes))
        beside = Section("Ours beside the paper's", f"{PAPER}.", [self.table()], points=READING)
        sections = [beside, *(found.section for found in self.findings.values())]
        facts = [f"Studies: {', '.join(self.findings) or 'none'}"]
        title = "The paper's results, run again"
        page = Page("Reproduction", title, self.answer(), facts, self.warnings(), sections)
        write_page(page, folder)

    def _record(self, study: str, row: Row) -> dict[str, Any]:
        holds = None if self.quick else row.holds
        test = ""
        if row.test is not None and holds is not None:
            test = f"{row.test[0]} {float(f'{row.test[1]:.3g}'):g}"
        ours = None if math.isnan(row.ours) else float(row.ours)
        values = study, row.quantity, row.paper, ours, row.lower_bound, test, holds
        return dict(zip(COLUMNS, values, strict=True))
