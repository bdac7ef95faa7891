"""Standard sizes and what each costs: the user's table, or a generic one."""

from collections.abc import Mapping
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
    phases: int  # 1 to 3, or 0 for any
    size: float  # kVA or A
    cost: float  # installed: of a transformer, or of a metre of line


GENERIC_SOURCE = (
    "Costs are generic, in USD, and no utility's own: straight lines through the cost database of "
    "NREL's DISCO 0.6.0, with every line taken to be overhead. Give your own in plan.costs."
)
SUBSTATION_KVA = 2500  # above it a unit needs works that a cost by the kVA leaves out

# From Generic_DISCO_cost_database_v2.xlsx, by phases: USD for a transformer of so many kVA, and
# for a metre of overhead line that is reconductored to so many amperes.
_TRANSFORMER_USD = {
    1: {10: 6300, 25: 6600, 150: 8600, 300: 11_100, 10_000: 172_000},
    3: {75: 13_600, 150: 14_800, 500: 20_600, 1500: 37_200, 10_000: 178_100, 30_000: 509_700},
}
_LINE_USD = {1: {170: 427}, 2: {115: 492, 325: 689, 550: 853}, 3: {325: 820, 595: 1083, 960: 1444}}
_STANDARD_KVA = {
    1: (10, 15, 25, 37.5, 50, 75, 100, 167, 250, 333, 500, 833, 1250, 1667, 2500),
    3: (
        *(30, 45, 75, 112.5, 150, 225, 300, 500, 750, 1000, 1500, 2000, 2500, 3750, 5000, 7500),
        *(10_000, 12_000, 15_000, 20_000, 25_000, 30_000, 37_500, 50_000),
    ),
}
_STANDARD_AMPS = (140, 185, 230, 340, 460, 530, 670, 900, 1200, 1800)


def _usd(size: float, known: Mapping[int, int]) -> int:
    """Level below the sizes known, and above them at the slope between the last two."""
    sizes, usd = list(known), list(known.values())
    slope = (usd[-1] - usd[-2]) / (sizes[-1] - sizes[-2]) if len(known) > 1 else 0
    return round(float(np.interp(size, sizes, usd)) + slope * max(size - sizes[-1], 0))


GENERIC = [
    *(
        Size("transformer", phases, kva, round(_usd(kva, known), -2))
        for phases, known in _TRANSFORMER_USD.items()
        for kva in _STANDARD_KVA[phases]
    ),
    *(
        Size("line", phases, amps, _usd(amps, known))
        for phases, known in _LINE_USD.items()
        for amps in _STANDARD_AMPS
    ),
]


def sizes_for(table: list[Size], kind: str, phases: int) -> list[Size]:
    """From the smallest. Two phases count as three, unless the table has rows for two."""
    own = [row for row in table if row.kind == kind]
    if phases > 1 and not any(row.phases == phases for row in own):
        phases = 3
    fitting = (row for row in own if row.phases in (0, phases))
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
        ("phases", ~np.isin(phases, [0, 1, 2, 3]), "write 1, 2 or 3, or leave it empty for any"),
    ):
        if column[name] and bad.any():
            faults.problems += table.bad_cells(str(column[name]), bad, "will not do", fix).problems
    faults.raise_problems()
    return list(map(Size, kinds, phases.astype(int).tolist(), size.tolist(), cost.tolist()))
