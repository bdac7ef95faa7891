"""Collects the problems, notes and warnings of reading, so that no fault hides the next."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from gridnudge.errors import InputError, Problem

_MOST_PROBLEMS, _MOST_WARNINGS = 20, 10


def refusal(where: object, cause: str, fix: str) -> InputError:
    """Return an `InputError` with one problem."""
    return InputError([Problem(str(where), cause, fix)])


@dataclass
class Findings:
    """What reading has found so far, with the count of each repair and the hash of each file."""

    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    repairs: Counter[str] = field(default_factory=Counter)
    hashes: dict[str, str] = field(default_factory=dict)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the problems of an `InputError`, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def take(self, other: "Findings") -> None:
        """Add another collection's findings to these."""
        self.problems += other.problems
        self.notes += other.notes
        self.warnings += other.warnings
        self.repairs += other.repairs
        self.hashes |= other.hashes

    def raise_problems(self) -> None:
        """Raise `InputError` if there are problems. Of very many, only the first are listed."""
        problems = list(dict.fromkeys(self.problems))
        if len(problems) > 2 * _MOST_PROBLEMS:  # one fault in thousands of files or meters
            first, *rest = problems[_MOST_PROBLEMS:]
            more = Problem(
                first.where, f"{first.cause} (and {len(rest):,} more problems)", first.fix
            )
            problems[_MOST_PROBLEMS:] = [more]
        if problems:
            raise InputError(problems)

    def note(self, text: str) -> None:
        """Record how something was read, for `gridnudge check` to print."""
        self.notes.append(text)

    def warn(self, text: str) -> None:
        """Record something that was accepted, but is probably not what the user meant."""
        self.warnings.append(text)

    def first_warnings(self) -> tuple[str, ...]:
        """Return the distinct warnings. Of very many, only the first are listed."""
        said = list(dict.fromkeys(self.warnings))
        if len(said) > 2 * _MOST_WARNINGS:
            said[_MOST_WARNINGS:] = [f"{len(said) - _MOST_WARNINGS:,} more like these."]
        return tuple(said)

    def repaired(self, what: str, times: int) -> None:
        """Count repairs of one kind."""
        if times:
            self.repairs[what] += int(times)
