"""A meter's registers as its demand: those of import add up, less those of export."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.phrases import listing
from gridnudge.readers.findings import refusal
from gridnudge.readers.numbers import numbers
from gridnudge.readers.table import DataTable, words
from gridnudge.readers.time.axis import TimeAxis
from gridnudge.readers.time.columns import outer_columns

Floats = NDArray[np.float64]

EXPORT = (
    r"\b(export\w*|inject\w*|inyec\w*|feed ?in|fed in|received|returned|reverse|sold|surplus"
    r"|einspeis\w*|teruglever\w*|immess\w*|vertid\w*|excedent\w*|to grid)\b"
)
_IMPORT = (
    r"\b(import\w*|off ?take|afname|levering|delivered|forward|bought|\w*bezug|pr[eé]l[eè]v\w*"
    r"|soutir\w*|from grid|consum(ption|ed)|usage|used|verbruik|verbrauch|consommation|consumo)\b"
)
_TARIFF = (
    r"\b(day|night|(on|off|mid|super off)? ?peak|shoulder|high|low|normal|general|controlled"
    r"|(t|tariff?|tarief|rate) ?[1-9]|[ebf][1-9]|[hn]t|h[pc]|dag|nacht|dal|piek|tag|jour|nuit)\b"
)
_NOT_ENERGY = (
    r"reactie?[vf]|apparent|blind|\b([km]?va(r?h?)|therms?|m3|ccf|gas|water|cost|volt\w*)\b"
)
_FILLER = r"\b([km]?wh?|active?|energy|energie|power|load|interval|grid|electric(ity)?|in|of)\b"
_LABEL_COLUMN = r"unit|uom|heit|heid|regist|channel|type|quantity|measure|commodity|service|fuel"
_OBIS = r"(?:1-\d:)?([12])\.(?:8|29)\.(\d)\b"
_NEARLY_ALWAYS = 0.9


def signs_of(labels: Sequence[str]) -> list[int] | None:
    """Return 1 for import, -1 for export and 0 for other quantities; None if any is no register."""
    signs = [_sign(label) for label in labels]
    for direction in (1, -1):
        alike = [label for label, sign in zip(labels, signs, strict=True) if sign == direction]
        # One without a tariff may be the sum of the others.
        if len(alike) > 1 and not all(map(_has_tariff, alike)):
            return None
    return None if None in signs else [sign or 0 for sign in signs]


def are_register_columns(table: DataTable, columns: Sequence[str]) -> bool:
    """Tell whether columns are one meter's registers, which their names must say and no more."""
    vocabulary = "|".join((EXPORT, _IMPORT, _TARIFF, _FILLER))
    rests = (re.sub(vocabulary, "", words(re.sub(_OBIS, "", column))) for column in columns)
    if len(columns) < 2 or any(rest.strip() for rest in rests):
        return False
    if all(re.fullmatch(r"\W*[tebf] ?\d\W*", re.sub(_FILLER, "", words(c))) for c in columns):
        # T1 and T2 could be homes, but two tariffs' registers never count at once.
        counting = sum(np.nan_to_num(numbers(table, column)) != 0 for column in columns)
        if np.max(counting) > 1:
            return False
    return 1 in (signs_of(columns) or ())


def register_column(table: DataTable, taken: set[str]) -> str | None:
    """Find the column that names each row's register, if there is one."""
    found = []
    for column in outer_columns(table):
        sample = set(table.sample(column)) if column not in taken else ()
        if sample and all(_sign(label) is not None for label in sample):
            labels = table.distinct(column)
            if all(_sign(label) is not None for label in labels):
                found.append((len({_sign(label) for label in labels}), len(labels), column))
    return max(found)[2] if found else None


def energy_rows(table: DataTable) -> NDArray[np.bool_]:
    """Mark the rows to read, leaving out those labelled as reactive power, gas and the like."""
    keep = np.ones(len(table.cells), dtype=bool)
    for column in table.matching(_LABEL_COLUMN):
        labels = table.distinct(column)[:50]
        others = [label for label in labels if re.search(_NOT_ENERGY, words(label))]
        if 0 < len(others) < len(labels):
            table.note(f'rows not read: {listing(others)} under "{column}"')
            keep &= ~table.text(column).isin(others).to_numpy(dtype=bool)
    return keep


def side_by_side(
    table: DataTable, axis: TimeAxis, labels: pd.Series, values: Floats
) -> tuple[NDArray[np.intp], dict[str, Floats]]:
    """Return the first row of each period, and one meter's values with an array a register."""
    when = pd.DataFrame({"wall": axis.stamps.wall_s, "offset": axis.stamps.offset_s}).fillna(0)
    when["label"] = labels.to_numpy()
    when["showing"] = when.groupby(["wall", "offset", "label"]).cumcount()
    period = when.groupby(["wall", "offset", "showing"], sort=False).ngroup().to_numpy()
    first = np.unique(period, return_index=True)[1]
    length_s = np.zeros(len(when)) if axis.length_s is None else np.nan_to_num(axis.length_s)
    if (odd := length_s != length_s[first][period]).any():
        cause = "this meter's registers have intervals of different lengths"
        raise refusal(table.place(int(odd.argmax())), cause, f"pick one with {table.key('where')}")
    codes, names = pd.factorize(when["label"])
    matrix = np.full((len(first), len(names)), np.nan)
    matrix[period, codes] = values
    return first, dict(zip(names, matrix.T, strict=True))


def net(registers: dict[str, Floats]) -> Floats:
    """Return import less export, with NaN for a gap.

    A tariff's register is empty outside its hours, so an empty cell is a gap only in a register
    that is nearly always filled.
    """
    signs = np.array(signs_of(list(registers)))
    values = np.column_stack(list(registers.values()))
    filled = ~np.isnan(values)
    total = np.nansum(np.where(signs > 0, values, signs * abs(values)), axis=1)
    steady = filled.mean(axis=0) > _NEARLY_ALWAYS
    return np.where(filled[:, signs > 0].any(axis=1) & filled[:, steady].all(axis=1), total, np.nan)


def _sign(label: str) -> int | None:
    text = words(label)
    if obis := re.search(_OBIS, label):
        return 1 if obis[1] == "1" else -1
    if re.search(_NOT_ENERGY, text):
        return 0
    if re.search(r"\b(total|net|sum|max\w*|demand|generat\w*|solar|pv)\b", text):
        return -1 if re.search(EXPORT, text) and "net" not in text.split() else None
    if re.search(EXPORT, text) or re.fullmatch(r"(?i)a-|-a|b[1-9]", label):
        return -1
    is_import = re.search(f"{_IMPORT}|{_TARIFF}", text) or re.fullmatch(r"(?i)a\+|\+a", label)
    return 1 if is_import else None


def _has_tariff(label: str) -> bool:
    obis = re.search(_OBIS, label)
    return obis[2] != "0" if obis else bool(re.search(_TARIFF, words(label)))
