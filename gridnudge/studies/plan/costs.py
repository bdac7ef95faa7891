"""Standard sizes and what each costs: the user's table, or a generic one."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.formats.any_table import read_table
from gridnudge.readers.numbers import numbers
from gridnudge.readers.source import Source
from gridnudge.scenario.data_files import TableOptions


class Size(NamedTuple):
    kind: str  # "transformer" or "line"
    phases: int  # 1 or 3, or 0 for both
    size: float  # kVA or A
    cost: float  # installed: of a transformer, or of a metre of line


GENERIC_SOURCE = (
    "Costs are generic, in USD, and no utility's own: straight lines through the figures of NREL's "
    "DISCO for single-phase transformers of 25 to 100 kVA and three-phase ones of 150 to 1,000 "
    "kVA, and the low end of its reconductoring, 427 a metre. Give your own in plan.costs."
)
SOURCED_UP_TO_KVA = {1: 100, 3: 1000}
_SINGLE_PHASE_KVA = (10, 15, 25, 37.5, 50, 75, 100, 167, 250, 333, 500, 833, 1250, 1667, 2500)
_THREE_PHASE_KVA = (
    *(30, 45, 75, 112.5, 150, 225, 300, 500, 750, 1000, 1500, 2000, 2500, 3750, 5000, 7500),
    *(10_000, 12_000, 15_000, 20_000, 25_000, 30_000, 37_500, 50_000),
)
_AMPS = (140, 185, 230, 340, 460, 530, 670, 900, 1200, 1800)


def _three_phase_usd(kva: float) -> float:
    """Beyond the sourced sizes, at the slope between the last two."""
    known = np.interp(kva, [0, 150, 500, 1000], [12_300, 14_800, 20_600, 28_900])
    return float(round(known + 16.6 * max(kva - 1000, 0), -2))


GENERIC = [
    *(Size("transformer", 1, kva, round(6200 + 16 * kva)) for kva in _SINGLE_PHASE_KVA),
    *(Size("transformer", 3, kva, _three_phase_usd(kva)) for kva in _THREE_PHASE_KVA),
    *(Size("line", 0, amps, 427) for amps in _AMPS),
]


def sizes_for(table: list[Size], kind: str, phases: int) -> list[Size]:
    """From the smallest. Two phases count as three."""
    fitting = (row for row in table if row.kind == kind and row.phases in (0, 1 + 2 * (phases > 1)))
    return sorted(fitting, key=lambda row: (row.size, row.cost))


def read_costs(name: str | None) -> list[Size]:
    if name is None:
        return GENERIC
    source = Source("plan")
    tables = source.read_each("costs", [name], lambda path: _read(path, source))
    return [row for table in tables for row in table]


def _read(path: Path, source: Source) -> list[Size]:
    table = read_table(path, source, TableOptions())
    column = {name: table.find(name) for name in Size._fields}
    if missing := [name for name in ("kind", "size", "cost") if column[name] is None]:
        fix = "give it the columns kind, phases, size and cost"
        raise refusal(path, f"it has no column {' or '.join(missing)}", fix)
    kinds, faults = table.text(str(column["kind"])).str.lower(), Findings()
    size, cost = (numbers(table, str(column[name])) for name in ("size", "cost"))
    phases = np.nan_to_num(numbers(table, column["phases"])) if column["phases"] else 0 * size
    for name, bad, fix in (
        ("kind", ~kinds.isin(["transformer", "line"]).to_numpy(), "write transformer or line"),
        ("size", ~(size > 0), "write the kVA or the amperes, above 0"),
        ("cost", ~(cost >= 0), "write the cost of a transformer, or of a metre of line"),
        ("phases", ~np.isin(phases, [0, 1, 3]), "write 1 or 3, or leave it empty for both"),
    ):
        if column[name] and bad.any():
            faults.problems += table.bad_cells(str(column[name]), bad, "will not do", fix).problems
    faults.raise_problems()
    return list(map(Size, kinds, phases.astype(int).tolist(), size.tolist(), cost.tolist()))
