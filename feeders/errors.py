"""What a user is told when a feeder cannot be used."""

from collections.abc import Iterable, Sequence

Problem = tuple[str, str, str]


class FeederError(Exception):
    """Everything found wrong with a feeder, each problem as (where, cause, fix)."""

    def __init__(self, problems: Iterable[Sequence[str]]) -> None:
        self.problems: tuple[Problem, ...] = tuple((w, c, f) for w, c, f in problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(f"{where}: {cause}. Fix: {fix}" for where, cause, fix in self.problems)


def some_of(names: Sequence[str], shown: int = 5) -> str:
    """Return the first few names and a count of the rest, for a message."""
    rest = len(names) - shown
    return ", ".join(names[:shown]) + (f" and {rest} more" if rest > 0 else "")
