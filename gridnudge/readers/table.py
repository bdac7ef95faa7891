"""A table, whatever file it came from."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import islice
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.errors import InputError, Problem
from gridnudge.phrases import listing
from gridnudge.readers.agreement import Basis, Interpretation
from gridnudge.readers.findings import refusal
from gridnudge.readers.source import Source
from gridnudge.scenario.values import nearest

HEADER_JOINT = " | "  # between the parts of a column's name that stand on different rows
TEXT = pd.StringDtype("pyarrow")
MISSING = ("", "-", "--", "na", "n/a", "n/e", "#n/a", "nan", "nat", "null", "none", "?", "\u2013")


@cache
def words(name: str) -> str:
    """Return a name as lower-case words, so that "stationID" and "STATION_ID" give "station id"."""
    name = re.sub(r"(?i)(?<![^\W_])([kmg])[ _](?=wh?(?![^\W_]))", r"\1", _normal(name))  # "k Wh"
    name = re.sub(r"(?i)[kmg]wh?", _spaced_unit, name)
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{3})", " ", name)
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def _normal(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


def _spaced_unit(unit: re.Match[str]) -> str:
    """Part "kWhDelivered" and "totalKwh", but leave "parkway" whole."""
    following = unit.string[unit.end() : unit.end() + 1]
    is_unit = unit[0].lower().endswith("h") or not following.isalpha()
    return f" {unit[0].lower()} " if is_unit else unit[0]


@dataclass(frozen=True)
class DataTable:
    """Cells under their column names, indexed by their line in the file.

    Cells are trimmed text, except where the file gives a column a type.
    """

    path: Path
    source: Source
    cells: pd.DataFrame
    above: tuple[tuple[str, ...], ...] = ()  # the rows above the header
    row_word: str = "line"
    separator: str = ""
    decimal: str | None = None
    remarks: tuple[tuple[str, ...], ...] = ()  # the rows of words among and below the data
    nested: Mapping[int, list[Any]] = field(
        default_factory=dict
    )  # a JSON record's lists and objects

    @property
    def titles(self) -> tuple[tuple[str, ...], ...]:
        """The rows of text above, among and below the data."""
        return self.above + self.remarks

    @cached_property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return self.cells.columns.tolist()

    @cached_property
    def _matches(self) -> dict[str, list[str]]:
        return {}

    @cached_property
    def _samples(self) -> dict[str, list[str]]:
        return {}

    def key(self, name: str) -> str:
        """Return a key's full name in the scenario, such as "prices.unit", for a message."""
        return f"{self.source.section}.{name}"

    def note(self, text: str) -> None:
        """Record a note on how this file was read."""
        self.source.findings.note(f"{self.source.section}: {self.path.name}: {text}")

    def warn(self, text: str) -> None:
        """Record a warning. Its text has no full stop."""
        self.source.findings.warn(f"{text}.")

    def interpreted(self, key: Literal["stamps", "timezone"], value: object, basis: Basis) -> None:
        """Record how the stamps were read, so that the series' other files can be held to it."""
        columns = tuple(self.columns)
        self.source.interpretations.append(
            Interpretation(key, str(value), basis, self.path, columns)
        )

    def rows(self, keep: NDArray[Any]) -> Self:
        """Return the table with only the rows that a mask or a list of positions selects."""
        return replace(self, cells=self.cells.iloc[keep])

    def text(self, column: str) -> pd.Series:
        """Return a column as text, with "" for missing cells."""
        return self.cells[column].astype(TEXT).fillna("")

    def is_blank(self, column: str) -> NDArray[np.bool_]:
        """Mark the cells of a column that are empty, or that say they have no value."""
        return self.text(column).str.lower().isin(MISSING).to_numpy(dtype=bool)

    def distinct(self, column: str) -> list[str]:
        """Return a column's distinct filled cells, sorted."""
        return sorted(value for value in self.text(column).unique() if value.lower() not in MISSING)

    def sample(self, column: str) -> list[str]:
        """Return up to 80 filled cells from all along a column."""
        if column not in self._samples:
            stride = max(1, len(self.cells) // 40)
            self._samples[column] = _filled(self.cells[column].iloc[::stride]) or _filled(
                self.cells[column]
            )
        return self._samples[column]

    def matching(self, pattern: str) -> list[str]:
        """Return the columns in whose `words` a regular expression is found."""
        if pattern not in self._matches:  # asked again for each of thousands of meters
            self._matches[pattern] = [c for c in self.columns if re.search(pattern, words(c))]
        return self._matches[pattern]

    def find(self, name: str) -> str | None:
        """Find the column of this name, in any letter case and with or without its unit."""
        for spell in (str, words, _without_unit, _run_together):
            found = [column for column in self.columns if spell(column) == spell(name)]
            if len(found) == 1:
                return found[0]
        # Under a header of several rows, the name on any one row will do if it is unique.
        wanted = {words(name), _without_unit(name)}
        found = [c for c in self.columns if wanted & set(map(words, c.split(HEADER_JOINT)))]
        return found[0] if len(found) == 1 else None

    def named(self, name: str, key: str) -> str:
        """Return the column that the scenario names under `key`, or raise `InputError`."""
        if column := self.find(name):
            return column
        match = nearest(name, self.columns)
        hint = f'did you mean "{match}"? ' if match else ""
        cause = f'there is no column "{name}", which {self.key(key)} names'
        raise refusal(self.path, cause, f"{hint}The columns are {listing(self.columns, 30)}")

    def only(self, candidates: list[str], what: str, key: str) -> str:
        """Return the one candidate column. If there is not exactly one, ask the user for `key`."""
        if len(candidates) == 1:
            return candidates[0]
        cause = f"no column was found for {what}; the columns are {listing(self.columns, 30)}"
        if candidates:
            cause = f"several columns could be {what}: {listing(candidates)}"
        raise refusal(self.path, cause, f"name the column in {self.key(key)}")

    def place(self, position: int) -> str:
        """Return the file and the line of a row, for a message."""
        return f"{self.path}, {self.row_word} {self.cells.index[position]}"

    def bad_cells(self, column: str, bad: NDArray[np.bool_], cause: str, fix: str) -> InputError:
        """Return an error for the first cells marked `bad`. `cause` follows each cell's text."""
        positions = np.flatnonzero(bad)
        shown = positions if len(positions) <= 5 else positions[:1]
        more = f" (and {len(positions) - 1:,} more like it)" if len(positions) > 5 else ""
        cells = self.text(column)
        return InputError(
            Problem(f'{self.place(p)}, "{column}"', f'"{cells.iloc[p][:60]}" {cause}{more}', fix)
            for p in shown
        )


def _filled(cells: pd.Series) -> list[str]:
    texts = (cells if cells.dtype == TEXT else cells.astype(TEXT)).tolist()
    return list(islice((t for t in texts if isinstance(t, str) and t.lower() not in MISSING), 80))


def _without_unit(name: str) -> str:
    """Only a name in brackets that ends the header is dropped."""
    return words(re.sub(r"\s*[(\[][^(\[]*[)\]]\s*$", "", _normal(name)))


def _run_together(name: str) -> str:
    return words(name).replace(" ", "")
