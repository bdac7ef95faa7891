"""Gathers what reading finds, so that one fault does not hide the next."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from gridnudge.errors import InputError, Problem


def refusal(where: object, cause: str, fix: str) -> InputError:
    return InputError([Problem(str(where), cause, fix)])


def listing(names: Iterable[object], most: int = 12) -> str:
    quoted = [f'"{str(name)[:60]}"' for name in names]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@dataclass
class Findings:
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    repairs: Counter[str] = field(default_factory=Counter)
    hashes: dict[str, str] = field(default_factory=dict)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the problems of an `InputError`, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(self.problems)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def repaired(self, what: str, times: int) -> None:
        if times:
            self.repairs[what] += int(times)
