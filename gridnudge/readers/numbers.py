"""Numbers from a column, with either decimal mark, grouped digits or a unit beside each."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridnudge.readers.formats.layout import UNIT, is_number
from gridnudge.readers.table import MISSING, TEXT, DataTable

_WITH_UNIT = rf"(?i)^(?P<sign>-?)(?P<before>[$€£]?) ?(?P<digits>.*?[\d.)]) ?(?P<after>{UNIT})?$"


def holds_numbers(table: DataTable, column: str) -> bool:
    """Tell whether at least half of a column's filled cells are numbers."""
    if pd.api.types.is_numeric_dtype(table.cells[column]):
        return bool(table.cells[column].notna().any())
    sample = table.sample(column)
    return 2 * sum(map(is_number, sample)) >= max(1, len(sample))


def numbers(table: DataTable, column: str) -> NDArray[np.float64]:
    """Return a column's values, with NaN where a cell is empty or says that it has no value."""
    values = _plain(table, column)
    if values is None:
        values = _spelled(table, column)
    if np.isinf(values).any():
        raise table.bad_cells(column, np.isinf(values), "is not a finite number", "correct it")
    return values


def unit_in_cells(table: DataTable, column: str) -> str:
    """Return the unit that is written beside a column's numbers, or ""."""
    if _plain(table, column) is not None:
        return ""
    return next(iter(_split_units(table, column)[1]), "")


def check_range(
    table: DataTable, column: str, values: NDArray[np.float64], low: float, high: float, unit: str
) -> None:
    """Raise `InputError` for the cells whose values lie outside [low, high]."""
    outside = (values < low) | (values > high)
    if outside.any():
        cause = f"is outside {low:,g} to {high:,g} {unit}"
        fix = "check the unit, and empty the cell if it stands for a missing value"
        raise table.bad_cells(column, outside, cause, fix)


def _plain(table: DataTable, column: str) -> NDArray[np.float64] | None:
    """Convert numbers as programs write them, which is fast. Return None for any other form."""
    cells = table.cells[column]
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy(dtype=float, na_value=np.nan)
    if table.decimal == ",":
        return None
    if table.separator == ";" and not _only_fits(table.text(column), ".", ",").any():
        return None
    text = pa.array(cells.astype(TEXT).array)
    try:
        filled = pc.if_else(pc.equal(text, ""), None, text)
        return filled.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def _spelled(table: DataTable, column: str) -> NDArray[np.float64]:
    text = _split_units(table, column)[0]
    for negative in (r"^\((.+)\)$", r"^(\d.*)-$"):  # as accountants write it
        text = text.str.replace(negative, r"-\1", regex=True)
    text = text.str.replace("(\\d)[ '\u2019](\\d{3})", r"\1\2", regex=True)
    blank = text.str.lower().isin(MISSING)
    decimal = table.decimal or _decimal_mark(table, column, text)
    grouping = "." if decimal == "," else ","
    bad = (~blank & ~text.str.fullmatch(_pattern(decimal, grouping))).to_numpy(dtype=bool)
    if bad.any():
        cause = f'is not a number with the decimal mark "{decimal}"'
        raise table.bad_cells(column, bad, cause, "correct it, or empty the cell")
    plain = text.mask(blank, "nan").str.replace(grouping, "").str.replace(decimal, ".")
    return plain.to_numpy(dtype=object).astype(float)


def _split_units(table: DataTable, column: str) -> tuple[pd.Series, list[str]]:
    text = table.text(column)
    if text.str.fullmatch(r"[-+0-9.,eE]*").all():
        return text, []
    text = text.str.normalize("NFKC").str.replace("\u2212", "-").str.lstrip("'")
    parts = text.str.extract(_WITH_UNIT).fillna("")
    unit = parts["before"] + parts["after"]
    units = [name for name in unit.value_counts().index if name]
    other = (~unit.str.lower().isin(["", *map(str.lower, units[:1])])).to_numpy(dtype=bool)
    if other.any():
        cause = f"is not in {units[0]}, as the other cells are"
        raise table.bad_cells(column, other, cause, "use one unit for the whole column")
    return text.mask(unit != "", parts["sign"] + parts["digits"]), units


def _pattern(decimal: str, grouping: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}][0-9]{{3}})+)"
    return rf"[-+]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"


def _only_fits(text: pd.Series, decimal: str, other: str) -> pd.Series:
    fits = text.str.fullmatch(_pattern(decimal, other))
    return fits & ~text.str.fullmatch(_pattern(other, decimal))


def _decimal_mark(table: DataTable, column: str, text: pd.Series) -> str:
    points, commas = _only_fits(text, ".", ",").sum(), _only_fits(text, ",", ".").sum()
    # A point is the decimal mark unless something speaks against it: semicolons, or more commas.
    if table.separator != ";" and commas < text.str.fullmatch(r"[-+]?\d*\.\d+").sum():
        return "."
    if points or commas:
        return "." if points >= commas else ","
    marks = "[.,]" if table.separator == ";" else ","
    doubtful = text.str.fullmatch(rf"[-+]?\d+{marks}\d+").to_numpy(dtype=bool)
    if doubtful.any():
        if shown := _mark_of_other_columns(table):
            return shown
        cause = "could have a decimal mark or a thousands separator"
        fix = f'set {table.key("decimal")} to the decimal mark, "." or ","'
        raise table.bad_cells(column, doubtful, cause, fix)
    return "."


def _mark_of_other_columns(table: DataTable) -> str:
    """A number such as 0.418 shows the file's decimal mark, unless others disagree."""
    cells = pd.Series([cell for c in table.columns[:60] for cell in table.sample(c)], dtype=TEXT)
    fractions = cells[cells.str.fullmatch(r"-?0[.,]\d+")]
    marks = [m for m, other in (".,", ",.") if _only_fits(cells, m, other).any()]
    return marks[0] if len(marks) == 1 and len(fractions) else ""
