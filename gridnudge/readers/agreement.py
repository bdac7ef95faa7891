"""The files of one series must be read by one convention of stamps and one clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from gridnudge.errors import Problem

# "stated" is by the file or its publisher, "inferred" is from the data, and "assumed" is a default.
Basis = Literal["stated", "inferred", "assumed"]

_ADVICE = {
    "stamps": 'set {key} to "start" or "end", which then holds for all of the files',
    "timezone": "set {key} to the zone of the stamps, which then holds for all of the files",
}
_READ_AS = {"stamps": "as the {} of each period", "timezone": "in {}"}


@dataclass(frozen=True)
class Interpretation:
    """How the stamps of one file were read, on a point that a scenario key could settle."""

    key: Literal["stamps", "timezone"]
    value: str
    basis: Basis
    path: Path
    columns: tuple[str, ...]  # files with the same columns come from the same exporter


def disagreements(section: str, made: Sequence[Interpretation]) -> list[Problem]:
    """Return a problem for each key on which files were read differently without good reason.

    Files may differ if each states its own convention, or if one states it and the other comes
    from another exporter. A convention that was inferred must agree with all that are not stated.
    """
    distinct = {(each.key, each.value, each.basis, each.columns): each for each in reversed(made)}
    problems = {}
    for one in distinct.values():
        for other in distinct.values():
            if one.key != other.key or one.value == other.value or other.basis == "stated":
                continue
            if one.path != other.path and (one.basis == "inferred" or one.columns == other.columns):
                problems[one.key] = _problem(section, one, other)
    return list(problems.values())


def _problem(section: str, one: Interpretation, other: Interpretation) -> Problem:
    read_as = _READ_AS[one.key]
    cause = (
        f"its stamps would be read {read_as.format(other.value)}, "
        f"but those of {one.path.name} {read_as.format(one.value)}"
    )
    return Problem(str(other.path), cause, _ADVICE[one.key].format(key=f"{section}.{one.key}"))
