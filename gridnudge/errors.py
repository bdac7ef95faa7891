"""The two ways in which a command fails: bad input (exit 2) and a failed run (exit 1)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input: the file with its line or key, the cause and the fix."""

    where: str
    cause: str
    fix: str

    def __str__(self) -> str:
        return f"{self.where}: {self.cause}\n  Fix: {self.fix}"


class InputError(ValueError):
    """Everything that is wrong with the input, found before anything starts.

    Args:
        problems: Each fault's `where`, `cause` and `fix`. They are kept under that name.

    Example:
        >>> try:
        ...     gridnudge.load_scenario("street-ev", ["limits.total_kw=-1"])
        ... except InputError as error:
        ...     print(error.problems[0].where)
        --set limits.total_kw
    """

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class InputWarning(UserWarning):
    """The input was accepted, but holds an unlikely value or a key that has no effect.

    Example:
        >>> import warnings
        >>> warnings.simplefilter("error", InputWarning)  # to stop at one
    """


class FailedRunsWarning(UserWarning):
    """Some of a study's runs failed, and its table rests on the others.

    Example:
        >>> import warnings
        >>> warnings.simplefilter("error", FailedRunsWarning)  # to stop at one
    """


class RunError(RuntimeError):
    """A run that started and did not finish. Its folder keeps the steps done, and the logs.

    Example:
        >>> try:
        ...     gridnudge.run("street-ev", out="one")  # doctest: +SKIP
        ... except RunError:
        ...     steps = gridnudge.Run("one").steps
    """


def count_problems(counts: Mapping[str, int | None]) -> list[Problem]:
    """Return a problem for each command-line option whose count is below 1."""
    return [
        Problem(option, f"{count} is not a count from 1 up", "give 1 or more")
        for option, count in counts.items()
        if count is not None and count < 1
    ]
