"""Checks of the options that the studies share."""

from collections.abc import Mapping, Sequence

from gridnudge.errors import Problem


def count_problems(counts: Mapping[str, int | None]) -> list[Problem]:
    return [
        Problem(option, f"{count} is not a count from 1 up", "give 1 or more")
        for option, count in counts.items()
        if count is not None and count < 1
    ]


def distinct(names: Sequence[str]) -> list[str]:
    return list(dict.fromkeys([names] if isinstance(names, str) else names))
