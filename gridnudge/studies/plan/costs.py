"""Standard sizes and what each costs: the user's table, or a generic one."""

import re
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.formats.any_table import read_table
from gridnudge.readers.numbers import numbers
from gridnudge.readers.source import Source
from gridnudge.readers.table import DataTable, words
from gridnudge.readers.units import currency_in
from gridnudge.scenario.data_files import TableOptions


class Size(NamedTuple):
    """A standard size of transformer or line, with its installed cost."""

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

# The words that may follow each column's name, besides a currency and "per metre".
_UNIT_WORDS = {"size": "kva|a|amps|amperes|or", "cost": r"per|or|each|unit|20\d\d"}
_PER_METRE = re.compile(r"(?i)(/|(?<![a-z])per[ _]?)\s*m(et(re|er))?(?![a-z])")
_MONEY = r"([$€£]|usd|eur|gbp|aud|cad|nzd|chf|[sdn][eko]k)"
_OTHER_UNIT = re.compile(
    rf"(?i)(?<![a-z])(thousands?|millions?|mio|mn|cents?|mva|ka|{_MONEY} ?(k|m|mm)|[kmt] ?{_MONEY})"
    rf"(?![a-z])|(/|per ?)(\d+ ?m|k?ft|foot|feet|mi|mile|km|kilomet\w+|kva|kw)(?![a-z])"
    rf"|(?<![\d,.])['\u2019]?000s?(?!\d)|(x|in) ?1[,.]?000"
)
_DOLLARS = ("USD", "AUD", "CAD", "NZD")
_UNITS_FIX = "give sizes in kVA or A, and the whole cost of a transformer or of a metre of line"


def _usd(size: float, known: Mapping[int, int]) -> int:
    """Interpolate a cost. It is constant below the known sizes, and extrapolated above them."""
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
    """Return the sizes that could replace an asset, smallest first.

    An asset of two phases takes those for three, unless the table has rows for two.
    """
    own = [row for row in table if row.kind == kind]
    if phases > 1 and not any(row.phases == phases for row in own):
        phases = 3
    fitting = (row for row in own if row.phases in (0, phases))
    return sorted(fitting, key=lambda row: (row.size, row.cost))


def read_costs(
    name: str | None, decimal: Literal[".", ","] | None = None, currency: str = ""
) -> list[Size]:
    """Read the user's table of sizes and costs, or return the generic one if `name` is None.

    Raises:
        InputError: If the table is wrong, or states a unit other than kVA, A, and whole amounts of
            `currency` for a transformer or a metre of line.
    """
    if name is None:
        return GENERIC
    source, options = Source("plan"), TableOptions(decimal=decimal)
    tables = source.read_each("costs", [name], lambda path: read_table(path, source, options))
    return [row for table in tables for row in _sizes(table, currency)]


def _sizes(table: DataTable, currency: str) -> list[Size]:
    kind_column, size_column, cost_column = _columns(table)
    _check_stated_units(table, currency)
    phases_column = next(iter(table.matching(r"\bphases?$")), None)
    kinds, faults = table.text(kind_column).str.lower(), Findings()
    size, cost = numbers(table, size_column), numbers(table, cost_column)
    phases = np.nan_to_num(numbers(table, phases_column)) if phases_column else np.zeros(len(size))
    rows = pd.DataFrame({"kind": kinds, "phases": phases, "size": size, "cost": cost})
    repeated = rows.duplicated(["kind", "phases", "size"]) & ~rows.duplicated()
    for column, bad, fix in (
        (kind_column, ~kinds.isin(["transformer", "line"]), "write transformer or line"),
        (size_column, ~(size > 0), "write the kVA or the amperes, above 0"),
        (cost_column, ~(cost >= 0), "write the cost of a transformer, or of a metre of line"),
        (cost_column, repeated, "an earlier row has another cost for this size: keep one"),
        (phases_column, ~np.isin(phases, range(4)), "write 1, 2 or 3, or leave it empty for any"),
    ):
        if column and bad.any():
            faults.problems += table.bad_cells(column, np.array(bad), "will not do", fix).problems
    faults.raise_problems()
    return list(map(Size, kinds, phases.astype(int).tolist(), size.tolist(), cost.tolist()))


def _columns(table: DataTable) -> list[str]:
    """Return the columns of kind, size and cost. A heading in another unit is refused."""
    found = {name: table.find(name) for name in ("kind", "size", "cost")}
    if missing := [name for name, column in found.items() if column is None]:
        fix = "give it the columns kind, phases, size and cost"
        raise refusal(table.path, f"it has no column {' or '.join(missing)}", fix)
    for name, known in _UNIT_WORDS.items():
        stated = words(_PER_METRE.sub(" ", str(found[name]))).split()[1:]
        if not all(re.fullmatch(known, word) or currency_in(word) for word in stated):
            raise refusal(table.path, f'the unit of "{found[name]}" will not do', _UNITS_FIX)
    return list(map(str, found.values()))


def _check_stated_units(table: DataTable, currency: str) -> None:
    """Refuse another unit or currency, whether it stands in a title, a heading or a cell."""
    cells = (cell for column in table.columns for cell in table.text(column).unique())
    texts = [*map(" ".join, table.titles), *table.columns, *cells]
    for text in (text for text in texts if not re.fullmatch(r"[\d\s.,'\u2019]*", text)):
        if _OTHER_UNIT.search(re.sub(r"(?<=\d)[\s'\u2019](?=\d)", "", text)):
            raise refusal(table.path, f'the unit of "{text}" will not do', _UNITS_FIX)
        stated = currency_in(text)
        accepted = _DOLLARS if "$" in text and not re.search("(?i)usd", text) else ()
        if stated and currency not in ("", "currency", stated, *accepted):
            cause = f'"{text}" is in {stated}, and the prices are in {currency}'
            raise refusal(table.path, cause, f"convert the costs to {currency}")
