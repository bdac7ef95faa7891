"""Gathers what reading finds, so that one fault does not hide the next."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from gridnudge.errors import InputError, Problem

_MOST_PROBLEMS, _MOST_WARNINGS = 20, 10


def refusal(where: object, cause: str, fix: str) -> InputError:
    return InputError([Problem(str(where), cause, fix)])


@dataclass
class Findings:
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
        self.problems += other.problems
        self.notes += other.notes
        self.warnings += other.warnings
        self.repairs += other.repairs
        self.hashes |= other.hashes

    def raise_problems(self) -> None:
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
        self.notes.append(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def first_warnings(self) -> tuple[str, ...]:
        said = list(dict.fromkeys(self.warnings))
        if len(said) > 2 * _MOST_WARNINGS:
            said[_MOST_WARNINGS:] = [f"{len(said) - _MOST_WARNINGS:,} more like these."]
        return tuple(said)

    def repaired(self, what: str, times: int) -> None:
        if times:
            self.repairs[what] += int(times)
