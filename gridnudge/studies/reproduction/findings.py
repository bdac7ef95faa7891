"""What a study hands back: rows of the table, and its part of the page."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass

from gridnudge.report.page import Section

_RELATIONS = {">": operator.gt, "≥": operator.ge, "<": operator.lt, "≤": operator.le}


@dataclass(frozen=True)
class Row:
    """One of our figures beside the paper's.

    `test` is our reading of the paper's claim, as a relation that `ours` must bear to a bound.
    """

    quantity: str  # with its unit
    ours: float  # NaN where it has no meaning, as for a cut in an overload that is not there
    paper: str = ""
    test: tuple[str, float] | None = None
    decimals: int = 1
    lower_bound: bool = False

    @property
    def holds(self) -> bool | None:
        """Whether the claim holds, or None if it was not tested."""
        if self.test is None or math.isnan(self.ours) or math.isnan(self.test[1]):
            return None
        return bool(_RELATIONS[self.test[0]](self.ours, self.test[1]))


@dataclass(frozen=True)
class Finding:
    """The result of one study: its rows of the table, and its section of the page."""

    rows: Sequence[Row]
    section: Section


def percent_of(part: float, whole: float) -> float:
    """Return a part as a percentage of a whole, or NaN if the whole is not positive."""
    return 100 * part / whole if whole > 0 else math.nan
